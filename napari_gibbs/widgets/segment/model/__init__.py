"""What the Segment dock knows and does, without Qt. `model.py` puts the parts together."""
