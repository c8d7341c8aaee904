"""Strokes that correct a result, and where to paint next."""

import numpy as np
import pytest
from napari.layers import Layer

from napari_gibbs import Recipe, samples


def agree(layer, truth):
    return np.mean(np.asarray(layer.data) == truth) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("role", ["preview", "labels"])
def test_a_stroke_on_one_grain_swaps_nothing_until_asked_to(
    viewer, model, rock, grains, answer, role, run, do
):
    do(model.preview.start if role == "preview" else model.runner.run)
    do(model.classes.pick, 2)
    assert grains[16, 48] == 3
    model.drawings.strokes.layer.paint((16, 48), 2)
    do()
    if role == "labels":
        run()
    assert agree(viewer.layers[f"scan {role}"], grains)
    assert viewer.layers[f"scan {role}"].data[16, 48] == 2
    answer("r.json")
    do(model.repeating.save_recipe)
    assert np.mean(Recipe.load("r.json").run(rock.data).labels == grains) > 0.9

    assert model.fit.result.kept_numbers
    do(model.staleness.fit_anew)
    assert agree(viewer.layers["scan preview"], np.array([0, 1, 3, 2, 4])[grains])
    assert not model.fit.result.kept_numbers


def test_where_leads_through_the_doubtful_places_of_a_volume(viewer, model, truth, noisy, run, do):
    volume = np.stack([np.tile(truth, (2, 2))] * 6)
    where = {"scale": (3, 2, 2), "translate": (6, 5, -40)}
    image = viewer.add_image(noisy(volume), name="scan", **where)
    do(model.drawings.paint)
    assert model.guide.why_not()
    run()
    doubt = viewer.layers["scan uncertainty"].data
    doubt[:] = 0
    doubt[4, 60:75, 10:25], doubt[1, 10:21, 100:111] = 0.4, 0.3
    for place in ((4, 67, 17), (1, 15, 105)):
        do(model.guide.go_to_next)
        seen = image.world_to_data((viewer.dims.point[0], *viewer.scene.camera.center[-2:]))
        assert seen[0] == place[0]
        assert seen == pytest.approx(place, abs=2)
        assert viewer.layers["scan next stroke"].data[0] == pytest.approx(seen)
    strokes = viewer.layers.selection.active
    assert strokes is model.drawings.strokes.layer
    strokes.paint(place, 1)
    assert not viewer.layers["scan next stroke"].visible
    doubt[4] = 0
    do(model.guide.go_to_next)
    assert "scan next stroke" not in viewer.layers


def test_where_looks_beyond_the_view_that_it_has_narrowed(viewer, model, truth, do):
    faint = np.random.default_rng(0).normal(np.tile(truth, (3, 3)), 0.6)
    viewer.add_image(faint, name="scan")
    do(model.preview.start)
    viewer.scene.camera.zoom *= 12
    places = set()
    for _ in range(4):
        do(model.guide.go_to_next)
        places.add(tuple(viewer.layers["scan next stroke"].data[0]))
    assert len(places) == 4
    assert np.ptp(list(places), axis=0).max() > max(viewer.layers["scan preview"].data.shape)
    assert model.preview.live.value


def test_the_textured_sample_is_learned_from_its_own_strokes(viewer, model, run, do):
    for parts in samples.alloy():
        viewer.add_layer(Layer.create(*parts))
    do()
    assert model.drawings.strokes.layer.name == "simulated alloy strokes"
    model.settings.set({"model": "learned"})
    run()
    assert agree(viewer.layers["simulated alloy labels"], samples.alloy()[-1][0])
    assert "blur" in model.session.inapplicable()
    assert not model.thresholds.cuts
    do(model.splitting.split, 1)
    assert (model.settings["means"], model.drawings.strokes.layer.selected_label) == (None, 4)


@pytest.mark.slow
def test_a_classifier_goes_with_its_strokes_but_comes_with_a_recipe(viewer, model, answer, run, do):
    (image, keywords, _), (strokes, _, _), (truth, _, _) = samples.alloy()
    viewer.add_image(image, **keywords)
    model.drawings.strokes.choose(viewer.add_labels(strokes))
    run()
    assert model.fit.parameters.classifier
    answer("r.json")
    do(model.repeating.save_recipe)
    model.drawings.strokes.choose(None)
    run()
    assert not model.fit.parameters.classifier

    model.images.image.choose(viewer.add_image(image[::-1, ::-1], name="next"))
    do(model.repeating.load_recipe)
    run()
    assert agree(viewer.layers["next labels"], truth[::-1, ::-1])
    do(model.staleness.fit_anew)
    assert not model.fit.parameters.classifier


def test_a_mask_lets_go_of_the_air_as_a_class(viewer, model, grains, run, do):
    core = np.pad(np.where(grains > 1, 200.0, 160), 40)
    viewer.add_image(np.random.default_rng(0).normal(core, 4))
    run()
    assert model.fit.parameters.means[0] < 20
    do(model.drawings.find_mask, True)
    run()
    assert model.fit.parameters.means == pytest.approx((160, 200), abs=5)
