"""Finished runs, their recipes and their files."""
