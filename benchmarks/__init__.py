"""Accuracy and speed. Run a module with `python -m benchmarks.NAME` from the top of the checkout."""
