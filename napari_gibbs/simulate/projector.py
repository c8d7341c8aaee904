"""Parallel-beam projection and filtered back-projection, through the Fourier slice theorem."""

import numpy as np
from scipy import fft, sparse, special

_OVERSAMPLING = 2
_KERNEL_WIDTH = 4
_KERNEL_SHAPE = 9.0  # the Kaiser-Bessel parameter that aliases least at this width and oversampling
_KERNEL_STEPS = 2048


class Projector:
    """The Radon transform of slices of one shape, and its inverse.

    A view's spectrum is a line through the slice's spectrum. One sparse matrix interpolates
    all those lines, so a slice costs a few FFTs instead of one pass over it for each view.

    Parameters
    ----------
    shape : tuple of int
        Rows and columns of a slice. It turns about the pixel ``(rows // 2, columns // 2)``.
    n_views : int
        Number of views, spread evenly over half a turn. The first looks down the columns.

    Attributes
    ----------
    n_detectors : int
        Number of detector pixels: enough to see the corners of the slice in every view.
    """

    def __init__(self, shape: tuple[int, int], n_views: int) -> None:
        self.n_views = n_views
        self.n_detectors = 2 * int(np.hypot(*shape) / 2) + 5
        # Twice the detector, so that the ramp filter does not wrap around.
        self._line_length = 2 * fft.next_fast_len(self.n_detectors, real=True)
        self._detectors = np.arange(self.n_detectors) - self.n_detectors // 2
        self._grid = tuple(fft.next_fast_len(_OVERSAMPLING * n + _KERNEL_WIDTH) for n in shape)
        rows, columns = (np.arange(n) - n // 2 for n in shape)
        self._pixels = np.ix_(rows, columns)
        self._taper = np.outer(_taper(rows / self._grid[0]), _taper(columns / self._grid[1]))
        self._interpolation = self._interpolation_matrix()
        self._ramp = self._ramp_filter()

    def project(self, image: np.ndarray) -> np.ndarray:
        """Sum a slice along every ray, giving an array of shape (n_views, n_detectors)."""
        padded = np.zeros(self._grid, dtype=np.float32)
        padded[self._pixels] = image / self._taper
        lines = _apply(self._interpolation, fft.fft2(padded)).reshape(self.n_views, -1)
        return fft.irfft(lines, self._line_length)[:, self._detectors]

    def reconstruct(self, sinogram: np.ndarray) -> np.ndarray:
        """Recover a slice from its projections, with the ramp filter."""
        padded = np.zeros((self.n_views, self._line_length), dtype=np.float32)
        padded[:, self._detectors] = sinogram
        spectrum = _apply(self._interpolation.T, fft.rfft(padded) * self._ramp)
        image = fft.ifft2(spectrum.reshape(self._grid), norm="forward").real
        return image[self._pixels] / self._taper

    def _interpolation_matrix(self) -> sparse.csr_array:
        angles = np.pi * np.arange(self.n_views) / self.n_views
        frequencies = fft.rfftfreq(self._line_length)
        rows, row_weights = _taps(np.outer(np.sin(angles), frequencies), self._grid[0])
        columns, column_weights = _taps(np.outer(np.cos(angles), frequencies), self._grid[1])
        cells = (rows[:, :, None] * self._grid[1] + columns[:, None, :]).ravel()
        weights = (row_weights[:, :, None] * column_weights[:, None, :]).ravel()
        starts = np.arange(0, cells.size + 1, _KERNEL_WIDTH**2, dtype=np.int32)
        return sparse.csr_array((weights, cells, starts), (len(rows), np.prod(self._grid)))

    def _ramp_filter(self) -> np.ndarray:
        # Built in space: sampling |frequency| directly would shift the grey levels.
        lags = np.rint(fft.fftfreq(self._line_length) * self._line_length)
        response = np.zeros(self._line_length)
        response[0] = 0.25
        response[1::2] = -1 / (np.pi * lags[1::2]) ** 2
        ramp = fft.rfft(response).real
        ramp[1:-1] *= 2  # these also stand for their negative frequencies
        return (ramp * np.pi / (self.n_views * self._line_length)).astype(np.float32)


def _apply(matrix: sparse.sparray, values: np.ndarray) -> np.ndarray:
    """Multiply complex values by a real matrix, without making a complex copy of it."""
    pairs = np.ascontiguousarray(values).view(np.float32).reshape(-1, 2)
    return (matrix @ pairs).view(np.complex64)


def _taps(frequencies: np.ndarray, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The grid cells around each frequency along one axis, and their weights."""
    below, fraction = np.divmod(frequencies.ravel() * n_cells, 1)
    offsets = np.arange(_KERNEL_WIDTH, dtype=np.int32) - (_KERNEL_WIDTH // 2 - 1)
    distances = (offsets - np.linspace(0, 1, _KERNEL_STEPS + 1)[:, None]) / (_KERNEL_WIDTH / 2)
    table = special.i0(_KERNEL_SHAPE * np.sqrt(1 - distances**2)).astype(np.float32)
    cells = (below.astype(np.int32)[:, None] + offsets) % n_cells
    return cells, table[np.rint(fraction * _KERNEL_STEPS).astype(int)]


def _taper(positions: np.ndarray) -> np.ndarray:
    """The kernel's Fourier transform, by which interpolation dims the edge of the slice."""
    root = np.sqrt(_KERNEL_SHAPE**2 - (np.pi * _KERNEL_WIDTH * positions) ** 2)
    return (_KERNEL_WIDTH * np.sinh(root) / root).astype(np.float32)
