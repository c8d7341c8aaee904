"""The Surface dock."""
