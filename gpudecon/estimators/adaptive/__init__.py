"""The project's own method, on batches of days. None of it is in the paper."""
