"""The settings of a measurement."""

from dataclasses import dataclass

from napari_gibbs.jobs.options import check_options, option

HIGHEST_LABEL = 65535
CONNECTIVITIES = ("faces", "edges", "corners")
ZEROS = {"auto": "Automatic", "outside": "Outside the mask", "phase": "A phase"}


@dataclass(frozen=True)
class MeasureSettings:
    pore_class: int | None = option(
        None, "Pore class", "The label of the pores; by default the lowest.", int, 0, HIGHEST_LABEL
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
        "In 3D, the radius is the distance from the line along this axis through the centre.",
        str,
        choices=("z", "y", "x"),
    )
    zero: str = option(
        "auto",
        "Zero",
        "Whether 0 lies outside the mask or is a phase. Automatic: a phase in binary images only.",
        str,
        choices=tuple(ZEROS),
    )
    reference_zero: str = option(
        "auto",
        "Reference zero",
        "Whether the reference's 0 goes unscored or is a phase. Automatic: a phase if the "
        "reference would otherwise be one short.",
        str,
        choices=tuple(ZEROS),
    )
    thickness: bool = option(
        False,
        "Local thickness",
        "Give each voxel the diameter of the largest ball within its phase that covers it: pore "
        "size, or wall thickness.",
        bool,
    )
    split_pores: bool = option(
        False, "Split pores", "Part the pores, or grains, at their throats.", bool
    )

    def __post_init__(self) -> None:
        check_options(self)
