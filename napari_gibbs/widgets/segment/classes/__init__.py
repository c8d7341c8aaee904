"""The table of classes, and what can be done to a class."""
