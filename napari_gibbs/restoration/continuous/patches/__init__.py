"""Priors on overlapping patches."""
