"""The published recipe, a day at a time. Read it with the paper open."""
