"""From whole days to rows of the table of days."""
