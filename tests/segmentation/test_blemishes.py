"""A speck, padding or a bar leaves the rest of the result as it was."""

import numpy as np
import pytest
from scipy import ndimage

from napari_gibbs import segment, suggest_segmentations
from napari_gibbs.running.resources import Resources
from napari_gibbs.segmentation.findings import Note


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize("grey", [-12, 5, 40])
def test_a_speck_takes_no_class(studio, grey):
    image = studio.scan(studio.phases(0.2))
    spoilt, speck = image.copy(), np.zeros(image.shape, bool)
    speck[90:98, 100:108] = True
    spoilt[speck] += grey
    before, after = segment(image, 2), segment(spoilt, 2)
    clear = ~ndimage.binary_dilation(speck, iterations=4)
    assert np.mean(before.labels[clear] != after.labels[clear]) < 0.005
    assert (after.labels[speck] == 1 + (grey > 0)).all()
    assert Note.OUTLIERS in codes(after) - codes(before)


def test_metal_gets_a_free_class_and_is_offered_when_there_is_none(volume_studio, overlap):
    truth = volume_studio.phases(0.2, width=3)
    truth[20:26, 30:36, 30:36] = 3
    image = volume_studio.scan(np.where(truth == 3, 20, truth))
    result = segment(image, 3)
    assert np.mean((result.labels == 1) != (truth == 1)) < 0.03
    assert (result.labels[truth == 3] == 3).all()
    assert overlap(segment(image, 2), truth * (truth < 3)) > 0.85
    offer = next(o for o in suggest_segmentations(image, 2) if o.name == "rare-bright")
    metal = segment(image, 2, parameters=offer.parameters).labels == 2
    assert np.sum(metal & (truth == 3)) > 0.6 * max(metal.sum(), np.sum(truth == 3))


def _border(image):
    image[:, :9] = -2
    return np.s_[:, :9]


def _scale_bar(image):
    image[180:185, 10:70] = 3.2
    return np.s_[180:185, 10:70]


def _data_bar(image):
    image[-20:] = np.where(np.random.default_rng(0).random(image[-20:].shape) < 0.15, 4, 0)
    return np.s_[-20:]


def _corners(image):
    rows, columns = np.indices(image.shape)
    outside = np.hypot(rows - 100, columns - 116) > 112
    image[outside] = 0
    return outside


@pytest.mark.parametrize("draw", [_border, _scale_bar, _data_bar, _corners])
def test_what_was_drawn_in_is_left_out_with_a_note(studio, draw):
    truth = studio.phases(0.2)
    image, drawn = studio.scan(truth), np.zeros(truth.shape, bool)
    drawn[draw(image)] = True
    result = segment(image, 2)
    assert np.mean((result.labels == 0) != drawn) < 0.003
    assert np.mean(result.labels[~drawn] != truth[~drawn]) < 0.02
    assert Note.PADDING in codes(result)
    np.testing.assert_array_equal(
        segment(image, 2, parameters=result.parameters).labels == 0, result.labels == 0
    )
    assert segment(image, 2, padding=False).labels.all()


def test_air_that_was_clipped_is_no_padding(studio):
    truth = 1 + (np.hypot(studio.rows, studio.columns) < 0.42)
    result = segment(studio.scan(truth, noise=0.05, blur=1.2).clip(1.25), 2)
    assert np.mean(result.labels != truth) < 0.02


def test_a_stroke_on_the_padding_makes_it_a_class(studio):
    image = studio.scan(studio.phases(0.2))
    _border(image)
    seeds = np.zeros(image.shape, np.uint8)
    seeds[50:90, 3] = 1
    assert (segment(image, 3, seeds=seeds).labels[:, :7] == 1).all()


def test_blocks_leave_out_blank_slices_and_set_metal_aside(volume_studio, tmp_path, monkeypatch):
    truth = volume_studio.phases(0.2, width=3)
    image = volume_studio.scan(truth)
    image[:2], image[..., -3:], image[20:23, 30:33, 30:33] = 0, 0, 30
    truth[:2], truth[..., -3:] = 0, 0
    monkeypatch.setattr(Resources, "go_to_blocks", lambda *_: True)
    labels = segment(image, 2, output=tmp_path / "a.zarr").labels
    assert not isinstance(labels, np.ndarray)
    np.testing.assert_array_equal(np.asarray(labels) == 0, truth == 0)
    assert np.mean(np.asarray(labels) != truth) < 0.03
