import numpy as np
import pytest

from napari_gibbs.segmentation.preparation import Preparation


@pytest.fixture
def grains():
    """Square grains of classes 2, 3 and 4 in pores."""
    made = np.ones((96, 128), np.uint8)
    for number, (row, column) in enumerate(np.ndindex(3, 4)):
        made[32 * row + 4 : 32 * row + 28, 32 * column + 4 : 32 * column + 28] = 2 + number % 3
    return made


@pytest.fixture
def rock(viewer, dock, grains, wait):
    greys = np.array([0, 30, 100, 170, 210])[grains]
    layer = viewer.add_image(np.random.default_rng(0).normal(greys, 6), name="scan")
    dock.form.controls["n_classes"].value = 4
    wait(dock)
    return layer


@pytest.fixture
def menu(dock, wait):
    """Open a class's menu, and return an entry of it."""

    def entry(k, text):
        wait(dock)
        row = dock.table.rows[k - 1]
        row.more.click()
        row.menu.close()
        return next(action for action in row.menu.actions() if action.text() == text)

    return entry


@pytest.fixture
def choose(dock, menu, wait):
    def trigger(k, text):
        menu(k, text).trigger()
        wait(dock)

    return trigger


@pytest.fixture
def name(dock, wait, qtbot):
    def type_in(*names):
        for row, text in zip(dock.table.rows, names, strict=False):
            row.name.clear()
            qtbot.keyClicks(row.name, text)
        wait(dock)

    return type_in


@pytest.fixture
def fits(monkeypatch):
    """Grows by one at each new fit."""
    made, fit = [], Preparation.fit
    monkeypatch.setattr(Preparation, "fit", lambda *a, **k: made.append(1) or fit(*a, **k))
    return made
