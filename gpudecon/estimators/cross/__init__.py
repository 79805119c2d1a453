"""Several series at once: the covariance of many assets, and trades against quotes."""
