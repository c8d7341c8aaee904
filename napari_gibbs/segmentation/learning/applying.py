"""A stored classifier at work: its costs, and whether an image is like the one that taught it."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from napari_gibbs.lattice.windows import Window, sizes_of, within
from napari_gibbs.segmentation.learning.features import feature_count
from napari_gibbs.segmentation.learning.lesson import Lesson, sample_of
from napari_gibbs.segmentation.learning.network import Network, standardised
from napari_gibbs.segmentation.learning.tiles import Tiles
from napari_gibbs.segmentation.parameters import Classifier, nested
from napari_gibbs.segmentation.scene import SUREST, Scene

# Of the pixels of the image that taught it, this share counts as unusual.
_UNUSUAL = 0.02


def stored(network: Network, lesson: Lesson, channels: int, edge_scale: float) -> Classifier:
    """Return the network as plain numbers, with as few digits as do no harm."""
    arrays = (np.round(a.astype(float), 6) for a in (network.centres, network.spreads))
    weights = (np.round(a.astype(float), 3) for a in (network.hidden, network.output))
    oddness = _oddness(network, lesson.sample.features)
    usual = round(float(np.quantile(oddness, 1 - _UNUSUAL)), 3)
    numbers = map(nested, (*arrays, *weights))
    return Classifier(len(lesson.sample.places), channels, *numbers, usual, edge_scale)  # type: ignore[call-arg, arg-type]


def require_suited(classifier: Classifier, scene: Scene) -> None:
    c = classifier
    if (c.ndim, c.channels) != (len(scene.shape), len(scene.values)):
        raise ValueError(
            f"The classifier learned from a {c.ndim}D image with {c.channels} channel(s), and this "
            f"is {len(scene.shape)}D with {len(scene.values)}. Check channel_axis, or teach it "
            "anew with strokes on this image."
        )
    if len(c.centres) != feature_count(c.ndim, c.channels):
        raise ValueError("The classifier has the wrong number of features. Teach it anew.")


def classifier_costs(
    classifier: Classifier, tiles: Tiles, window: Window
) -> Generator[None, None, np.ndarray]:
    """Return -log probability of each class in a window, less that of the likeliest."""
    network, tiles = _network(classifier), _in_its_units(classifier, tiles)
    costs = np.empty((len(classifier.output), *sizes_of(window)), np.float32)

    def fill(tile: Window) -> None:
        scores = network.scores(tiles.features(tile))
        np.minimum(scores.max(axis=0) - scores, np.float32(SUREST), out=scores)
        costs[:, *within(tile, window)] = scores.reshape(-1, *sizes_of(tile))

    yield from tiles.each(fill, tiles.grid(window))
    return costs


@dataclass(frozen=True, eq=False)
class Acquaintance:
    """How a classifier sees a sample of an image."""

    unfamiliar: float  # the share that is unlike nearly all of the image that taught it
    greys: np.ndarray
    classes: np.ndarray


def acquaint(classifier: Classifier, tiles: Tiles) -> Generator[None, None, Acquaintance]:
    c, network = classifier, _network(classifier)
    sample = (yield from sample_of(_in_its_units(c, tiles), []))[0]
    odd = _oddness(network, sample.features) > c.usual
    classes = network.scores(sample.features).argmax(axis=0) + 1
    return Acquaintance(odd.sum() / max(len(odd), 1), c.offset + c.scale * sample.greys, classes)


def _oddness(network: Network, features: np.ndarray) -> np.ndarray:
    return np.sqrt((standardised(features, network.centres, network.spreads) ** 2).mean(axis=0))


def _network(c: Classifier) -> Network:
    return Network(*(np.array(a, np.float32) for a in (c.centres, c.spreads, c.hidden, c.output)))


def _in_its_units(c: Classifier, tiles: Tiles) -> Tiles:
    if math.isclose(c.scale, 1, abs_tol=1e-7) and abs(c.offset) < 1e-7:
        return tiles

    def scene_at(window: Window) -> Scene:
        scene = tiles.scene_at(window)
        values = (scene.values - np.float32(c.offset)) / np.float32(c.scale) * scene.inside
        return replace(scene, values=values)

    return replace(tiles, scene_at=scene_at, room=0, kept={})
