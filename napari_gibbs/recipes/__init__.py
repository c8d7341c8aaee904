"""Recipes: all that it takes to repeat a job, on the same scan or on others."""
