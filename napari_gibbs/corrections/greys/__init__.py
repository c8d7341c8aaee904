"""The greys that an image's materials have, which the corrections are fitted around."""
