"""Restoration of scenes that can take any intensity."""
