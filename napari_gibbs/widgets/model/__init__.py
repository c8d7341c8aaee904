"""What the docks know and do, without Qt. Their views subscribe to it."""
