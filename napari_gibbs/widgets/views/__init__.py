"""The widgets that Segment and Restore share."""
