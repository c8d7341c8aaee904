import numpy as np
import pytest
from PIL import Image

from napari_gibbs import read_scan

LOG = """[System]
Camera Pixel Size (um)=74.8
[Acquisition]
Image Pixel Size (um)=3.1
[Reconstruction]
Sections Count=7
Pixel Size (µm)=6,25
[File name convention]
Filename Prefix=core 2_rec
"""


@pytest.fixture
def stack(volume):
    return (volume - 300).astype(np.uint8)


@pytest.fixture
def save(tmp_path, stack):
    def write(pattern, numbers=range(8, 13), planes=stack):
        for number, plane in zip(numbers, planes, strict=False):
            Image.fromarray(plane).save(tmp_path / pattern.format(number))

    return write


@pytest.mark.parametrize("pattern", ["s {}.tif", "2 s{}_8bit.PNG", "{}.bmp"])
def test_slices_are_in_natural_order_without_the_clutter(tmp_path, save, stack, pattern, reads_as):
    save(pattern)
    save("preview{}.png", range(5), stack[:, :2])
    for name in (".DS_Store", "Thumbs.db", "._" + pattern.format(9), "scan.log"):
        (tmp_path / name).write_text("clutter")
    notes = " ".join(reads_as(tmp_path, stack, "ZYX").notes)
    assert "preview0.png" in notes
    assert "scan.log" in notes


def test_a_gap_is_named(tmp_path, save):
    save("s{}.png", [1, 2, 3, 7, 8])
    with pytest.raises(ValueError, match=r"4 to 6 missing, first after s3\.png"):
        read_scan(tmp_path)


def test_a_slice_of_another_size_is_named(tmp_path, save, stack):
    save("s{}.png")
    save("s{}.png", [8], stack[:, :3])
    with pytest.raises(ValueError, match=r"s8\.png has another size.*3 × 7"):
        read_scan(tmp_path)


def test_a_damaged_slice_is_named(tmp_path, save, cut):
    save("s{}.tif")
    cut(tmp_path / "s10.tif", 0.9)
    with pytest.raises(ValueError, match=r"s10\.tif cannot be read"):
        read_scan(tmp_path)


def test_two_series_need_a_choice(tmp_path, save, stack, reads_as):
    save("s{}_c0.png")
    save("s{}_c1.png", planes=stack + 1)
    with pytest.raises(ValueError, match=r"--dataset.*s#_c0\.png"):
        read_scan(tmp_path)
    reads_as(tmp_path, stack + 1, "ZYX", dataset="s#_c1.png")


def test_colour_after_a_black_first_slice_is_kept(tmp_path, save, stack, reads_as):
    colour = np.stack([stack, stack // 2, stack // 3], -1)
    colour[0] = 0
    save("s{}.png", planes=colour)
    reads_as(tmp_path, colour, "ZYXC")


def test_skyscan_slices_win_over_projections(tmp_path, save, stack, reads_as):
    save("core 2_rec{:08}.bmp", range(300, 310, 2))
    save("core 2_{:08}.tif", range(15), np.zeros((15, 4, 4), np.uint16))
    save("core 2_rec_spr.bmp", [0])
    log = tmp_path / "core 2_rec.log"
    log.write_text(LOG, "cp1252")
    for path in (tmp_path, log):
        scan = reads_as(path, stack, "ZYX", (12.5, 6.25, 6.25), "µm")
        assert "The log counts 7 slices, and the folder has 5." in scan.notes


def test_an_empty_folder(tmp_path):
    with pytest.raises(ValueError, match="It is empty"):
        read_scan(tmp_path)
