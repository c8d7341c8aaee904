"""What the user chooses. Defaults, ranges and help are written here and nowhere else."""

import sys
from dataclasses import dataclass, replace

from napari_gibbs.jobs.options import check_options, option
from napari_gibbs.segmentation.models.table import AUTOMATIC, MODELS
from napari_gibbs.segmentation.naming import (
    checked_groups,
    checked_names,
    leads_of,
    require_classes,
)

MAX_CLASSES = 16
GREY_PINS = ("means", "sigma", "noise_range", "noise_floor", "blur", "detail")
PINS = (*GREY_PINS, "smoothness")
CHAINS = 4  # of parallel tempering
ESTIMATORS = {
    "mpm": "MPM: likeliest label",
    "map": "MAP: best single map",
    "tempered": "MPM by tempering",
}


@dataclass(frozen=True)
class SegmentSettings:
    """None means "fit it from the image"; any other value pins the parameter."""

    n_classes: int = option(
        2,
        "Classes",
        "K: how many materials there are, air and pores included.",
        int,
        2,
        MAX_CLASSES,
    )
    model: str = option(
        AUTOMATIC,
        "Model",
        "The Markov field. Automatic chooses from the image's noise and edges.",
        str,
        choices=tuple(MODELS),
    )
    estimator: str = option(
        "mpm",
        "Estimator",
        "MPM gets the fewest pixels wrong; MAP anneals to one probable map.",
        str,
        choices=tuple(ESTIMATORS),
    )
    smoothness: float | None = option(
        None, "Smoothness", "β: how strongly neighbours prefer the same class.", float, 0, 3
    )
    detail: float | None = option(
        None,
        "Keep detail",
        "α: the share of the smoothing's shrinkage that is given back to small, thin features.",
        float,
        0,
        0.95,
    )
    means: tuple[float | None, ...] | None = option(
        None, "Class greys", "μ: the grey value of each class, in the image's unit.", tuple
    )
    sigma: float | None = option(
        None,
        "Noise level",
        "σ: the standard deviation of the noise, in the image's unit.",
        float,
        sys.float_info.min,
    )
    noise_range: float | None = option(
        None, "Noise range", "r: the distance in pixels over which noise is alike.", float, 0, 50
    )
    noise_floor: float | None = option(
        None,
        "White noise share",
        "The share of the noise variance that is independent from pixel to pixel.",
        float,
        0,
        1,
    )
    blur: float | None = option(
        None, "Edge blur", "The Gaussian width in pixels by which edges are blurred.", float, 0, 3
    )
    class_variances: bool = option(
        False,
        "Noise level for each class",
        "σ for each class, for materials of different texture (HMF and PMF only).",
        bool,
    )
    bias: bool | None = option(
        None,
        "Even out brightness",
        "Fit a bias field: cupping, uneven light, and steps between stitched scans. "
        "Unset, the automatic model decides.",
        bool,
    )
    rings: bool | None = option(
        None,
        "Remove rings",
        "Fit ring artefacts around the rotation axis. Unset, the automatic model decides.",
        bool,
    )
    fringes: bool | None = option(
        None,
        "Remove fringes",
        "Fit the bright and dark bands of phase contrast along edges. "
        "Unset, the automatic model decides.",
        bool,
    )
    region_search: bool = option(
        True,
        "Region search",
        "Flip whole regions by minimum cuts, where single pixels would be stuck.",
        bool,
    )
    smoothness_estimator: str = option(
        "pseudo-likelihood",
        "Smoothness fit",
        "How β is fitted; least squares is the paper's way.",
        str,
        choices=("pseudo-likelihood", "least-squares"),
    )
    sweeps: int | None = option(
        None,
        "Sweeps",
        "Gibbs sweeps for the final labels; more give steadier probabilities. "
        "Unset, 60 to 240: the more, the smaller the job.",
        int,
        1,
        1_000_000,
    )
    names: tuple[str, ...] | None = option(
        None, "Class names", "A name for each class, for tables and files.", tuple,
        check=checked_names,
    )  # fmt: skip
    merge: tuple[tuple[int, ...], ...] | None = option(
        None,
        "Merged classes",
        "Groups of classes that are found apart, and labelled as the lowest of their numbers.",
        tuple,
        check=checked_groups,
    )
    error_bars: bool = option(
        False,
        "Error bars",
        "After labelling, give each class's fraction a 95% interval. Where greys decide, it is "
        "also corrected for bias.",
        bool,
    )

    @property
    def leads(self) -> tuple[int, ...]:
        """The label of each class, after merging."""
        return leads_of(self.n_classes, self.merge)

    def for_classes(self, count: int, means: tuple[float | None, ...] | None) -> "SegmentSettings":
        """Return the settings for fitting `count` of the classes, which knows of no names."""
        return replace(self, n_classes=count, means=means, names=None, merge=None)

    def __post_init__(self) -> None:
        check_options(self)
        require_classes(self.n_classes, self.names, self.merge)
        if self.means is not None:
            if len(self.means) != self.n_classes:
                raise ValueError(
                    f"means has {len(self.means)} values for {self.n_classes} classes. "
                    "Give one for each class, with None for those to fit."
                )
            pinned = [mean for mean in self.means if mean is not None]
            if len(set(pinned)) < len(pinned):
                raise ValueError("Two classes are pinned to one grey value. Make the means differ.")
        if self.class_variances and not MODELS[self.model].has_class_variances:
            raise ValueError(
                f"The model {self.model} has one noise level for all classes. "
                "Turn off class_variances, or choose hmf or pmf."
            )
