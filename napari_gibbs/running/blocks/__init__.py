"""Cutting a volume into blocks, scheduling them and resuming. It knows no statistics."""
