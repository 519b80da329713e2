"""The kernels, which decide whether each defect is found or breaks. All give identical counts."""
