"""Fractions, areas, profiles, pores and agreement of label images, slab by slab."""
