import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_gibbs.io.atomic import replacing
from napari_gibbs.io.images import Scan, read_image, write_tiff

VOLUME = np.arange(3 * 6 * 4, dtype=np.uint8).reshape(3, 6, 4)


def test_a_volume_keeps_its_axes_and_calibration(tmp_path):
    write_tiff(tmp_path / "a.tif", VOLUME, Scan(VOLUME, (4.0, 0.5, 0.25), "µm"))
    scan = read_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(scan.data, VOLUME)
    assert (scan.spacing, scan.unit, scan.channel_axis) == ((4.0, 0.5, 0.25), "um", None)


def test_a_stack_saved_page_by_page_is_a_volume(tmp_path):
    for page in VOLUME:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").data, VOLUME)


def test_print_resolution_is_no_voxel_size(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[0], resolution=(72, 300))
    assert read_image(tmp_path / "a.tif").spacing is None


def test_alpha_is_dropped_and_grey_rgb_is_grey(tmp_path):
    iio.imwrite(tmp_path / "colour.png", VOLUME)
    iio.imwrite(tmp_path / "grey.png", np.dstack([VOLUME[0]] * 3))
    assert read_image(tmp_path / "colour.png").data.shape == (3, 6, 3)
    np.testing.assert_array_equal(read_image(tmp_path / "grey.png").data, VOLUME[0])


def test_palette_labels_give_their_numbers(tmp_path):
    picture = Image.fromarray(VOLUME[0] % 3).convert("P")
    picture.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
    picture.save(tmp_path / "a.png")
    np.testing.assert_array_equal(read_image(tmp_path / "a.png", indices=True).data, VOLUME[0] % 3)


@pytest.mark.parametrize("kept", [0.02, 0.5])
def test_a_truncated_stack_is_refused(tmp_path, kept):
    path = tmp_path / "a.tif"
    write_tiff(path, np.zeros((8, 40, 40), np.uint8), Scan(VOLUME))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match="cannot be read"):
        read_image(path)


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


def test_an_ome_voxel_size_is_read(tmp_path):
    sizes = {"PhysicalSizeZ": 5.0, "PhysicalSizeY": 1.0, "PhysicalSizeX": 2.0}
    metadata = {"axes": "ZYX"} | sizes
    tifffile.imwrite(tmp_path / "a.ome.tif", VOLUME, photometric="minisblack", metadata=metadata)
    assert read_image(tmp_path / "a.ome.tif").spacing == (5, 1, 2)


def test_four_float_slices_are_not_a_colour_picture(tmp_path):
    stack = np.random.default_rng(0).random((4, 8, 8), np.float32)
    tifffile.imwrite(tmp_path / "a.tif", stack, photometric="rgb", planarconfig="separate")
    scan = read_image(tmp_path / "a.tif")
    assert (scan.data.shape, scan.channel_axis) == ((4, 8, 8), None)
