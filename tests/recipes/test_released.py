"""What a release stored still opens, and gives the results that it gave.

Each folder in `released` is named after the commit that wrote it, from simulated scans.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_gibbs import Recipe, measure_labels, read_scan
from napari_gibbs.recipes.encoding import encode, upgraded
from napari_gibbs.running.blocks import job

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


@pytest.mark.parametrize("release", ["2caae8b", "f99dcf7"])
def test_blocks_finished_under_an_older_recipe_are_not_done_again(release, tmp_path, monkeypatch):
    folder, solved, solve = RELEASED / release, [], job._Worker.__call__
    monkeypatch.setattr(job._Worker, "__call__", lambda *a: solved.append(a[1]) or solve(*a))
    shutil.unpack_archive(folder / "unfinished.zip", tmp_path)
    done = {int(note.stem) for note in tmp_path.glob("*/blocks/*.json")}
    recipe = Recipe.load(folder / "blocks.json")
    recipe.run(read_scan(folder / "scan.tif"), output=tmp_path / "a.zarr")
    assert done
    assert set(solved) == set(range(12)) - done


@stored("*.json")
def test_an_upgraded_recipe_has_all_that_is_written_today(path):
    old, new = upgraded(json.loads(path.read_bytes())), encode(Recipe.load(path))
    for section in ("version", "settings", "parameters"):
        assert old[section] == new[section]


@pytest.mark.parametrize("release", ["5a9acd4", "2caae8b"])
def test_an_older_recipe_keeps_its_shading_and_blends_until_it_is_fitted_anew(release):
    path = RELEASED / release / "restore.json"
    recipe, scan = Recipe.load(path), read_scan(path.with_name("scan.tif"))
    assert (recipe.settings.bias, recipe.settings.rings) == (False, False)
    assert recipe.parameters.blended
    assert not recipe.run(scan, refit=True).parameters.blended
