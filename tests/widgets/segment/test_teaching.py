"""Strokes that correct a result, other readings, and where to paint next."""

import numpy as np
import pytest

from napari_gibbs import Recipe, samples


def agree(layer, truth):
    return np.mean(np.asarray(layer.data) == truth) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("role", ["preview", "labels"])
def test_a_stroke_on_one_grain_swaps_nothing_until_asked_to(
    viewer, dock, rock, grains, press, wait, answer, role
):
    press(dock.live_box.native if role == "preview" else dock.run_button)
    press(dock.table.rows[1].brush)
    assert grains[16, 48] == 3
    dock.strokes_choice.layer.paint((16, 48), 2)
    wait(dock)
    if role == "labels":
        press(dock.run_button)
    assert agree(viewer.layers[f"scan {role}"], grains)
    assert viewer.layers[f"scan {role}"].data[16, 48] == 2
    answer("r.json")
    press(dock.save_recipe_button)
    assert np.mean(Recipe.load("r.json").run(rock.data).labels == grains) > 0.9

    (button,) = dock.offers.buttons
    assert button.text() == "Number the classes by the strokes"
    press(button)
    assert agree(viewer.layers["scan preview"], np.array([0, 1, 3, 2, 4])[grains])
    assert not dock.offers.buttons


def test_another_reading_can_be_tried_and_left(viewer, dock, rock, grains, press, name):
    dock.form.controls["n_classes"].value = 3
    press(dock.run_button)
    name("pore", "clay")
    before = dock.form.settings()
    press(dock.offers.buttons[-1])
    settings = dock.form.settings()
    assert sorted(settings.means) == pytest.approx([30, 100, 170, 210], abs=5)
    assert settings.names == ("pore", "clay", "", "")
    assert agree(
        viewer.layers["scan preview"], np.append(0, np.argsort(settings.means) + 1)[grains]
    )
    assert dock.offers.buttons[0].text() == "Go back"
    press(dock.offers.buttons[0])
    assert dock.form.settings() == before
    assert {button.text() for button in dock.offers.buttons} == {"Try"}


def test_where_leads_through_the_doubtful_places_of_a_volume(viewer, dock, truth, noisy, press):
    volume = np.stack([np.tile(truth, (2, 2))] * 6)
    where = {"scale": (3, 2, 2), "translate": (6, 5, -40)}
    image = viewer.add_image(noisy(volume), name="scan", **where)
    press(dock.paint_button)
    assert "Run or preview first" in dock.where_button.toolTip()
    press(dock.run_button)
    doubt = viewer.layers["scan uncertainty"].data
    doubt[:] = 0
    doubt[4, 60:75, 10:25], doubt[1, 10:21, 100:111] = 0.4, 0.3
    for place in ((4, 67, 17), (1, 15, 105)):
        press(dock.where_button)
        seen = image.world_to_data((viewer.dims.point[0], *viewer.scene.camera.center[-2:]))
        assert seen[0] == place[0]
        assert seen == pytest.approx(place, abs=2)
        assert viewer.layers["scan next stroke"].data[0] == pytest.approx(seen)
    strokes = viewer.layers.selection.active
    assert strokes is dock.strokes_choice.layer
    strokes.paint(place, 1)
    assert not viewer.layers["scan next stroke"].visible
    doubt[4] = 0
    press(dock.where_button)
    assert "last doubtful place" in dock.status.text()
    assert "scan next stroke" not in viewer.layers


def test_where_looks_beyond_the_view_that_it_has_narrowed(viewer, dock, truth, press, wait):
    faint = np.random.default_rng(0).normal(np.tile(truth, (3, 3)), 0.6)
    viewer.add_image(faint, name="scan")
    press(dock.live_box.native)
    viewer.scene.camera.zoom *= 12
    places = set()
    for _ in range(4):
        press(dock.where_button)
        places.add(tuple(viewer.layers["scan next stroke"].data[0]))
    assert len(places) == 4
    assert np.ptp(list(places), axis=0).max() > max(viewer.layers["scan preview"].data.shape)
    assert dock.live_box.value


def test_the_textured_sample_is_learned_from_its_own_strokes(viewer, dock, press, wait, choose):
    viewer.open_sample("napari-gibbs", "alloy")
    wait(dock)
    assert dock.strokes_choice.layer.name == "simulated alloy strokes"
    dock.form.controls["model"].value = "learned"
    press(dock.run_button)
    assert agree(viewer.layers["simulated alloy labels"], samples.alloy()[-1][0])
    assert "classifier" in dock.form.controls["blur"].tooltip
    curves = [curve for curve in dock.plots.histogram.listDataItems() if curve.isVisible()]
    assert len(curves) == 1 + 3  # the histograms, and no class greys
    choose(1, "Split in two")
    assert (dock.form.settings().means, dock.strokes_choice.layer.selected_label) == (None, 4)


@pytest.mark.slow
def test_a_classifier_goes_with_its_strokes_but_comes_with_a_recipe(viewer, dock, press, answer):
    (image, keywords, _), (strokes, _, _), (truth, _, _) = samples.alloy()
    viewer.add_image(image, **keywords)
    dock.strokes_choice.choose(viewer.add_labels(strokes))
    press(dock.run_button)
    assert dock.parameters.classifier
    answer("r.json")
    press(dock.save_recipe_button)
    dock.strokes_choice.choose(None)
    press(dock.run_button)
    assert not dock.parameters.classifier

    dock.image_choice.choose(viewer.add_image(image[::-1, ::-1], name="next"))
    press(dock.load_recipe_button)
    press(dock.run_button)
    assert agree(viewer.layers["next labels"], truth[::-1, ::-1])
    press(dock.anew_button)
    assert not dock.parameters.classifier


def test_a_mask_lets_go_of_the_air_as_a_class(viewer, dock, grains, press):
    core = np.pad(np.where(grains > 1, 200.0, 160), 40)
    viewer.add_image(np.random.default_rng(0).normal(core, 4))
    press(dock.run_button)
    assert dock.parameters.means[0] < 20
    press(dock.outline_button)
    press(dock.run_button)
    assert dock.parameters.means == pytest.approx((160, 200), abs=5)
