"""Files and frames in, clean symbol-days out. Internal."""
