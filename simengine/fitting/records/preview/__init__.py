"""Show how a segment table and a defect log are read, before anything is fitted."""
