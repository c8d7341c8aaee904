"""The order of DICOM slices, and the step between positions that may have been rounded."""

import math
from pathlib import Path

import numpy as np

from napari_gibbs.io.parsing.units import to_digits
from napari_gibbs.io.readers.medical.dicoms.frames import Frame

# As shares of a step. A missing slice is off by a whole one.
_UNEVEN = 0.05
_DRIFT = 0.25
# In mm. Coarser rounding is believed only if it agrees with the step that the file states.
_USUAL_ROUNDING = 0.01
_NOISE = 1e-7


def in_order(path: Path, frames: list[Frame], notes: list[str]) -> tuple[list[Frame], float | None]:
    """Return the frames from first to last, and the step along their normal, if it is known.

    The step is negative only for frames without positions of their own.
    """
    frames = sorted(frames, key=lambda frame: frame.instance or 0)
    if _are_placed(frames):
        positions = np.array([frame.position for frame in frames])
        normal = frames[0].vectors[2]
    elif _are_located(frames):
        notes.append("The slices have no positions, and are in the order of their locations.")
        positions, normal = np.array([[frame.location] for frame in frames]), np.ones(1)
    else:
        return frames, _stated_step(path, frames, notes)
    heights = positions @ normal
    if heights[0] > heights[-1]:  # slices that were rounded to one position keep their order
        frames, positions, heights = frames[::-1], positions[::-1], heights[::-1]
    order = np.argsort(heights, kind="stable")
    frames, positions, heights = [frames[i] for i in order], positions[order], heights[order]
    rounding = _rounding(positions)
    step = _even_step(heights) or _rounded_step(heights, rounding, np.abs(normal).sum(), frames)
    if step is None:
        raise _uneven(path, frames, np.diff(heights))
    if _could_hide_a_slice(np.diff(heights)):
        notes.append("The positions are rounded so coarsely that a missing slice might not show.")
    run = positions[-1] - positions[0]
    slack = 2 * rounding if rounding <= _USUAL_ROUNDING else 0
    if np.linalg.norm(run - normal * (run @ normal)) > 0.02 * np.ptp(heights) + slack:
        notes.append("The gantry was tilted, so the volume is sheared. That was not corrected.")
    return frames, to_digits(step, 9)


def _are_placed(frames: list[Frame]) -> bool:
    places = {frame.position for frame in frames}
    if None in places:
        return False
    if len(places) > 1:  # slices without an orientation are taken to be axial, if they can be
        return bool(frames[0].orientation) or len({place[2] for place in places if place}) > 1
    # The frames of a file may inherit its position, and some programs write zeros for none.
    in_one_file = len({frame.pixels.path for frame in frames}) == 1
    is_blank = places == {(0, 0, 0)} and len({frame.instance for frame in frames}) == len(frames)
    return not (in_one_file or is_blank or _are_located(frames))


def _are_located(frames: list[Frame]) -> bool:
    locations = {frame.location for frame in frames}
    return len(locations) > 1 and None not in locations


def _stated_step(path: Path, frames: list[Frame], notes: list[str]) -> float | None:
    strides = _strides(frames)
    if strides.size and strides.min() < strides.max():
        raise ValueError(
            f"The slices of {path} have no positions, and their numbers skip after "
            f"{frames[strides.argmax()].name}. Restore the missing slices."
        )
    notes.append("The slices have no positions, and are in the order of their numbers.")
    return frames[0].depth


def _strides(frames: list[Frame]) -> np.ndarray:
    """Return the steps between the instance numbers, or none if those do not tell slices apart."""
    numbers = [frame.instance for frame in frames]
    if None in numbers or len(set(numbers)) < len(numbers):
        return np.empty(0)
    return np.diff(np.array(numbers, float))


def _even_step(heights: np.ndarray) -> float | None:
    gaps = np.diff(heights)
    step, usual = float(gaps.mean()), np.median(gaps)
    drift = np.abs(heights - np.linspace(heights[0], heights[-1], len(heights))).max()
    is_even = np.abs(gaps - usual).max() <= _UNEVEN * usual and drift <= _DRIFT * step
    return step if is_even and usual > _NOISE else None


def _rounding(positions: np.ndarray) -> float:
    """Return the coarsest last digit, be it after so many decimals or significant figures."""
    values = positions[:, np.ptp(positions, axis=0) > 0].ravel()
    values = values[values != 0]
    if not values.size:
        return 0.0

    def are_multiples(units: float | np.ndarray) -> bool:
        # They may have been through float32 since.
        return np.allclose(np.round(values / units) * units, values, rtol=_NOISE, atol=0)

    leading = 10 ** np.floor(np.log10(np.abs(values)))
    decimals = next((10.0**-n for n in range(7) if are_multiples(10.0**-n)), 0)
    largest = np.sort(leading)[-2:].min()  # one that has just reached 1.00 says nothing of figures
    figures = next(largest / 10**n for n in range(9) if are_multiples(leading / 10**n))
    return float(max(decimals, figures))


def _rounded_step(
    heights: np.ndarray, rounding: float, reach: float, frames: list[Frame]
) -> float | None:
    """Return the step of even slices that would have these positions once rounded, if any.

    Rounding each coordinate moves a height by up to `reach` times as much.
    """
    gaps, strides = np.diff(heights), _strides(frames)
    in_turn = strides.size > 0 and abs(np.sign(strides).sum()) == strides.size
    if gaps.max() <= _NOISE or (in_turn and np.ptp(strides) > 0):
        return None
    low, high = _possible_steps(heights, rounding * reach + _NOISE * np.abs(heights).max())
    if low > high:
        return None
    stated = abs(frames[0].depth or 0)
    # A step of whole last digits gives even gaps, however it is rounded.
    is_whole = math.isclose(stated / rounding, round(stated / rounding), abs_tol=1e-3)
    has_ties = gaps.min() <= _NOISE
    if has_ties and not in_turn:
        return None
    is_coarse = rounding > _USUAL_ROUNDING * (1 + _NOISE)
    if low <= stated <= high and not is_whole and not (is_coarse and _could_hide_a_slice(gaps)):
        return stated
    if is_coarse:
        return None
    if _could_hide_a_slice(gaps):
        # A wide gap could be a missing slice, and a tie a copy, unless they recur in a rhythm.
        wide = int((gaps > (gaps.max() + gaps.min()) / 2).sum())
        if min(wide, len(gaps) - wide) < (2 if in_turn else 5):
            return None
    return to_digits(np.clip(gaps.mean(), low, high), 6)


def _could_hide_a_slice(gaps: np.ndarray) -> bool:
    return bool(gaps.max() > 1.75 * gaps.min())


def _possible_steps(heights: np.ndarray, error: float) -> tuple[float, float]:
    """Return the range of steps that put every two slices within `error` of their distance."""
    low, high = 0.0, math.inf
    for apart in range(1, len(heights)):
        distances = heights[apart:] - heights[:-apart]
        low = max(low, (distances.max() - error) / apart)
        high = min(high, (distances.min() + error) / apart)
    return low, high


def _uneven(path: Path, frames: list[Frame], gaps: np.ndarray) -> ValueError:
    if gaps.min() <= _NOISE:
        a, b = (frames[gaps.argmin() + i].name for i in (0, 1))
        return ValueError(
            f"In {path}, {a} and {b} are at the same position: they are copies, or time points. "
            "Put one slice for each position in a folder."
        )
    return ValueError(
        f"The slices of {path} are unevenly spaced, from {gaps.min():g} to {gaps.max():g} mm "
        f"apart, with the widest gap after {frames[gaps.argmax()].name}. "
        "Restore the missing slices, or put an even run of them in a folder."
    )
