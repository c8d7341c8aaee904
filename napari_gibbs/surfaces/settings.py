"""What the user chooses. Defaults, ranges and help are written here and nowhere else."""

import sys
from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

# For a grid over scattered points: the least, usual and most pixels along its longer side.
GRID_SIZES = (8, 256, 4096)
MODELS = {
    "auto": "Automatic",
    "thin-plate": "Smooth (thin plate)",
    "membrane": "Taut (membrane)",
    "blend": "Blend of the two",
}


@dataclass(frozen=True)
class SurfaceSettings:
    """None means "fit it from the data"; any other value pins the parameter."""

    model: str = option(
        "auto",
        "Kind",
        "A smooth surface (thin plate) carries slopes on into a gap, and a taut one (membrane) "
        "never overshoots. Automatic takes the first, or a blend if the data are rougher.",
        str,
        choices=tuple(MODELS),
    )
    bending_length: float = option(
        10.0,
        "Bending length",
        "A blend is smooth over fewer pixels than this, and taut over more.",
        float,
        0.01,
        10_000,
    )
    sigma: float | None = option(
        None,
        "Noise level",
        "The standard deviation (σ) of a measured height of weight 1, in the heights' unit.",
        float,
        sys.float_info.min,
    )
    smoothness: float | None = option(
        None,
        "Smoothness",
        "More gives a smoother surface, and less one that keeps closer to the data (λ).",
        float,
        1e-4,
        1e12,
    )

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def plate_share(self) -> float:
        """The weight of the thin plate's energy; the membrane has the rest."""
        if self.model == "blend":
            return self.bending_length**2 / (1 + self.bending_length**2)
        return float(self.model != "membrane")
