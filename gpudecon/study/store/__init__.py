"""The results folder: its format, migrations, merging, and `Results`."""
