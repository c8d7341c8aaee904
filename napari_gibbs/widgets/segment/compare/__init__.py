"""Keeping a result, and seeing where the next one differs."""
