"""Saving, repeating and batching, for the docks that have recipes."""
