"""What every measurement adds up, slab by slab."""
