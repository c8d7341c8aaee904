import numpy as np
import pytest

from napari_gibbs import Scan, read_scan
from napari_gibbs.io.atomic import replacing
from napari_gibbs.io.images import write_tiff

VOLUME = np.arange(3 * 6 * 4, dtype=np.uint8).reshape(3, 6, 4)


def test_a_volume_keeps_its_axes_and_calibration(tmp_path):
    write_tiff(tmp_path / "a.tif", VOLUME, Scan(VOLUME, "ZYX", (4.0, 0.5, 0.25), "µm"))
    scan = read_scan(tmp_path / "a.tif")
    np.testing.assert_array_equal(scan.data, VOLUME)
    assert (scan.spacing, scan.unit, scan.channel_axis) == ((4.0, 0.5, 0.25), "µm", None)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.tif"
    path.write_text("old")

    def fail():
        with replacing(path) as partial:
            partial.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]
