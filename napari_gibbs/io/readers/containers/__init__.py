"""What the readers of HDF5 and Zarr need: storage, and the conventions for axes and sizes."""
