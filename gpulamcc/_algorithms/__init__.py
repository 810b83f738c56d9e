"""The algorithms. Each decides in Python and loops in kernels, on any device."""
