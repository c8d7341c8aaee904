"""The Texture dock."""
