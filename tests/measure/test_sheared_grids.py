"""A voxel's volume is that of the box that its three steps span."""

import csv

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

from napari_gibbs import Recipe, Scan, measure_labels, write_scan
from napari_gibbs.cli import main

LABELS = np.pad(np.ones((4, 5, 6), np.uint8), 3, constant_values=2)


def scan_on(steps, data=LABELS):
    lengths = np.linalg.norm(steps, axis=0)
    return Scan(data, "ZYX", lengths, "mm", origin=(0, 0, 0), direction=steps / lengths)


@pytest.mark.parametrize("seed", range(4))
def test_volumes_are_those_of_the_determinant(seed):
    steps = np.eye(3) + np.random.default_rng(seed).uniform(-0.4, 0.4, (3, 3))
    m = measure_labels(scan_on(steps))
    volume = 120 * abs(np.linalg.det(steps))
    assert (m.volumes[0], m.pores.volumes[0], m.pores.each.volumes[0]) == pytest.approx(
        [volume] * 3
    )
    assert "sheared" in " ".join(m.notes)


def test_a_grid_that_is_only_turned_stays_as_it_is():
    scan = scan_on(Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix().round(4) * [3, 2, 1])
    m = measure_labels(scan)
    assert m.spacing == scan.spacing
    assert "sheared" not in " ".join(m.notes)


def test_the_commands_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    greys = 100.0 * LABELS + np.random.default_rng(0).normal(0, 3, LABELS.shape)
    write_scan("a.nrrd", scan_on(np.array([[1, 0, 0], [0.6, 1, 0], [0, 0, 1]]), greys))
    Recipe.from_dict({"version": 1, "job": "segment", "settings": {"sweeps": 4}}).save("r.json")
    for command in ("batch r.json a.nrrd -o out", "measure out/a-labels.tif -o out/m.csv"):
        assert CliRunner().invoke(main, command).exit_code == 0
    for name, column in (("summary", "class 1 size"), ("m", "Volume (mm³)")):
        with (tmp_path / f"out/{name}.csv").open(encoding="utf-8-sig") as file:
            assert float(next(csv.DictReader(file))[column]) == pytest.approx(120)
