"""The Segment dock's histogram, and the traces of its fit."""
