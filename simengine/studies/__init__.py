"""Studies over many inputs: a design of points, and Sobol sensitivity indices."""
