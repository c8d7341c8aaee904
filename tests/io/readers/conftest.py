import pickle

import numpy as np
import pytest

from napari_gibbs import read_scan


@pytest.fixture
def volume():
    """Every value and every side differs, so that any swap or flip shows."""
    return (300 + np.arange(5 * 6 * 7, dtype=np.uint16)).reshape(5, 6, 7)


@pytest.fixture
def reads_as():
    """Check a file read whole, and a window of it read lazily after pickling."""

    def check(path, expected, axes, spacing=None, unit=None, **keywords):
        scan = read_scan(path, **keywords)
        np.testing.assert_array_equal(scan.data, expected, strict=True)
        assert (scan.axes, scan.unit) == (axes, unit)
        assert scan.spacing == (spacing and pytest.approx(spacing))
        lazy = pickle.loads(pickle.dumps(read_scan(str(path), lazy=True, **keywords).data))
        window = (slice(1, None),) * expected.ndim
        np.testing.assert_array_equal(lazy[window].compute(), expected[window], strict=True)
        return scan

    return check


@pytest.fixture
def cut():
    def shorten(path, kept=0.6):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        return path

    return shorten


@pytest.fixture
def lies_as_in_itk():
    """Check that a scan has the values, voxel size and geometry that SimpleITK finds."""
    sitk = pytest.importorskip("SimpleITK")

    def check(path):
        scan = read_scan(path)
        names = sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else path
        image = sitk.ReadImage(names)
        np.testing.assert_array_equal(scan.data.squeeze(), sitk.GetArrayFromImage(image).squeeze())
        size, count = len(scan.origin), len(scan.spacing)
        matrix = np.reshape(image.GetDirection(), (image.GetDimension(), -1))[:size, :count]
        np.testing.assert_allclose(scan.spacing[::-1], image.GetSpacing()[:count], rtol=1e-6)
        np.testing.assert_allclose(scan.origin[::-1], image.GetOrigin()[:size], atol=1e-5)
        np.testing.assert_allclose(np.array(scan.direction)[::-1, ::-1], matrix, atol=1e-5)
        return scan

    return check
