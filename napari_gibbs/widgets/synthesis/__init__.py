"""The Synthesise dock."""
