"""The settings of a measurement."""

from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

HIGHEST_LABEL = 65535
CONNECTIVITIES = ("faces", "edges", "corners")
ZEROS = {"auto": "Automatic", "outside": "Outside the mask", "phase": "A class"}


@dataclass(frozen=True)
class MeasureSettings:
    pore_class: int | None = option(
        None,
        "Pore class",
        "Which class is the pores; by default the one that is named so, or else the lowest.",
        int,
        0,
        HIGHEST_LABEL,
    )
    connectivity: str = option(
        "faces",
        "Pores join by",
        "What two voxels of one pore must share: 6, 18 or 26 neighbours; in 2D, 4, 8 or 8.",
        str,
        choices=CONNECTIVITIES,
    )
    core_axis: str = option(
        "z",
        "Core axis",
        "The axis that a cylindrical sample lies along, from which the radius is measured.",
        str,
        choices=("z", "y", "x"),
    )
    zero: str = option(
        "auto",
        "Zero",
        "Whether 0 lies outside the mask or is a class. Automatic: a class in binary images only.",
        str,
        choices=tuple(ZEROS),
    )
    reference_zero: str = option(
        "auto",
        "Reference zero",
        "Whether the reference's 0 goes unscored or is a class. Automatic: a class if the "
        "reference would otherwise have one too few.",
        str,
        choices=tuple(ZEROS),
    )
    thickness: bool = option(
        False,
        "Local thickness",
        "Give each voxel the diameter of the largest ball within its class that covers it: pore "
        "size, or wall thickness.",
        bool,
    )
    split_pores: bool = option(
        False, "Split pores", "Split connected pores, or grains, where they narrow.", bool
    )

    def __post_init__(self) -> None:
        check_options(self)
