"""What the user chooses. Defaults, ranges and help are written here and nowhere else."""

import sys
from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

MAX_LEVELS = 64
LINES = {"binary": "On or off", "oriented": "Oriented (grey levels only)", "none": "None"}
ESTIMATORS = {"mean": "Posterior mean", "map": "Best single image (MAP)"}
NOISES = {"auto": "Automatic", "additive": "Additive, white", "multiplicative": "Multiplicative"}
SENSORS = {"none": "Linear", "sqrt": "Square root", "log": "Logarithm", "gamma": "Gamma"}
SCHEDULES = {"geometric": "Geometric", "logarithmic": "Logarithmic"}


@dataclass(frozen=True)
class RestoreSettings:
    """None means "fit it from the image"; any other value pins the parameter."""

    sigma: float | None = option(
        None,
        "Noise level",
        "σ: the standard deviation of the noise, in the image's unit; of multiplicative noise, "
        "as a share of the signal. More removes more.",
        float,
        sys.float_info.min,
    )
    texture: float | None = option(
        None,
        "Keep texture",
        "0 gives flat regions between sharp lines, and 1 keeps shading and texture.",
        float,
        0,
        1,
    )
    smoothness: float | None = option(
        None,
        "Smoothness",
        "β: how strongly neighbours with no line between them agree.",
        float,
        0,
        10,
    )
    line_cost: float | None = option(
        None,
        "Line cost",
        "Multiplies the paper's energies of the line cliques. More gives fewer, straighter lines.",
        float,
        0,
        10,
    )
    blur: float = option(
        0.0, "Blur to undo", "H: the width (σ) in pixels of a Gaussian blur.", float, 0, 10
    )
    lines: str = option(
        "binary",
        "Line process",
        "L: a line between two pixels lets them differ freely.",
        str,
        choices=tuple(LINES),
    )
    estimator: str = option(
        "mean",
        "Estimator",
        "The mean has the least error; MAP anneals to one probable image.",
        str,
        choices=tuple(ESTIMATORS),
    )
    noise: str = option(
        "auto",
        "Noise",
        "Automatic also finds noise that is correlated or depends on the brightness.",
        str,
        choices=tuple(NOISES),
    )
    sensor: str = option(
        "none",
        "Sensor curve",
        "φ: what the sensor made of the blurred scene x: x, √x, log(1 + x) or x^(1/γ). "
        "The result is the scene.",
        str,
        choices=tuple(SENSORS),
    )
    gamma: float = option(2.2, "Gamma", "γ of the gamma sensor curve.", float, 0.1, 10)
    levels: tuple[float, ...] | None = option(
        None,
        "Grey levels",
        "The only values that the scene can take, as in the paper. Unset, it can take any.",
        tuple,
    )
    diagonal_bonds: bool = option(
        False,
        "Diagonal neighbours",
        "8 neighbours in place of 4. For grey levels without lines.",
        bool,
    )
    schedule: str = option(
        "geometric",
        "Cooling",
        "T(k) falls by a constant factor, or as the paper's C / log(1 + k).",
        str,
        choices=tuple(SCHEDULES),
    )
    temperature: float | None = option(
        None,
        "Start temperature",
        "C: where geometric cooling starts, or the constant of logarithmic cooling.",
        float,
        0.01,
        1000,
    )
    sweeps: int | None = option(
        None, "Sweeps", "Gibbs sweeps; more give a steadier result.", int, 1, 1_000_000
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.levels is None:
            if self.lines == "oriented":
                raise ValueError("Oriented lines need grey levels. Give levels, or binary lines.")
        elif (
            None in self.levels or not 2 <= len(set(self.levels)) == len(self.levels) <= MAX_LEVELS
        ):
            raise ValueError(
                f"levels is {self.levels}. Give 2 to {MAX_LEVELS} different numbers, or none."
            )
        if self.diagonal_bonds and (self.levels is None or self.lines != "none"):
            raise ValueError(
                "Diagonal neighbours are for grey levels without lines. "
                "Turn off diagonal_bonds, or give levels and set lines to none."
            )
