from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from npe2 import PluginManifest
from scipy import ndimage

from napari_gibbs import restore, samples
from napari_gibbs.simulate.experiments import EXPERIMENTS

ROOT = Path(__file__).parent.parent
SIMULATED = ["rock", "stent", "shape"]


@cache
def layers_of(key):
    return getattr(samples, key)()


@pytest.mark.parametrize("key", [*SIMULATED, "photo"])
def test_napari_opens_the_sample_with_only_its_image_showing(key, npe2pm):
    with npe2pm.tmp_plugin(package="napari-gibbs"):
        image, *others = ViewerModel().open_sample("napari-gibbs", key)
    assert image.visible
    assert image.metadata["n_classes"] == 2
    for layer in others:
        assert not layer.visible
        assert layer.data.shape == image.data.shape
        assert tuple(layer.scale) == tuple(image.scale)
        assert layer.units == image.units


@pytest.mark.parametrize("key", [*SIMULATED, "alloy"])
def test_simulated_samples_say_so(key):
    entries = PluginManifest.from_file(ROOT / "napari_gibbs/napari.yaml").contributions.sample_data
    assert "simulated" in next(entry.display_name for entry in entries if entry.key == key)
    assert all("simulated" in keywords["name"] for _, keywords, _ in layers_of(key))


@pytest.mark.parametrize("key", SIMULATED)
def test_truth_rises_with_grey_and_no_threshold_finds_it(key):
    image, truth = layers_of(key)[0][0], layers_of(key)[-1][0]
    dark, bright = (np.bincount(image[truth == k], minlength=256) for k in (1, 2))
    assert truth.max() == 2
    assert image[truth == 1].mean() < image[truth == 2].mean()
    assert 0.02 < np.minimum(dark, bright).sum() / np.count_nonzero(truth) < 0.2


def test_the_stent_mask_leaves_out_only_the_metal():
    image, mask, truth = (data for data, _, _ in layers_of("stent"))
    assert 0.98 < mask.mean() < 1
    assert np.median(image[mask == 0]) == 255
    assert np.array_equal(truth > 0, mask > 0)


@pytest.mark.parametrize("key", SIMULATED)
def test_sample_files_match_the_simulator(key):
    for data, keywords, kind in layers_of(key):
        name = keywords["name"].removeprefix("simulated ").replace(" ", "-")
        stored = tifffile.imread(ROOT / "sample_data" / f"{name}.tif")
        assert stored.shape == data.shape
        # Rounding differs between processors, and may move a voxel across a boundary.
        differs = np.abs(stored.astype(int) - data) > (1 if kind == "image" else 0)
        assert differs.mean() < 0.002, f"{name}.tif is stale: run scripts/make_sample_data.py"


def test_the_rock_file_has_its_voxel_size():
    with tifffile.TiffFile(ROOT / "sample_data" / "rock.tif") as file:
        in_plane = [1 / pixels for pixels in file.pages[0].resolution]
        assert (file.imagej_metadata["spacing"], *in_plane) == layers_of("rock")[0][1]["scale"]
        assert file.imagej_metadata["unit"] == "um"


@pytest.mark.parametrize("key", EXPERIMENTS)
def test_a_restoration_sample_carries_all_that_restores_it(key, npe2pm):
    with npe2pm.tmp_plugin(package="napari-gibbs"):
        image, *others = ViewerModel().open_sample("napari-gibbs", key)
    assert "simulated" in image.name
    assert image.visible
    assert not any(layer.visible for layer in others)
    parts = {layer.name.removeprefix(f"{image.name} "): layer.data for layer in others}
    assert ("kernel" in parts) == (key.endswith(("blurred", "3")))

    settings = {**image.metadata["restore"], "sweeps": 20}
    restored = restore(image.data, psf=parts.get("kernel"), **settings).image
    scene = image.data**2 if settings.get("sensor") == "sqrt" else image.data
    nearest = np.rint(scene).clip(min(settings["levels"]), max(settings["levels"]))
    assert np.mean(restored != parts["original"]) < 0.6 * np.mean(nearest != parts["original"])


def test_the_alloy_opens_with_strokes_on_phases_that_no_grey_tells_apart(npe2pm):
    with npe2pm.tmp_plugin(package="napari-gibbs"):
        image, strokes, truth = ViewerModel().open_sample("napari-gibbs", "alloy")
    assert (image.metadata["n_classes"], strokes.visible, truth.visible) == (3, True, False)
    drawn = strokes.data > 0
    assert np.array_equal(strokes.data[drawn], truth.data[drawn])
    assert drawn.mean() < 0.02
    for k in (1, 2, 3):
        assert ndimage.label(strokes.data == k)[1] == 4
        assert image.data[truth.data == k].mean() == pytest.approx(127.5, abs=0.2)
