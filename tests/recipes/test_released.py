"""What a release stored still opens, and gives the results that it gave.

Each folder in `released` is named after the commit that wrote it, from simulated scans.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_gibbs import Recipe, measure_labels, read_scan

RELEASED = Path(__file__).with_name("released")


def stored(pattern):
    found = sorted(RELEASED.glob(f"*/{pattern}"))
    assert found
    return pytest.mark.parametrize("path", found, ids=lambda p: f"{p.parent.name}-{p.name}")


@stored("segment-*.json")
def test_stored_parameters_give_their_labels(path):
    scan = read_scan(path.with_name("colour.tif" if "colour" in path.name else "scan.tif"))
    labels = Recipe.load(path).run(scan, refit=False).labels
    assert np.mean(labels != tifffile.imread(path.with_suffix(".tif"))) < 0.01


@stored("restore.json")
def test_stored_parameters_give_their_restoration(path):
    image = Recipe.load(path).run(read_scan(path.with_name("scan.tif")), refit=False).image
    assert np.std(image - tifffile.imread(path.with_suffix(".tif"))) < 1


@stored("result.*")
def test_a_result_opens_with_its_calibration_and_recipe(path):
    expected, scan = tifffile.imread(path.with_name("segment-auto.tif")), read_scan(path)
    np.testing.assert_array_equal(scan.data, expected)
    assert (scan.spacing, scan.unit) == (
        pytest.approx((2.5, 2.5), rel=1e-3),
        "µm",
    ) or path.suffix == ".png"
    assert (
        Recipe.load(path).parameters == Recipe.load(path.with_name("segment-auto.json")).parameters
    )
    assert measure_labels(scan.data).counts.tolist() == np.bincount(expected.ravel())[1:].tolist()


@stored("unfinished.zip")
def test_an_unfinished_run_is_finished(path, tmp_path):
    shutil.unpack_archive(path, tmp_path)
    scan = read_scan(path.with_name("scan.tif"))
    result = Recipe.load(path.with_name("blocks.json")).run(scan, output=tmp_path / "a.zarr")
    assert np.mean(result.labels != tifffile.imread(path.with_name("segment-auto.tif"))) < 0.03
    assert not (tmp_path / "a.zarr.partial").exists()
