"""What the user chooses for a texture. Defaults, ranges and help are written here alone."""

import sys
from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

LONGEST_SIDE, MOST_ORDER = 256, 5
WAVELETS = {"haar": "Haar", "db2": "Daubechies, 4 taps", "db4": "Daubechies, 8 taps"}
TASKS = {
    "denoise": "Denoise and fill gaps",
    "sample": "Draw a sample",
    "classify": "Classify patches",
}
_ORDER = "p: a node keeps 2^p numbers of each {} side. More hides the blocks, and costs more."


@dataclass(frozen=True)
class TextureSettings:
    task: str = option(
        "denoise", "Task", "What to do with the fitted texture.", str, choices=tuple(TASKS)
    )
    texture: int = option(
        1, "Texture", "Which of the marks to fit. Without marks, the whole image is.", int, 1, 255
    )
    patch: int = option(32, "Patch size", "The side of the patches to classify.", int, 8, 128)
    sigma: float | None = option(
        None,
        "Noise level",
        "σ: the standard deviation of white noise on the texture, in the image's unit.",
        float,
        sys.float_info.min,
    )
    horizontal_order: int = option(
        2, "Horizontal order", _ORDER.format("horizontal"), int, 0, MOST_ORDER
    )
    vertical_order: int = option(2, "Vertical order", _ORDER.format("vertical"), int, 0, MOST_ORDER)
    wavelet: str = option(
        "db2", "Wavelet", "The basis in which sides are summed up.", str, choices=tuple(WAVELETS)
    )

    def __post_init__(self) -> None:
        check_options(self)
