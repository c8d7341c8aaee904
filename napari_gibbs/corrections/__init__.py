"""What is taken off an image, or left out of it, before it is segmented or restored."""
