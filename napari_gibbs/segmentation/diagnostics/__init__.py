"""What to tell the user of a result before it is trusted."""
