"""Textures at work, as a job. An image of any size is covered with trees."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gibbs.jobs.frames import Frame
from napari_gibbs.jobs.inputs import same_shape
from napari_gibbs.jobs.memory import require_free
from napari_gibbs.lattice.windows import boxes_of, padded, within
from napari_gibbs.multiscale.fields import wavelet_model
from napari_gibbs.multiscale.gmrf import GMRF, covariances, grey_pixels
from napari_gibbs.multiscale.model import TreeModel, log_likelihoods
from napari_gibbs.multiscale.settings import TextureSettings

# Trees overlap by twice this, and each gives its middle, so that they meet without a seam.
_TREE_SIDE, _HALO = 128, 8
_MOST_TEXTURES, _PATCH_PIXELS_AT_ONCE = 16, 500_000


@dataclass(frozen=True, eq=False)
class Textured:
    image: np.ndarray  # the sample, the estimate, or the labels
    std: np.ndarray | None
    fields: dict[int, GMRF]  # by their mark
    marked: bool  # if not, the one field is the whole image's

    @property
    def explanation(self) -> str:
        lines = ["How alike neighbouring pixels are (correlation):"]
        lines += [
            f"{f'Class {k}' if self.marked else 'The image'}: {_in_words(field)}."
            for k, field in self.fields.items()
        ]
        clean = all(f.noise**2 < 0.1 * f.variance for f in self.fields.values())
        if self.std is not None and clean:
            lines.append(
                "Little noise can be told from the texture. Pin the noise level to remove more."
            )
        return "\n".join(lines)


def _in_words(field: GMRF) -> str:
    at = covariances(field)
    across, down = at[0, 1] / at[0, 0], at[1, 0] / at[0, 0]
    return f"{across:.2f} across, {down:.2f} down; noise {field.noise:.2g}"


def texture_job(
    image: Any, marks: Any, mask: Any, settings: TextureSettings, rng: int = 0
) -> Generator[Frame, None, Textured]:
    """Fit the textures that `marks` numbers, and do the task. Pixels where `mask` is 0 are gaps."""
    yield Frame("Reading the image")
    require_free(48 * math.prod(image.shape), "A texture of this size", "Crop or bin the image.")
    values = grey_pixels(image, mask)
    marked = (
        np.full(values.shape, settings.texture)
        if marks is None
        else same_shape("marks", marks, values.shape)
    )
    fields = {}
    for number in _wanted(marked, settings):
        yield Frame("Learning the texture" + f" of class {number}" * (marks is not None))
        fields[number] = GMRF.fit(values, marked == number, noise=settings.sigma)
    if settings.task == "classify":
        return Textured((yield from classified(values, fields, settings)), None, fields, True)
    field = fields[settings.texture]
    model = _model(field, np.minimum(values.shape, _TREE_SIDE).tolist(), settings)
    mean, std = np.empty(values.shape), np.empty(values.shape)
    sampling, random = settings.task == "sample", np.random.default_rng(rng)
    known = np.full(values.shape, np.nan) if sampling else values
    sides = [n if n <= _TREE_SIDE else _TREE_SIDE - 2 * _HALO for n in values.shape]
    cores = boxes_of(values.shape, sides)
    for done, core in enumerate(cores):
        yield Frame("Making a new image" if sampling else "Smoothing", done / len(cores))
        window = padded(core, (_HALO, _HALO), values.shape)
        part, inner = within(window, window), within(core, window)
        data = np.full(model.shape, np.nan)
        data[part] = known[window]
        if sampling:
            # A fresh sample, bent to agree with the trees that it overlaps.
            fresh = model.sample(random)
            if np.isfinite(data).any():
                fresh += model.smooth(data - fresh + field.mean, _exact(field))[0] - field.mean
            mean[core] = known[core] = fresh[inner]
        else:
            estimate, variance = model.smooth(data, max(field.noise, _exact(field)))
            mean[core], std[core] = estimate[inner], np.sqrt(variance[inner])
    return Textured(mean, None if sampling else std, fields, marks is not None)


def classified(
    values: np.ndarray, fields: dict[int, GMRF], settings: TextureSettings
) -> Generator[Frame, None, np.ndarray]:
    """Give each patch the mark of its likeliest texture; 0 if it is all gaps."""
    shape = np.minimum(values.shape, settings.patch).tolist()
    boxes = boxes_of(values.shape, shape)
    # At the far edges, a patch is moved in until it is whole.
    patches = np.array(
        [
            values[tuple(slice(b.stop - n, b.stop) for b, n in zip(box, shape, strict=True))]
            for box in boxes
        ]
    )
    gaps = np.isnan(patches).mean(axis=(1, 2))
    whole, size = np.flatnonzero(gaps == 0), _PATCH_PIXELS_AT_ONCE // math.prod(shape)
    batches = [whole[k : k + size] for k in range(0, len(whole), size)]
    batches += list(np.flatnonzero((gaps > 0) & (gaps < 1))[:, None])
    scores = np.zeros((len(fields), len(boxes)))
    for k, field in enumerate(fields.values()):
        model = _model(field, shape, settings)
        for done, batch in enumerate(batches):
            yield Frame("Weighing the patches", (k + done / len(batches)) / len(fields))
            scores[k, batch] = log_likelihoods(
                model, patches[batch], max(field.noise, _exact(field))
            )
    labels = np.zeros(values.shape, np.uint8)
    for box, label in zip(
        boxes, np.array(list(fields))[scores.argmax(axis=0)] * (gaps < 1), strict=True
    ):
        labels[box] = label
    return labels


def _wanted(marks: np.ndarray, settings: TextureSettings) -> list[int]:
    numbers = np.unique(marks[marks > 0])
    if not (np.isfinite(numbers).all() and (numbers == np.floor(numbers)).all()):
        raise ValueError("The marks are not whole numbers. Number the classes 1, 2, 3 and so on.")
    found = [int(number) for number in numbers]
    if settings.task != "classify":
        if settings.texture not in found:
            raise ValueError(
                f"Nothing is marked {settings.texture}. Mark a region, or choose another class."
            )
        return [settings.texture]
    if not 2 <= len(found) <= _MOST_TEXTURES or found[-1] > 255:
        raise ValueError(
            f"To classify, mark 2 to {_MOST_TEXTURES} classes, numbered from 1 to 255."
        )
    return found


def _model(field: GMRF, shape: list[int], settings: TextureSettings) -> TreeModel:
    orders = settings.horizontal_order, settings.vertical_order
    return wavelet_model(field, shape, orders, settings.wavelet)


def _exact(field: GMRF) -> float:
    """Return a noise level that is as good as none."""
    return 0.01 * math.sqrt(field.variance)
