"""The Load dock, and the readers that napari calls."""
