"""What the readers share: headers, axes, units and lazy access to the bytes."""
