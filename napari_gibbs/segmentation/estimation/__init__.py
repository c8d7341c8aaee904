"""Estimates of the classes, the noise, the blur and the smoothness."""
