"""The work that the Segment dock does off the GUI thread."""
