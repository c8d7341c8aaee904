"""Ways to look at a result: three linked views, outlines, and one class alone in 3D."""
