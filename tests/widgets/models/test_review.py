"""Strokes on several images, and the review of a batch."""

import numpy as np
import pytest

from napari_gibbs import read_scan, write_scan

TRUTH = np.repeat([1, 2], 48).astype(np.uint8) * np.ones((96, 1), np.uint8)
# What the first teaches would get the second wrong.
FIRST, SECOND = (0, 90), (112, 22)


def stripes(kinds, seed):
    y, x = np.indices(TRUTH.shape)
    angle = np.radians(np.array([0, *kinds]))[TRUTH]
    waves = np.sin(0.9 * (x * np.cos(angle) + y * np.sin(angle)))
    return np.random.default_rng(seed).normal(waves, 0.3).astype(np.float32)


def right(labels):
    return np.mean(labels == TRUTH)


@pytest.fixture
def paint(model, do):
    def on_the_image():
        do(model.drawings.paint)
        for label, column in ((1, 8), (2, 60)):
            rows, columns = np.meshgrid(np.arange(8, 96, 16), column + np.arange(28))
            do(model.drawings.strokes.layer.data_setitem, (rows.ravel(), columns.ravel()), label)

    return on_the_image


@pytest.mark.parametrize("reuses", [False, True])
def test_strokes_on_a_second_image_add_to_the_first(viewer, model, paint, reuses, name, run, do):
    kinds = (FIRST, SECOND, FIRST, SECOND)
    images = [viewer.add_image(stripes(kind, k), name=str(k)) for k, kind in enumerate(kinds)]
    do(model.images.image.choose, images[0])
    paint()
    run()
    name("along", "across")
    do(model.fitting.set_reuse, reuses)
    do(model.images.image.choose, images[1])
    assert (model.drawings.strokes.layer, bool(model.carrying.offer)) == (None, not reuses)
    assert model.settings["names"] == ("along", "across")
    assert right(run().data) < 0.6
    paint()
    assert right(run().data) > 0.9
    for image in images[2:]:
        do(model.images.image.choose, image)
        assert right(run().data) > 0.9
    do(model.images.image.choose, images[0])
    assert model.drawings.strokes.layer.name == "0 strokes"
    run()
    assert len(model.fit.parameters.classifier.examples) == 2


def test_carrying_can_be_switched_off_and_needs_a_like_image(viewer, model, paint, run, do):
    viewer.add_image(stripes(FIRST, 0))
    paint()
    run()
    do(model.images.image.choose, viewer.add_image(np.stack([stripes(FIRST, 1)] * 4)))
    assert (model.carrying.offer, model.fit.like) == ("", None)
    do(model.images.image.choose, viewer.add_image(stripes(FIRST, 1)))
    run()
    assert model.fit.parameters.classifier
    do(setattr, model.carrying.is_on, "value", False)
    run()
    assert not model.fit.parameters.classifier


@pytest.mark.parametrize("refits", [True, False])
def test_a_batch_is_reviewed_taught_and_run_again(
    viewer, model, paint, answer, refits, do, tmp_path
):
    kinds = {"a": FIRST, "b": (135, 45), "c": FIRST, "d": (135, 45)}
    for k, (stem, kind) in enumerate(kinds.items(), 1):
        write_scan(f"{stem}.tif", stripes(kind, k))
    viewer.add_image(stripes(FIRST, 0), scale=(2, 2), units="µm")
    paint()
    if not refits:
        do(model.preview.start)
    batch, saved = model.batch, lambda stem: read_scan(f"out/{stem}-labels.tif").data
    batch.add([tmp_path / f"{stem}.tif" for stem in kinds])
    batch.folder.value, batch.refit.value = "out", refits
    do(batch.run)
    assert right(saved("a")) > 0.9 > right(saved("d"))
    assert {source.stem for source, _ in batch.in_order()[:2]} == {"b", "d"}
    assert [picture.shape for picture in model.review.thumbnails.values()] == [(96, 96, 3)] * 4

    do(model.review.open, tmp_path / "b.tif")
    assert tuple(model.images.source.scale) == (2, 2)
    np.testing.assert_array_equal(viewer.layers["b labels"].data, saved("b"))
    assert np.mean(viewer.layers["b preview"].data == saved("b")) > 0.97
    assert viewer.layers.selection.active is model.drawings.strokes.layer
    paint()
    do(model.review.open, tmp_path / "c.tif")
    do(model.review.open, tmp_path / "b.tif")
    assert model.drawings.has_strokes()
    do(model.review.open, tmp_path / "c.tif")
    do(batch.run)
    assert model.session.status.is_problem
    assert right(saved("d")) < 0.9
    model.session.ask.confirm = lambda _: True
    do(batch.run)
    assert min(right(saved(stem)) for stem in kinds) > 0.9
    assert "b labels" not in viewer.layers
