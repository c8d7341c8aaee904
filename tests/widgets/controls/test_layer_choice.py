import gc
import weakref

import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QEvent

from napari_gibbs.widgets.controls.layer_choice import LayerChoice
from napari_gibbs.widgets.model.inputs import LayerInput


@pytest.fixture
def model(qapp):
    made = ViewerModel()
    for name in ("None", "b", "c"):
        made.add_image(np.zeros((4, 4)), name=name)
    return made


def labels(choice):
    return [choice.native.itemText(index) for index in range(choice.native.count())]


def test_the_choice_outlasts_renaming_and_moving(model, qtbot):
    choice, layer = LayerChoice(LayerInput(model, lambda _: True)), model.layers["b"]
    choice.native.activated.emit(2)
    choice.input.chosen.connect(lambda: pytest.fail("It is the same layer."))
    layer.name = "renamed"
    model.layers.move(1, 0)
    assert labels(choice) == ["None", "renamed", "None", "c"]
    assert choice.layer is choice.value is layer


def test_a_layer_named_none_is_a_layer(model):
    choice = LayerChoice(LayerInput(model, lambda _: True))
    assert choice.layer is None
    choice.choose(model.layers["None"])
    assert choice.layer is model.layers["None"]


@pytest.mark.parametrize("optional", [True, False])
def test_a_deleted_layer_is_reported_once_and_let_go(model, optional):
    choice, heard = LayerChoice(LayerInput(model, lambda _: True, optional)), []
    choice.choose(model.layers["b"])
    gone = weakref.ref(choice.layer)
    choice.input.chosen.connect(lambda: heard.append(choice.value))
    model.layers.remove("b")
    gc.collect()
    assert heard == [choice.layer] == [None if optional else model.layers["c"]]
    assert gone() is None


def test_a_slot_that_fails_does_not_break_off_naparis_work(model, qtbot):
    first, second = (
        LayerChoice(LayerInput(model, lambda _: True, optional=False)) for _ in range(2)
    )
    first.input.chosen.connect(lambda: 1 / 0)
    with qtbot.captureExceptions() as raised:
        model.layers.remove(first.layer)
    assert [kind for kind, *_ in raised] == [ZeroDivisionError]
    assert first.layer is second.layer is model.layers["b"]


def test_a_list_that_qt_has_deleted_is_harmless(model, qapp):
    choice = LayerChoice(LayerInput(model, lambda _: True, optional=False))
    choice.native.deleteLater()
    qapp.sendPostedEvents(choice.native, QEvent.Type.DeferredDelete)
    choice.layer.data = np.ones((4, 4))
    model.layers.clear()
