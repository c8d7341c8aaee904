"""The Segment dock's model on a viewer without a window, with an event loop of its own."""

import time
from pathlib import Path

import numpy as np
import pytest
from napari.components import ViewerModel

from napari_gibbs.segmentation.preparation import Preparation
from napari_gibbs.widgets.model.session import Session
from napari_gibbs.widgets.segment.model.model import SegmentModel, segment_settings


class Timer:
    def __init__(self, slot):
        self.slot, self.active = slot, False

    def start(self, milliseconds=0):
        self.active = True

    def stop(self):
        self.active = False


class Loop:
    def __init__(self):
        self.timers = []

    def timer(self, slot):
        self.timers.append(Timer(slot))
        return self.timers[-1]

    def on_end(self, slot):
        pass

    def until(self, is_done):
        # Long, because the first test may have to compile the kernels.
        end = time.monotonic() + 180
        while not is_done():
            assert time.monotonic() < end
            for timer in list(self.timers):
                if timer.active:
                    timer.active = False
                    timer.slot()
            time.sleep(0.001)


class Answers:
    path = None

    def destination(self, *_):
        return self.path

    def recipe(self):
        return self.path

    def confirm(self, _):
        return False


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def loop():
    return Loop()


@pytest.fixture
def open_model(viewer, loop):
    made = []

    def make():
        made.append(model := SegmentModel(Session(viewer, loop, segment_settings(), Answers())))
        model.settings.set({"sweeps": 8, "error_bars": False})
        model.strip.mode.value = None
        model.fitting.begin()
        return model

    yield make
    for model in made:
        model.session.close()
        loop.until(lambda model=model: model.session.idle)


@pytest.fixture
def model(open_model):
    return open_model()


@pytest.fixture
def do(model, loop):
    """Do something once the model is idle, and wait for all that follows."""

    def act(action=lambda: None, *arguments):
        loop.until(lambda: model.session.idle)
        action(*arguments)
        loop.until(lambda: model.session.idle)

    return act


@pytest.fixture
def run(model, do):
    """Run, and return the layer of the labels."""
    return lambda: do(model.runner.run) or model.runner.layer


@pytest.fixture
def answer(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: setattr(model.session.ask, "path", tmp_path / Path(name))


@pytest.fixture
def image(viewer, do, truth, noisy):
    layer = viewer.add_image(noisy(truth), name="scan")
    do()
    return layer


@pytest.fixture
def grains():
    """Square grains of classes 2, 3 and 4 in pores."""
    made = np.ones((96, 128), np.uint8)
    for number, (row, column) in enumerate(np.ndindex(3, 4)):
        made[32 * row + 4 : 32 * row + 28, 32 * column + 4 : 32 * column + 28] = 2 + number % 3
    return made


@pytest.fixture
def rock(viewer, model, grains, do):
    greys = np.array([0, 30, 100, 170, 210])[grains]
    layer = viewer.add_image(np.random.default_rng(0).normal(greys, 6), name="scan")
    do(model.settings.set, {"n_classes": 4})
    return layer


@pytest.fixture
def name(model, do):
    def give(*names):
        for k, text in enumerate(names, 1):
            model.classes.rename(k, text)
        do()

    return give


@pytest.fixture
def fits(monkeypatch):
    """Grows by one at each new fit."""
    made, fit = [], Preparation.fit
    monkeypatch.setattr(Preparation, "fit", lambda *a, **k: made.append(1) or fit(*a, **k))
    return made
