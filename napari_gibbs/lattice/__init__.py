"""Arrays on a lattice: colours, stencils, filters, windows, random numbers and threads."""
