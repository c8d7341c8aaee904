"""The names and titles of the candidates. It loads no numerics, so that `--help` can read it."""

BEST = "best"
# The names are stored in recipes.
TITLES = {
    BEST: "The best guess",
    "main": "Main split",
    "peaks": "Separate peaks of the histogram",
    "regrouped": "Materials grouped another way",
    "rare-dark": "A rare dark class",
    "rare-bright": "A rare bright class",
    "even": "Uneven brightness corrected",
    "uneven": "Brightness as it is",
    "background": "Local background removed",
    "thin": "Thin structures kept",
    "texture": "Classes by noise texture",
    "threshold": "Plain threshold",
    "coarse": "Large regions only",
    "more-dark": "More of the dark class",
    "more-bright": "More of the bright class",
}
