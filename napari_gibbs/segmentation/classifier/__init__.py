"""Classes that strokes or an example teach: features, a classifier, and its weight beside greys."""
