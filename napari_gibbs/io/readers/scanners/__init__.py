"""What the makers of scanners and their software write."""
