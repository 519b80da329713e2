"""The HDF5 result format, and statistics over it."""
