"""The mean field of a volume against the energy that the sampler has."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_gibbs.jobs.frames import drain
from napari_gibbs.restoration.continuous.lines.mean_field import MeanField

SHAPE, SPACING = (5, 6, 7), (2, 1, 1.3)


def settled(toll, temperature):
    rng = np.random.default_rng(0)
    target, precision = 2 * rng.standard_normal((2, *SHAPE)), rng.uniform(0.5, 2, SHAPE)
    field = MeanField(target, SPACING, 0.2)
    field.set_data(target, precision)
    for _ in range(150):
        drain(field.sweep(1.0, toll, temperature))
    return field, target, precision


def test_without_lines_it_reaches_the_mean_of_the_gaussian():
    field, target, precision = settled(1e20, 1.0)
    f = field.values().astype(float)
    pulls = [
        ndi.correlate1d(f, [1, -2, 1], a + 1, mode="nearest") / SPACING[a] ** 2 for a in range(3)
    ]
    assert precision * (f - target) == pytest.approx(sum(pulls), abs=1e-3)


@pytest.mark.parametrize("axis", range(3))
def test_a_line_has_the_odds_that_its_mean_energy_gives(axis):
    field = settled(0.5, 2.0)[0]
    lines, site = field.lines(), (axis, 2, 3, 3)
    chance, energies = float(lines[site]), []
    for state in (0, 1):
        lines[site] = state
        energies.append(field.energy(1.0, 0.5) * np.prod(SHAPE))
    assert 0.02 < chance < 0.98
    assert np.log(chance / (1 - chance)) == pytest.approx((energies[0] - energies[1]) / 2, abs=0.01)
