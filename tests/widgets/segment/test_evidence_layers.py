"""Another classifier's probabilities, from layers."""

import dask.array as da
import numpy as np
import pytest

from napari_gibbs.widgets.segment.evidence import SEPARATE, STACKED


@pytest.fixture
def wanted(truth):
    """Three classes that the image does not show."""
    return truth[::-1] + 2 * (np.arange(64) < 15)


@pytest.fixture
def chances(wanted):
    noise = np.random.default_rng(0).normal(0, 1, (3, *wanted.shape))
    odds = np.exp(2 * (wanted == np.arange(1, 4)[:, None, None]) + noise)
    return (odds / odds.sum(axis=0)).astype(np.float32)


@pytest.mark.parametrize("form", ["first", "last", "lazy export", "each"])
def test_evidence_is_cleaned_up(viewer, dock, image, wanted, chances, press, form):
    fold = dock.evidence_fold
    dock.form.controls["n_classes"].value = 3
    fold.way.value = SEPARATE if form == "each" else STACKED
    last = np.moveaxis(chances, 0, -1)
    if form == "each":
        layers = viewer.add_image(chances, channel_axis=0)
        for choice, layer in zip(fold.class_choices, layers, strict=True):
            choice.choose(layer)
    else:
        data = {"first": chances, "last": last, "lazy export": da.from_array(last[None])}[form]
        fold.stack_choice.choose(viewer.add_image(data, rgb=form != "first"))
    for button, role in ((dock.live_box.native, "preview"), (dock.run_button, "labels")):
        press(button)
        errors = np.mean(viewer.layers[f"scan {role}"].data != wanted)
        assert errors < np.mean(chances.argmax(axis=0) + 1 != wanted) / 2
    assert not dock.form.controls["means"].enabled
    assert "this image only" in dock.batch_fold.run_button.toolTip()


def test_a_recipe_asks_for_its_evidence_again(viewer, dock, image, chances, press, answer):
    fold = dock.evidence_fold
    fold.way.value = STACKED
    fold.stack_choice.choose(viewer.add_image(chances[:2]))
    answer("r.json")
    press(dock.save_recipe_button)
    dock.image_choice.choose(viewer.add_image(image.data[::-1]))
    assert fold.way.value is None
    press(dock.load_recipe_button)
    assert "'Another classifier', choose the layer" in dock.status.text()
    assert not dock.run_button.isEnabled()


def test_wrong_layers_are_explained(viewer, dock, image, chances, wait):
    fold = dock.evidence_fold

    def fault():
        wait(dock)
        assert not dock.run_button.isEnabled()
        return dock.status.text()

    fold.way.value = STACKED
    assert "choose the layer" in fault()
    dock.offer(stack := viewer.add_image(chances, name="p"))
    assert dock.image_choice.layer is image
    fold.stack_choice.choose(stack)
    assert "'p' has 3 classes, not 2. Set Classes to 3" in fault()
    stack.data = chances[:2, 1:]
    assert "'p' has shape (2, 47, 64), and the image (48, 64)" in fault()
    fold.way.value = SEPARATE
    fold.class_choices[0].choose(one := viewer.add_image(chances[0], name="q"))
    assert "class 2's layer" in fault()
    fold.class_choices[1].choose(one)
    assert "'q' is chosen for classes 1 and 2" in fault()
    fold.class_choices[1].choose(stack)
    assert "probability of class 2" in fault()
    fold.way.value = None
    wait(dock)
    assert dock.run_button.isEnabled()
