"""The colours of the classes, on screen and in files."""

# The first seven are Okabe and Ito's, which colour-blind eyes can tell apart.
CLASS_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#56b4e9", "#d55e00", "#8e5bd9"),
    *("#a6d854", "#e7298a", "#8c613c", "#17d6cf", "#b2182b", "#c5b0f5", "#5a7d1e", "#ffc9a8"),
)


def label_palette() -> bytes:
    """Return 256 RGB triples: black for 0, and then the classes' colours over and over."""
    colours = [CLASS_COLOURS[k % len(CLASS_COLOURS)] for k in range(255)]
    return bytes(3) + bytes.fromhex("".join(colour[1:] for colour in colours))
