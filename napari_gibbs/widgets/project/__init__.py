"""Saving all that is in the window, and bringing it back."""
