"""Uneven brightness: bias fields and rings."""
