"""The widgets of the Segment dock. Each shows a part of its model, and passes on what is done."""
