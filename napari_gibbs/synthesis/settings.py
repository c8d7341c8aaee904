"""What the user chooses. Defaults, ranges and help are written here and nowhere else."""

from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

WEIGHTINGS = {"relative": "Relative (χ²)", "uniform": "Uniform, as in the paper"}


@dataclass(frozen=True)
class SynthesisSettings:
    periodic: bool = option(
        False, "Periodic", "Opposite faces match, so that the sample can be tiled.", bool
    )
    order: int = option(
        3,
        "Neighbourhood",
        "The order of the patterns: 1 to 4 have 4, 8, 12 and 20 neighbours.",
        int,
        1,
        4,
    )
    weighting: str = option(
        "relative",
        "Pattern weights",
        "α and β: relative errors let rare patterns count, and those make the outlines.",
        str,
        choices=tuple(WEIGHTINGS),
    )
    two_point: float = option(
        1.0, "Two-point weight", "How closely the correlation function is held.", float, 0, 100
    )
    chords: float = option(
        1.0, "Chord weight", "How closely the lengths of chords are held.", float, 0, 100
    )
    exact_porosity: bool = option(
        True, "Exact porosity", "Give the sample the example's porosity, to the voxel.", bool
    )
    scales: int | None = option(
        None,
        "Scales",
        "How many resolutions to anneal, from coarse to fine. 1 is flat annealing.",
        int,
        1,
        8,
    )
    cooling: float = option(
        0.9, "Cooling", "The factor by which each temperature follows the last.", float, 0.5, 0.999
    )
    sweeps: int = option(
        1, "Sweeps", "At each temperature. More give a closer fit.", int, 1, 10_000
    )

    def __post_init__(self) -> None:
        check_options(self)
