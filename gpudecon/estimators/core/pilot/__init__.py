"""The first pass over each day's ticks. Its rough estimates tune all the others."""
