"""The Python half of the R package. Internal."""
