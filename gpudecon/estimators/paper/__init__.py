"""The published recipe. Read it with the paper open.

Each function follows one day. Where it needs a sum over pairs it says `yield from`, and the days of a batch, which go
in step, get their sums together.
"""
