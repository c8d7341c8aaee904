"""Segmentation with hidden and pairwise Markov fields."""
