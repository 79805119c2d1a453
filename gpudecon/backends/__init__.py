"""The heavy primitives, on NumPy, Numba and CUDA. Internal."""
