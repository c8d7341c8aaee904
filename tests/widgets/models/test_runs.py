"""Runs, masks, and parameters that are learned or reused."""

import dask.array as da
import numpy as np
import pytest

from napari_gibbs import suggest_classes
from napari_gibbs.widgets.model.fit import Stale
from napari_gibbs.widgets.segment.jobs import fitting as jobs
from napari_gibbs.widgets.segment.model.staleness import MASK, stale_after


def names(viewer):
    return [layer.name for layer in viewer.layers]


def wrong(labels, truth):
    return np.mean(np.asarray(labels) != truth)


def test_a_run_gives_labels_uncertainty_and_a_fit(viewer, model, image, truth, run):
    labels = run()
    assert wrong(labels.data, truth) < 0.05
    assert viewer.layers["scan uncertainty"].data.shape == truth.shape
    assert viewer.layers.selection.active is image
    assert labels.metadata["explanation"] == model.fit.result.explanation
    assert model.classes.greys == pytest.approx([60, 120], abs=5)
    assert model.results.shares[1] == pytest.approx(np.mean(labels.data == 2))


def test_runs_update_their_own_layers_and_no_others(viewer, model, image, truth, run):
    namesake = viewer.add_labels(np.full(truth.shape, 7, np.uint8), name="scan labels")
    model.adds_probabilities.value = True
    model.settings.set({"bias": True})
    result = run()
    assert {"scan bias", "scan probability 1", "scan probability 2"} < set(names(viewer))
    assert model.images.image.choices == (image,)
    image.name, result.opacity = "renamed", 0.9
    model.adds_probabilities.value = False
    model.settings.set({"bias": False, "rings": False})
    before = result.data
    run()
    assert set(names(viewer)) == {"renamed", "scan labels", "scan labels [1]", "scan uncertainty"}
    assert result.data is not before
    assert result.opacity == 0.9
    assert (namesake.data == 7).all()

    result.paint((3, 3), 9)
    assert run().name == "renamed labels"
    assert result.data[3, 3] == 9


def test_a_result_that_serves_as_the_mask_is_kept(model, image, run):
    first = run()
    data = first.data
    model.drawings.mask.choose(first)
    assert run() is not first
    assert first.data is data


def test_lazy_time_series_are_segmented_at_the_current_time(viewer, model, truth, noisy, run):
    series = np.stack([[truth] * 5, [3 - truth] * 5])
    lazy = da.from_array(noisy(series))
    image = viewer.add_image([lazy, lazy[..., ::2, ::2]], name="scan", scale=(10, 2, 1, 1))
    viewer.dims.set_current_step(0, 1)
    labels = run()
    assert labels.data.shape == (1, 5, 48, 64)
    assert wrong(labels.data[0], series[1]) < 0.05
    assert labels.data_to_world((0, 1, 2, 3)) == image.data_to_world((1, 1, 2, 3))


def test_colour_images_have_no_greys_to_pin_or_drag(viewer, model, image, truth, noisy, run):
    model.settings.set({"sigma": 5})
    photo = np.stack([noisy(truth), noisy(truth)[::-1] // 8, noisy(truth)], axis=-1)
    model.images.image.choose(viewer.add_image(photo, name="photo", rgb=True))
    assert wrong(run().data, truth) < 0.05
    assert {"means", "sigma"} <= model.session.inapplicable().keys()
    assert not model.thresholds.cuts


@pytest.mark.parametrize("how", ["cancel", "delete the layer", "close"])
def test_a_run_is_stopped_at_once(viewer, model, image, gate, loop, do, monkeypatch, how):
    run_job = jobs.run_job
    monkeypatch.setattr(jobs, "run_job", lambda *a: gate.before(run_job(*a)))
    model.runner.run()
    loop.until(lambda: model.session.status.fraction == 0.25)
    stop = {"cancel": model.session.task.cancel, "close": model.session.close}
    stop.get(how, viewer.layers.clear)()
    assert not model.session.busy
    gate.opened.set()
    do()
    assert names(viewer) == ([] if how == "delete the layer" else ["scan"])


def test_bad_input_is_a_problem_and_gives_no_labels(viewer, model, truth, run, do):
    session = model.session
    assert session.fault
    assert not session.status.is_problem
    image = viewer.add_image(np.ones(truth.shape))
    assert (run(), session.status.is_problem) == (None, True)
    image.data = truth
    model.drawings.mask.choose(mask := viewer.add_labels(np.zeros_like(truth)))
    assert (run(), session.status.is_problem, session.fault) == (None, True, "")
    mask.data = np.ones((5, 5), np.uint8)
    do()
    assert mask.name in session.fault
    do(viewer.layers.remove, mask)
    assert (session.fault, session.status.is_problem) == ("", False)


def test_an_image_too_large_for_memory_is_not_run_without_a_place_on_disk(viewer, model, run):
    viewer.add_image(np.broadcast_to(np.uint8(0), (10**7, 256, 256)), contrast_limits=(0, 1))
    assert (run(), model.session.status.is_problem) == (None, True)


def test_masks_by_one_click_and_by_shapes(viewer, model, image, truth, run, do):
    mask = model.drawings.mask
    do(model.drawings.find_mask, True)
    assert wrong(mask.layer.data, truth - 1) < 0.05
    do(model.drawings.find_mask, False)
    do(model.drawings.find_mask, False)
    assert names(viewer) == ["scan", "scan outline", "scan field of view"]
    np.testing.assert_array_equal(run().data > 0, mask.layer.data)
    mask.choose(viewer.add_shapes([[4.5, 19.5], [29.5, 49.5]], shape_type="rectangle"))
    labels = run().data
    assert np.count_nonzero(labels) == np.count_nonzero(labels[5:30, 20:50]) == 25 * 30


def test_strokes_made_for_one_image_do_not_pass_to_the_next(viewer, model, image, do):
    do(model.drawings.paint)
    assert model.drawings.strokes.layer is not None
    model.images.image.choose(viewer.add_image(image.data[::-1]))
    assert model.drawings.strokes.layer is None


def test_the_count_comes_from_a_sample_and_from_a_guess(viewer, model, noisy, do):
    thirds = np.repeat([[1, 2, 3]], 40, axis=1).repeat(80, axis=0)
    viewer.add_image(noisy(thirds), metadata={"n_classes": 5})
    assert model.settings["n_classes"] == 5
    do(model.suggest_count)
    assert model.settings["n_classes"] == suggest_classes(noisy(thirds)) < 5


def test_parameters_are_learned_and_reused(viewer, model, image, truth, noisy, run, do):
    model.example.choose(viewer.add_labels(3 - truth))
    do(model.learn)
    learned = model.fit.reused
    assert learned.means == pytest.approx((120, 60), abs=5)
    assert model.why_settled()
    other = viewer.add_image(noisy(truth[::-1]), name="other", metadata={"n_classes": 4})
    model.images.image.choose(other)
    assert wrong(run().data, 3 - truth[::-1]) < 0.05
    assert model.fit.parameters.means == pytest.approx(learned.means)
    model.fitting.set_reuse(False)
    assert wrong(run().data, 3 - truth[::-1]) < 0.05
    assert model.fit.parameters.means != learned.means
    do(model.staleness.fit_anew)
    assert wrong(run().data, truth[::-1]) < 0.05


def test_pins_are_freed_in_the_next_image_and_stay_with_their_own(viewer, model, image, do):
    pins = {"smoothness": 1.5, "means": (None, 121.0), "blur": 0.5, "rings": False}
    model.settings.set(pins)
    do(model.images.image.choose, viewer.add_image(image.data * 2.0))
    assert model.settings.pins() == {"sweeps": 8}
    model.settings.set({"n_classes": 3})
    model.images.image.choose(image)
    assert model.settings.pins() == pins | {"sweeps": 8}
    model.fitting.free_all()
    assert not model.settings.pins()


@pytest.mark.parametrize(
    ("change", "without_strokes", "with_strokes"),
    [
        ("smoothness", Stale.NOTHING, Stale.NOTHING),
        ("names", Stale.NOTHING, Stale.NOTHING),
        (MASK, Stale.NUMBERS, Stale.NOTHING),
        ("suggestion", Stale.NUMBERS | Stale.HELD, Stale.HELD),
        ("model", Stale.ALL, Stale.HELD | Stale.SHOWN),
        ("n_classes", Stale.ALL, Stale.ALL),
    ],
)
def test_strokes_hold_the_numbers_through_a_change_of_method(change, without_strokes, with_strokes):
    assert (stale_after(change, False), stale_after(change, True)) == (
        without_strokes,
        with_strokes,
    )
