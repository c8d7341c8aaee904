"""Restoration under a line process, after Geman and Geman (1984)."""
