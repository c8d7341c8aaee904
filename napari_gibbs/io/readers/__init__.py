"""One module for each format, and what they share. `napari_gibbs.io.reading` is the way in."""
