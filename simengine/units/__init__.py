"""US and metric units, in keys, column names and output."""
