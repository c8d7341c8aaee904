import numpy as np
import pytest
from pydicom import Dataset, uid

from napari_gibbs import read_scan


def item(**values):
    made = Dataset()
    made.update(values)
    return made


def write(path, pixels, **values):
    tags = item(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="1.2.1", SeriesNumber=1)
    tags.update(values)
    tags.set_pixel_data(pixels, "MONOCHROME2", 12)
    tags.save_as(path, enforce_file_format=True)


@pytest.fixture
def series(tmp_path, volume):
    def make(heights=(0, 2, 4, 6, 8), prefix="", **values):
        for index, (height, plane) in enumerate(zip(heights, volume, strict=False)):
            place = {
                "ImagePositionPatient": [0, 0, height],
                "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
                "PixelSpacing": [0.5, 0.25],
            }
            write(tmp_path / f"{prefix}{9 - index}", plane, **place, **values)
        return tmp_path

    return make


def test_a_series_is_ordered_by_position_and_rescaled(series, volume, reads_as):
    folder = series(RescaleSlope=1, RescaleIntercept=-1024)
    reads_as(folder, volume.astype(np.int16) - 1024, "ZYX", (2, 0.5, 0.25), "mm")


@pytest.mark.parametrize(
    ("heights", "message"), [((0, 2, 6, 8), "unevenly spaced"), ((0, 2, 2), "same position")]
)
def test_slices_that_make_no_volume(series, heights, message):
    with pytest.raises(ValueError, match=message):
        read_scan(series(heights))


def test_a_scout_is_passed_over_and_a_second_series_is_a_choice(series):
    series()
    folder = series([0], "scout", SeriesInstanceUID="1.2.2", SeriesNumber=2)
    assert read_scan(folder).notes == ("Passed over series 2.",)
    series([0, 1], "b", SeriesInstanceUID="1.2.3", SeriesNumber=3)
    with pytest.raises(ValueError, match="--dataset"):
        read_scan(folder)
    assert read_scan(folder, dataset="3").data.shape == (2, 6, 7)


@pytest.mark.parametrize("kept", [0.5, 0.97])
def test_a_truncated_slice_is_named(series, cut, kept):
    folder = series()
    cut(folder / "5", kept)
    with pytest.raises(ValueError, match=r"5 cannot be read.*truncated"):
        read_scan(folder)


def test_frames_are_slices_or_time_points(tmp_path, volume, reads_as):
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[1, 2])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    places = [item(ImagePositionPatient=[0, 0, -3 * z]) for z in range(5)]
    write(
        tmp_path / "a.dcm",
        volume,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=[item(PlanePositionSequence=[p]) for p in places],
    )
    reads_as(tmp_path / "a.dcm", volume[::-1], "ZYX", (3, 1, 2), "mm")
    write(tmp_path / "b.dcm", volume, FrameTime=40)
    reads_as(tmp_path / "b.dcm", volume, "TYX")
