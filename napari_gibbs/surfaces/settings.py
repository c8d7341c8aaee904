"""What the user chooses. Defaults, ranges and help are written here and nowhere else."""

import sys
from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

# For a grid over scattered points: the least, usual and most pixels along its longer side.
GRID_SIZES = (8, 256, 4096)
MODELS = {
    "auto": "Automatic",
    "thin-plate": "Thin plate: smooth",
    "membrane": "Membrane: taut",
    "blend": "Blend",
}


@dataclass(frozen=True)
class SurfaceSettings:
    """None means "fit it from the data"; any other value pins the parameter."""

    model: str = option(
        "auto",
        "Model",
        "A thin plate resists bending, and a membrane stretching. Automatic takes the thin plate "
        "unless the data are rougher, and then a blend.",
        str,
        choices=tuple(MODELS),
    )
    bending_length: float = option(
        10.0,
        "Bending length",
        "A blend is a thin plate over fewer pixels than this, and a membrane over more.",
        float,
        0.01,
        10_000,
    )
    sigma: float | None = option(
        None,
        "Noise level",
        "σ: the standard deviation of a datum of weight 1, in the data's unit.",
        float,
        sys.float_info.min,
    )
    smoothness: float | None = option(
        None,
        "Smoothness",
        "λ: the weight of the surface's energy against the squared misfit of the data.",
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
