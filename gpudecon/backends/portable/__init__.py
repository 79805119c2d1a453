"""Every sum, written on the array API: it runs unchanged on NumPy and on CuPy."""
