"""What every job is made of: frames, options, input checks and memory budgets."""
