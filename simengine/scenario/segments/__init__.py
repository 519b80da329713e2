"""The segment table, and the resolved segments that are made from it."""
