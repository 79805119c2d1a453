"""What a study gives: `Results`, one day of them, their columns, and their exports."""
