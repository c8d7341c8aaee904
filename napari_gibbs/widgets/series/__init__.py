"""The Time series fold of the Segment dock."""
