"""Many days: scheduling, the results folder, resuming. Internal."""
