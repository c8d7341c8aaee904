"""The napari docks. Nothing here imports the numerics on the GUI thread."""
