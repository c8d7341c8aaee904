"""New porous media with the statistics of an example, after Alexander et al. (2003)."""
