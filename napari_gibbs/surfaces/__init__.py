"""Smooth surfaces from sparse or damaged data, with error bars, after Szeliski (1987)."""
