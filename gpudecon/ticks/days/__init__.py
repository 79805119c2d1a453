"""Clocks, sessions, cleaning, and the check that a day is one instrument's prices."""
