"""A measurement as tables and as a few sentences, for the dock and the command line."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_gibbs.measure.result import Measurement

Table = tuple[list[str], Iterable[Sequence[Any]]]


class Quantity(NamedTuple):
    """One value for each phase; NaN where there is none."""

    name: str
    values: Any
    is_share: bool = False
    brief: str = ""  # for a narrow table, in which the row above says the rest

    def texts(self) -> list[str]:
        """Return the values rounded for reading."""
        form = ".3%" if self.is_share else "," if self.values.dtype.kind == "i" else ".5g"
        # One notation for the whole row, so that its numbers compare at a glance.
        if form == ".5g" and np.nanmax(self.values, initial=0) >= 1e5:
            form = ".4e"
        texts = ("" if math.isnan(value) else format(value, form) for value in self.values.tolist())
        return [re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text) for text in texts]


def quantities(m: Measurement, *, empty: bool = False) -> list[Quantity]:
    """Return what is known of each phase; with `empty`, also the intervals that are not."""
    solid, total = len(m.spacing) == 3, m.volumes.sum()
    volume, count = _volume_name(m), _count_name(m)
    mean, (low, high) = m.posterior_fractions, m.intervals.T
    found = [
        Quantity("Fraction of labels", m.fractions, True, "Fraction"),
        Quantity("Posterior mean fraction", mean, True, "Posterior mean"),
        Quantity("Fraction, 95% low", low, True, "  95% low"),
        Quantity("Fraction, 95% high", high, True, "  95% high"),
        Quantity(volume, m.volumes),
        Quantity(
            f"Posterior mean {volume[0].lower()}{volume[1:]}", mean * total, brief="Posterior mean"
        ),
        Quantity(volume.replace(" (", ", 95% low (", 1), low * total, brief="  95% low"),
        Quantity(volume.replace(" (", ", 95% high (", 1), high * total, brief="  95% high"),
        Quantity(f"Surface ({m.unit}²)" if solid else f"Perimeter ({m.unit})", m.surface_areas),
        Quantity(
            f"Specific surface (1/{m.unit})", m.specific_surfaces, brief=f"  specific (1/{m.unit})"
        ),
        Quantity(count, m.counts),
    ]
    if m.agreement is not None:
        found.append(Quantity("Dice", m.agreement.dice))
        columns = zip(m.agreement.reference_phases, m.agreement.confusion.T, strict=True)
        found += [
            Quantity(f"{count} in reference {k}", counts, brief=f"In reference {k}")
            for k, counts in columns
        ]
    return [q for q in found if empty or not np.isnan(q.values).all()]


def summary(m: Measurement) -> list[str]:
    """Return what holds for the image as a whole."""
    pores, lines = m.pores, []
    if m.agreement is not None:
        scored = f"{m.agreement.confusion.sum():,} {_count_name(m).lower()}"
        lines.append(f"Error rate: {m.agreement.error_rate:.3%} of {scored}.")
    index = m.phases.index(pores.phase)
    name = f", {m.names[index]}" if m.names[index] else ""
    lines.append(f"Porosity (phase {pores.phase}{name}): {m.fractions[index]:.2%}.")
    if len(pores.counts):
        largest = pores.voxels[0] / (pores.voxels @ pores.counts)
        lines.append(
            f"Connected pores: {pores.counts.sum():,}. The largest holds {largest:.1%} of the "
            f"pore space, and closed ones {_closed(m) / m.fractions[index]:.1%}."
        )
    return lines


def phase_table(m: Measurement) -> Table:
    """One row for each phase. What holds for the whole image is in the first."""

    def only(row: int, value: Any) -> list[Any]:
        return [value if index == row else None for index in range(len(m.phases))]

    pore_row = m.phases.index(m.pores.phase)
    columns: dict[str, list[Any]] = {"Phase": list(m.phases)}
    if any(m.names):
        columns["Name"] = list(m.names)
    columns |= {q.name: q.values.tolist() for q in quantities(m, empty=True)}
    if m.agreement is not None:
        columns["Error rate"] = only(0, m.agreement.error_rate)
    columns["Pores"] = only(pore_row, m.pores.counts.sum())
    columns["Closed porosity"] = only(pore_row, _closed(m))
    columns[f"Voxel size ({m.unit})"] = only(0, " × ".join(f"{step:g}" for step in m.spacing))
    columns["Notes"] = only(0, " ".join(m.notes))
    return list(columns), zip(*columns.values(), strict=True)


def profile_table(m: Measurement) -> Table:
    """One row for each slice along each axis, and for each ring."""
    header = ["Along", f"Position ({m.unit})", _count_name(m)]
    header += [f"Fraction of phase {phase}" for phase in m.phases]
    named = {f"Name of phase {k}": name for k, name in zip(m.phases, m.names, strict=True) if name}
    rows = (
        [name, float(f"{position:.12g}"), count, *shares, *named.values()]
        for name, p in m.profiles.items()
        for position, count, shares in zip(
            p.positions, p.counts.sum(axis=1), p.fractions.tolist(), strict=True
        )
    )
    return [*header, *named], rows


def pore_table(m: Measurement) -> Table:
    """One row for each pore, largest first."""
    name = m.names[m.phases.index(m.pores.phase)]
    named = {"Name of phase": name} if name else {}

    def rows() -> Iterator[list[Any]]:
        p, numbers = m.pores, itertools.count(1)
        columns = p.counts, p.voxels, p.volumes, p.diameters, p.touches_border
        for count, *sizes, touches in zip(*(c.tolist() for c in columns), strict=True):
            for number in itertools.islice(numbers, count):
                yield [number, *sizes, "yes" if touches else "no", *named.values()]

    sizes = [_count_name(m), _volume_name(m), f"Equivalent diameter ({m.unit})"]
    return ["Pore", *sizes, "Touches the border", *named], rows()


TABLES = {"phases": phase_table, "profiles": profile_table, "pores": pore_table}


def _closed(m: Measurement) -> float:
    return float((m.pores.voxels * m.pores.counts)[~m.pores.touches_border].sum() / m.counts.sum())


def _volume_name(m: Measurement) -> str:
    return f"Volume ({m.unit}³)" if len(m.spacing) == 3 else f"Area ({m.unit}²)"


def _count_name(m: Measurement) -> str:
    return "Voxels" if len(m.spacing) == 3 else "Pixels"
