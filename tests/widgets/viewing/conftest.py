import threading

import numpy as np
import pytest

from napari_gibbs.widgets.layers.classes import class_colormap
from napari_gibbs.widgets.viewing.fold import ViewFold


@pytest.fixture
def classes():
    """A block of class 2 in class 1, off centre on every axis, so that any flip or shift shows."""
    made = np.ones((12, 20, 30), np.uint8)
    made[2:7, 4:13, 8:26] = 2
    return made


@pytest.fixture
def fold(viewer, wait):
    made = ViewFold(viewer)
    viewer.window.add_dock_widget(made, name="View")
    yield made
    made.stop()
    wait(made)


@pytest.fixture
def follow(viewer, fold):
    def add(scan, classes, **place):
        image = viewer.add_image(scan, name="scan", contrast_limits=(0, 255), rgb=False, **place)
        labels = viewer.add_labels(classes, name="labels", colormap=class_colormap(), **place)
        fold.follow(image, labels, {1: "1 pore", 2: "2 grain", 3: "3"})
        viewer.scene.camera.zoom = 8  # all in view, however the window is laid out
        return image, labels

    return add


class Stored:
    """A lazy array, which notes how much was read in the background and on the GUI thread."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size
        self.in_background, self.in_front = [], []
        self.broken = False

    def __getitem__(self, index):
        in_front = threading.current_thread() is threading.main_thread()
        if self.broken and not in_front:
            raise OSError("The disk is gone.")
        (self.in_front if in_front else self.in_background).append(self.array[index].size)
        return self.array[index].copy()

    def __setitem__(self, index, values):
        self.array[index] = values


@pytest.fixture
def stored():
    return Stored
