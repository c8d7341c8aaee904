"""What microscopes write into a picture, or beside it."""
