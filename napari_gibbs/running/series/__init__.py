"""All time points of a series, with the same classes."""
