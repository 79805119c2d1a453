"""Tables to trades or quotes."""
