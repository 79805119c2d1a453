"""Matplotlib pictures of one day, drawn from plain arrays."""
