"""Each reason to distrust a result is named when it holds, and only then."""

import re

import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import segment


def told(result):
    return " ".join(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("shares", [(0.3,), (0.01,), (0.2, 0.3), (0.2, 0.2, 0.2)])
def test_a_clear_scan_raises_no_doubt(studio, shares):
    assert segment(studio.scan(studio.phases(*shares)), len(shares) + 1).doubts == ()


def test_a_material_too_many_is_named_with_the_greys(studio):
    result = segment(100 * studio.scan(studio.phases(0.25, 0.1), 0.1), 2)
    named = re.search(r"than 2 materials, at greys of about (\d+), (\d+) and (\d+),", told(result))
    assert [float(grey) for grey in named.groups()] == pytest.approx([100, 200, 300], abs=3)
    assert result.notes[: len(result.doubts)] == result.doubts


def test_the_uncertainty_shows_a_material_that_could_go_either_way(studio):
    truth = studio.phases(0.5, 0.25)
    result = segment(studio.scan(truth, 0.1), 2)
    assert "Another set of classes" in told(result)
    assert np.median(result.uncertainty[truth == 2]) > 0.2
    assert np.median(result.uncertainty[truth != 2]) < 0.01


def test_parameters_of_another_exposure_are_doubted(studio):
    image = studio.scan(studio.phases(0.3))
    parameters = segment(image, 2).parameters
    assert segment(image, 2, parameters=parameters).doubts == ()
    assert "Fit the parameters anew" in told(segment(image + 0.4, 2, parameters=parameters))


def test_a_material_that_the_parameters_never_saw_is_doubted(studio):
    truth = studio.phases(0.3)
    parameters = segment(studio.scan(truth), 2, bias=False).parameters
    truth[60:90, 60:90] = 4
    assert "another material" in told(segment(studio.scan(truth), 2, parameters=parameters))


def test_a_grey_that_is_pinned_wrongly_is_doubted(studio):
    image = studio.scan(studio.phases(0.3))
    assert "Class 1 is taken to have the grey 0.4" in told(segment(image, 2, means=(0.4, None)))


@pytest.mark.slow
def test_a_seam_that_could_be_a_change_of_material_is_doubted(studio):
    image, below = studio.scan(studio.phases(0.1)), np.indices(studio.shape)[0] >= 120
    for step in (0.8, 0.9, 1.3):
        said = told(segment(image + step * below, 2))
        assert "at row 120 was taken for a seam" in said or "more than 2 materials" in said


def test_classes_that_cut_through_noise_are_doubted(studio):
    assert "may be one material" in told(segment(studio.noise(0.7), 2, means=(-0.8, 0.8)))


@pytest.mark.parametrize(("radius", "doubted"), [(2.1, True), (5, False)])
def test_specks_of_a_middle_grey_are_kept_and_doubted_if_blur_could_make_them(
    studio, radius, doubted
):
    truth = 2 * studio.phases(0.3, width=7) - 1
    centres = studio.rng.random(studio.shape) < 0.01 / radius**2
    truth[ndimage.distance_transform_edt(~centres) < radius] = 2
    result = segment(studio.scan(truth, 0.1, 0.6), 3)
    assert np.mean(result.labels[truth == 2] == 2) > 0.6
    assert ("Class 2 is only a few pixels wide" in told(result)) == doubted


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "texture"), [(0.05, 0), (0.2, 0), (0.1, 0.04)])
def test_a_colour_class_too_many_is_doubted(studio, noise, texture):
    truth = studio.phases(0.3, 0.2)
    colours = np.array([[0.3, 0.4, 0.5], [0.5, 0.4, 0.3], [0.6, 0.7, 0.6]])
    image = np.stack(
        [studio.scan(c[truth - 1], noise) + texture * studio.noise(4) for c in colours.T]
    )
    assert segment(image, 3, channel_axis=0).doubts == ()
    said = told(segment(image, 4, channel_axis=0))
    assert "may be one material" in said or "came out empty" in said


@pytest.mark.parametrize("studio", [0], indirect=True)
def test_a_large_step_that_is_taken_for_a_seam_is_named_with_its_row(studio):
    image = studio.scan(studio.phases(0.1)) + 1.3 * (np.indices(studio.shape)[0] >= 120)
    assert "at row 120 was taken for a seam" in told(segment(image, 2))
