"""Read a defect log and match its rows to segments."""
