"""The simulation kernels: arrays in, arrays out."""
