"""Local thickness against brute force and exact shapes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import ndimage

from napari_gibbs import measure_labels
from napari_gibbs.measure import report
from napari_gibbs.measure.sizes import ordering, thickness

SPACINGS = [(1, 1, 1), (2.5, 1, 0.7), (0.1, 0.3, 0.1), (1e-6, 1e-6, 7e-6)]


def brute_force(labels, spacing):
    found, grid = np.zeros(labels.shape), np.indices(labels.shape, sparse=True)
    for phase in np.unique(labels[labels > 0]):
        radii = ndimage.distance_transform_edt(labels == phase, spacing)
        for centre in zip(*np.nonzero(radii), strict=True):
            squares = sum(((g - c) * s) ** 2 for g, c, s in zip(grid, centre, spacing, strict=True))
            found = np.maximum(
                found, 2 * radii[centre] * (squares < radii[centre] ** 2 * 0.9999999)
            )
    return found


def blobs(shape, blur, shares, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return np.digitize(field, np.quantile(field, shares))


@settings(max_examples=50)
@given(
    arrays.array_shapes(min_dims=2, max_dims=3, min_side=2, max_side=14),
    st.sampled_from([0, 1, 3]),
    st.sampled_from([(0, 0.02), (0, 0.5), (0.1, 0.4, 0.7)]),
    st.sampled_from(SPACINGS),
    st.integers(0, 999),
)
def test_it_equals_brute_force(shape, blur, shares, spacing, seed):
    labels, spacing = blobs(shape, blur, shares, seed), spacing[: len(shape)]
    m = measure_labels(labels, spacing=spacing, thickness=True, zero="outside")
    assert m.thickness.dtype == np.float32
    np.testing.assert_allclose(m.thickness, brute_force(labels, spacing), rtol=1e-6)


@pytest.mark.parametrize(("shape", "spacing"), [((230, 70), (1, 1.3)), ((1, 200, 9), (3, 1, 1))])
def test_large_balls_equal_brute_force_in_any_batches(shape, spacing, monkeypatch):
    labels = np.full(shape, 2)
    labels.flat[[3, 500, 1700]] = 1
    monkeypatch.setattr(thickness, "_EFFORT", 50)
    monkeypatch.setattr(ordering, "_SAMPLED", 3)
    monkeypatch.setattr(ordering, "_BATCH", 30)
    m = measure_labels(labels, spacing=spacing, thickness=True)
    np.testing.assert_allclose(m.thickness, brute_force(labels, spacing), rtol=1e-6)


@pytest.mark.parametrize(
    ("rows", "spacing"),
    [(1200, (1, 1)), (9000, (1, 1)), (3000, (1.3, 1)), (300, (7, 1)), (5, (1e5, 1))],
)
def test_a_huge_ball_reaches_into_a_notch(rows, spacing):
    labels = np.full((rows, 3), 2)
    labels[0, ::2] = 1
    m = measure_labels(labels, spacing=spacing, thickness=True)
    assert m.thickness[labels == 2] == pytest.approx(2 * np.hypot((rows - 1) * spacing[0], 1))
    assert m.thickness[0, ::2] == pytest.approx(2)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (2, 0.5, 0.5)])
@pytest.mark.parametrize("radius", [4, 9.3, 15])
def test_a_ball_is_right_to_a_voxel(spacing, radius):
    axes = np.ix_(*[step * np.arange(-18 // step, 18 // step) for step in spacing])
    ball = sum(axis**2 for axis in axes) < radius**2
    m = measure_labels(ball, spacing=spacing, thickness=True)
    assert m.thickness[ball] == pytest.approx(2 * radius, abs=min(spacing))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("layers", [1, 6, 7])
def test_a_slab_is_right_to_a_voxel_up_to_the_border(axis, layers):
    index, spacing = np.indices((12, 12, 12))[axis], (3, 1, 0.5)
    slab = (index >= 2) & (index < 2 + layers)
    m = measure_labels(slab, spacing=spacing, thickness=True)
    assert m.thickness[slab] == pytest.approx((layers + layers % 2) * spacing[axis])


def test_the_distributions_and_tables_are_those_of_the_array():
    labels = blobs((40, 50), 2, (0.1, 0.4, 0.8))
    m = measure_labels(labels, spacing=(0.3, 0.3), unit="mm", thickness=True)
    for phase, found in zip(m.phases, m.thickness_distributions, strict=True):
        values = m.thickness[labels == phase]
        wanted = values.mean(), np.quantile(values, 0.5, method="lower"), values.std(), values.max()
        assert (found.mean, found.median, found.deviation, found.largest) == pytest.approx(wanted)
        counts = np.histogram(values - 1e-4, found.edges)[0]
        assert found.shares == pytest.approx(counts / len(values))
    assert np.sum(list(report.TABLES["thickness"](m)[1]), axis=0)[2:] == pytest.approx(1)
    assert "Mean thickness (mm)" in report.phase_table(m)[0]
    assert measure_labels(labels).thickness is None


def test_a_phase_that_fills_the_image_has_none_and_is_one_pore():
    m = measure_labels(np.ones((5, 6, 7)), thickness=True, split_pores=True)
    assert np.isnan(m.thickness).all()
    assert np.isnan(m.thickness_distributions[0].mean)
    assert "fills the image" in " ".join(m.notes)
    assert (m.pores.labels == 1).all()


def test_the_threads_change_nothing(monkeypatch):
    labels, found = blobs((50, 50, 50), 3, (0.05, 0.3)), []
    for threads in "13":
        monkeypatch.setenv("NAPARI_GIBBS_THREADS", threads)
        m = measure_labels(labels, thickness=True, split_pores=True)
        found.append([m.thickness, m.pores.labels])
    np.testing.assert_array_equal(*found)
