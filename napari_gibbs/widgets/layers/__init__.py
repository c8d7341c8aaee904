"""Reading napari's layers, and placing results over them."""
