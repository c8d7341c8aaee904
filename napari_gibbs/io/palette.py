"""The colours of the classes, on screen and in files."""

# The first seven are Okabe and Ito's, which colour-blind eyes can tell apart.
CLASS_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#56b4e9", "#d55e00", "#8e5bd9"),
    *("#a6d854", "#e7298a", "#8c613c", "#17d6cf", "#b2182b", "#c5b0f5", "#5a7d1e", "#ffc9a8"),
)


def label_colour(label: int) -> bytes:
    """Return red, green and blue. The classes' colours come over and over."""
    return bytes.fromhex(CLASS_COLOURS[(label - 1) % len(CLASS_COLOURS)][1:])


def label_palette() -> bytes:
    """Return 256 RGB triples: black for 0, and then the labels' colours."""
    return bytes(3) + b"".join(map(label_colour, range(1, 256)))
