"""A file for each vendor. The registry loads them all, so none may load Polars until it is called."""
