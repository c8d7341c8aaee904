"""Naming, hiding, merging and splitting classes."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

from napari_gibbs import Recipe, read_scan
from napari_gibbs.segmentation.preview import Previewer
from napari_gibbs.widgets.layers.loading import load
from napari_gibbs.widgets.measure.dock import MeasureDock
from napari_gibbs.widgets.segment.classes.roster import Roster, in_order_of, matched

NAMES = ["pore", "<b>clay & silt", "quartz", "feldspar"]


def agree(layer, truth):
    return np.mean(np.asarray(layer.data) == truth) > 0.98


def names_in(dock):
    return [row.name.text() for row in dock.table.rows]


def test_a_click_on_a_class_picks_its_brush(viewer, dock, rock, press, wait, qtbot):
    press(dock.table.rows[2].brush)
    strokes = viewer.layers["scan strokes"]
    assert viewer.layers.selection.active is strokes is dock.strokes_choice.layer
    assert (strokes.mode, strokes.selected_label) == ("paint", 3)
    qtbot.mouseClick(dock.table.rows[1].share, Qt.MouseButton.LeftButton)
    wait(dock)
    assert (strokes.selected_label, len(viewer.layers)) == (2, 2)
    strokes.selected_label = 4
    assert ["bold" in row.brush.styleSheet() for row in dock.table.rows] == [0, 0, 0, 1]


def test_names_and_merges_after_a_run_reach_its_layer_and_its_file(
    viewer, dock, open_dock, rock, grains, press, name, choose, answer, tmp_path
):
    dock.probabilities_box.value = True
    press(dock.run_button)
    layer = viewer.layers["scan labels"]
    assert [float(row.grey.text()) for row in dock.table.rows] == pytest.approx(
        [30, 100, 170, 210], abs=3
    )
    before = layer.data.copy()
    name(*NAMES)
    assert layer.metadata["class_names"] == NAMES
    assert "quartz" in layer.get_status((16, 48))["coordinates"]
    choose(3, "Merge with 4 feldspar")
    assert agree(layer, grains.clip(max=3))
    assert not viewer.layers["scan probability 4"].data.any()
    assert not layer.metadata["sampled_counts"][:, 3].any()
    shares = [row.share.text() for row in dock.table.rows[2:]]
    assert shares == [f"{np.mean(layer.data == 3):.1%}", "in 3"]

    answer("a.tif")
    press(dock.save_button)
    np.testing.assert_array_equal(read_scan("a.tif").data, layer.data)
    np.testing.assert_array_equal(Recipe.load("a.tif").run(rock.data).labels, layer.data)
    opened = load(tmp_path / "a.tif").add_to(viewer)
    for labels in (layer, opened):
        assert labels.metadata["class_names"] == NAMES
        assert labels.metadata["class_leads"] == [1, 2, 3, 3]
    assert "quartz" in opened.get_status((16, 48))["coordinates"]
    assert names_in(open_dock(viewer)) == NAMES

    choose(4, "Split from 3")
    np.testing.assert_array_equal(layer.data, before)
    assert layer.metadata["class_leads"] == [1, 2, 3, 4]
    name("", "", "", "")
    assert layer.features.empty
    press(dock.load_recipe_button)
    assert (names_in(dock), dock.form.settings().merge) == (NAMES, ((3, 4),))
    press(dock.copy_button)
    exec(QApplication.clipboard().text(), script := {})
    assert (list(script["result"].names), script["result"].labels.max()) == (NAMES, 3)


def test_measure_follows_a_new_name(viewer, dock, rock, press, name, wait):
    press(dock.run_button)
    viewer.window.add_dock_widget(measure := MeasureDock(viewer), name="Measure")
    press(dock.measure_button)
    wait(measure)
    name("pore")
    wait(measure)
    assert measure.result.names[0] == "pore"


def test_labels_that_cannot_follow_a_merge_say_so(viewer, dock, rock, grains, press, name, choose):
    choose(4, "Merge with 3")
    press(dock.run_button)
    layer = viewer.layers["scan labels"]
    choose(3, "Split from 4")
    assert "Press Run" in dock.status.text()
    assert layer.metadata["class_leads"] == [1, 2, 3, 3]
    press(dock.run_button)
    assert agree(layer, grains)
    layer.paint((0, 0), 2)
    painted = layer.data.copy()
    choose(1, "Merge with 2")
    assert "painted on" in dock.status.text()
    name("pore")
    np.testing.assert_array_equal(layer.data, painted)
    assert layer.metadata["class_names"][0] == "pore"
    assert layer.metadata["recipe"].settings.merge is None


def test_a_merge_only_relabels_the_preview_and_a_name_not_even_that(
    viewer, dock, rock, grains, press, name, choose, menu, fits, monkeypatch
):
    press(dock.live_box.native)
    choose(2, "Merge with 4")
    choose(3, "Merge with 2")
    assert agree(viewer.layers["scan preview"], grains.clip(max=2))
    assert "two classes must remain" in menu(1, "Merge with 2").toolTip()
    assert len(fits) == 1
    press(dock.paint_button)
    monkeypatch.delattr(Previewer, "job")
    name("pore", "a & b")
    press(dock.table.rows[0].brush)
    assert dock.status.text() == "Paint on class 1 pore."
    assert viewer.layers["scan preview"].metadata["class_names"][0] == "pore"
    assert not menu(1, "Merge with 2 a && b").isEnabled()


def test_a_hidden_class_is_only_transparent(viewer, dock, rock, grains, press):
    press(dock.live_box.native)
    press(dock.table.rows[1].shown)
    for role in ("preview", "labels"):
        layer = viewer.layers[f"scan {role}"]
        assert layer.colormap.map(np.arange(1, 5))[:, 3].tolist() == [1, 0, 1, 1]
        assert agree(layer, grains)
        press(dock.run_button)
    viewer.window.remove_dock_widget(dock)
    assert layer.colormap.map(2)[3] == 1


def test_a_split_keeps_the_other_numbers_and_can_be_taken_back(
    viewer, dock, rock, grains, press, name, choose, menu
):
    dock.form.controls["n_classes"].value = 3
    assert "Run or preview first" in menu(1, "Split in two").toolTip()
    rock.data = 240 - rock.data  # so that the new class is not the brightest
    rock.data[:, 96:][grains[:, 96:] == 4] += 40
    grains[:, 96:][grains[:, 96:] == 4] = 3
    dock.form.controls["means"].value = (55, 140, 210)
    press(dock.run_button)
    name("grain", "clay", "pore")
    choose(1, "Split in two")
    assert names_in(dock) == ["grain", "clay", "pore", ""]
    assert agree(viewer.layers["scan preview"], np.array([0, 3, 2, 1, 4])[grains])
    name("quartz")
    assert viewer.layers["scan labels"].metadata["class_names"][0] == "grain"
    press(dock.offers.buttons[0])
    assert names_in(dock) == ["quartz", "clay", "pore"]
    assert dock.form.settings().means == (55, 140, 210)


def test_a_class_of_colours_is_split_by_painting(viewer, dock, truth, noisy, choose):
    viewer.add_image(np.stack([noisy(truth)] * 3, axis=-1), rgb=True)
    choose(2, "Split in two")
    assert (dock.form.settings().n_classes, dock.strokes_choice.layer.selected_label) == (3, 3)
    assert "Paint class 3 on the part of class 2" in dock.status.text()


def test_names_and_merges_follow_their_materials_to_another_count(
    viewer, dock, rock, grains, press, name, choose, wait
):
    press(dock.run_button)
    name(*NAMES)
    choose(3, "Merge with 4 feldspar")
    rock.data = np.where(np.arange(96)[:, None] < 16, rock.data % 5 - 60, rock.data)
    dock.form.controls["n_classes"].value = 5
    press(dock.run_button)
    layer = viewer.layers["scan labels"]
    assert names_in(dock) == layer.metadata["class_names"] == ["", *NAMES]
    assert np.mean(layer.data[16:] == 1 + grains[16:].clip(max=3)) > 0.98
    for count in (2, 4):
        dock.form.controls["n_classes"].value = count
        wait(dock)
        assert names_in(dock) == NAMES[:count]
    assert dock.form.settings().merge == ((3, 4),)


def test_the_table_stays_put_as_the_messages_change(
    make_napari_viewer, open_dock, truth, qtbot, lay_out
):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(truth)
    dock, tops = open_dock(viewer), set()
    qtbot.waitUntil(dock.table.isVisible)
    for text in ("One line.", "Two\nlines."):
        dock.status.say(text)
        lay_out()
        tops.add(dock.table.mapTo(dock, dock.table.rect().topLeft()).y())
    assert len(tops) == 1


def test_groups_join_and_part():
    roster = Roster(("",) * 6).merged(2, 5).merged(4, 3).merged(5, 4)
    assert roster.leads == (1, 2, 2, 2, 2, 6)
    assert roster.parted(4).merge == ((2, 3, 5),)
    assert roster.parted(2).merge == ()
    assert roster.resized(3).merge == ((2, 3),)
    assert Roster(("",) * 3).merged(1, 2).resized(2).merge == ()


def test_a_material_that_another_reading_lacks_gives_its_name_to_none():
    old = 44, 88, 126, 241
    assert in_order_of(old, (47, 120, 146, 250)) == (47, 146, 120, 250)
    assert matched(old, (47, 146, 120, 250)) == {1: 1, 3: 3, 4: 4}
    assert in_order_of(old, (39, 91, 123, 144, 260)) == (39, 91, 123, 260, 144)
    assert in_order_of(old[::-1], (47, 120, 250)) == (250, 120, 47)
