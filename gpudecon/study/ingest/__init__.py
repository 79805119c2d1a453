"""From files to whole days: planning, slices of files, and parts of days."""
