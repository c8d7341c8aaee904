"""Noise that differs between classes, or from place to place."""
