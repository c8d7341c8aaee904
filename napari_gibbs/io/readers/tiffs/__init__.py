"""What the TIFF reader needs: pages, and the metadata of ImageJ, Micro-Manager and OME."""
