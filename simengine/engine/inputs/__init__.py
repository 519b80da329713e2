"""Convert segments to the flat records and look-up tables that the kernels read."""
