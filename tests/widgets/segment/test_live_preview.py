import numpy as np

from napari_gibbs.segmentation import preview as core


def error_on(viewer, image, truth):
    """Return the share of the preview that differs from the truth at the same place."""
    layer = viewer.layers["scan preview"]
    origin = np.round(image.world_to_data(layer.data_to_world([0] * layer.ndim))).astype(int)
    window = tuple(slice(o, o + size) for o, size in zip(origin, layer.data.shape, strict=True))
    return np.mean(layer.data != truth[window])


def test_only_what_is_visible_is_labelled_with_one_fit(viewer, dock, truth, noisy, wait, fits):
    volume = np.stack([np.roll(truth, 2 * z, axis=0) for z in range(10)])
    image = viewer.add_image(noisy(volume), name="scan", scale=(3, 2, 2), translate=(6, 5, -40))
    dock.mask_choice.choose(viewer.add_labels(np.ones_like(volume), scale=image.scale))
    dock.mask_choice.layer.translate = image.translate
    dock.start_preview()

    def shape():
        wait(dock)
        assert error_on(viewer, image, volume) < 0.05
        return viewer.layers["scan preview"].data.shape

    assert shape() == (1, 48, 64)
    viewer.dims.set_current_step(0, 9)
    assert shape() == (1, 48, 64)
    assert viewer.layers["scan preview"].translate[0] == 6 + 3 * 9
    viewer.scene.camera.zoom *= 3
    assert np.prod(shape()) < 48 * 64 / 3
    viewer.dims.roll()
    viewer.reset_view()
    assert shape() == (10, 48, 1)
    viewer.dims.transpose()
    viewer.reset_view()
    assert shape() == (10, 48, 1)
    viewer.dims.ndisplay = 3
    assert shape() == (10, 48, 64)
    dock.form.controls["smoothness"].value = 1.25
    dock.mask_choice.layer.refresh()
    wait(dock)
    assert dock.parameters.smoothness == 1.25
    assert (len(fits), len(viewer.layers)) == (1, 3)


def test_the_preview_follows_the_brush_and_undo(viewer, dock, image, truth, press, wait):
    dock.start_preview()
    press(dock.paint_button)
    press(dock.paint_button)
    strokes = viewer.layers[-1]
    assert [layer.name for layer in viewer.layers] == ["scan", "scan preview", "scan strokes"]
    preview = viewer.layers["scan preview"]
    strokes.paint((18, 40), 1)  # in the bright disc
    wait(dock)
    assert preview.data[18, 40] == 1
    assert error_on(viewer, image, truth) < 0.05
    strokes.undo()
    wait(dock)
    assert preview.data[18, 40] == 2
    strokes.redo()
    dock.live_box.native.click()
    wait(dock)
    press(dock.live_box.native)
    assert viewer.layers["scan preview"].data[18, 40] == 1
    assert (viewer.layers.selection.active, strokes.mode) == (strokes, "paint")
    assert viewer.layers[-1] is strokes
    strokes.paint((40, 5), 7)
    wait(dock)
    assert "there are 2 classes" in dock.status.text()


def test_preview_and_result_take_turns(viewer, dock, image, press, wait):
    press(dock.live_box.native)
    press(dock.run_button)
    result = viewer.layers["scan labels"]
    assert "scan preview" not in viewer.layers
    assert not dock.live_box.value
    press(dock.live_box.native)
    assert not result.visible
    viewer.layers.remove("scan preview")
    wait(dock)
    assert result.visible
    assert not dock.live_box.value


def test_the_preview_goes_with_its_image(viewer, dock, image, truth, noisy, press, wait):
    press(dock.live_box.native)
    image.data = noisy(3 - truth)
    wait(dock)
    assert error_on(viewer, image, 3 - truth) < 0.05
    other = viewer.add_image(noisy(truth), name="other")
    viewer.layers.remove(image)
    wait(dock)
    assert [layer.name for layer in viewer.layers] == ["other", "other preview"]
    viewer.layers.remove(other)
    wait(dock)
    assert len(viewer.layers) == 0
    assert dock.live_box.value


def test_stale_work_is_never_drawn(viewer, dock, image, gate, monkeypatch, qtbot, wait):
    job, started, drawn = core.Previewer.job, [], []

    def held(self, request):
        started.append(request.settings.n_classes)
        return gate.before(job(self, request))

    monkeypatch.setattr(core.Previewer, "job", held)
    viewer.layers.events.inserted.connect(lambda event: drawn.append(event.value.data.max()))
    dock.form.controls["n_classes"].value = 5
    dock.start_preview()
    qtbot.waitUntil(gate.reached.is_set, timeout=60_000)
    for count in (4, 3, 2):
        dock.form.controls["n_classes"].value = count
    gate.opened.set()
    wait(dock)
    assert (started, drawn) == ([5, 2], [2])
