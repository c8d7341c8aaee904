"""From the labels in the viewer to a PNG."""

import numpy as np
import pytest
from PIL import Image

from napari_gibbs.jobs.frames import drain
from napari_gibbs.widgets.segment.cut_out import plan_cut_out


def test_the_slice_in_view_as_it_is_shown_and_edited(
    viewer, dock, truth, noisy, press, answer, tmp_path
):
    volume = np.stack([truth, truth, truth[::-1], truth[::-1]])
    image = viewer.add_image(noisy(volume) * np.uint16(100), name="scan", rgb=False)
    image.contrast_limits = 0, 25500
    dock.form.set_values({"model": "hmf"})
    press(dock.run_button)
    labels, said = viewer.layers["scan labels"], []
    assert plan_cut_out(dock, viewer, labels, [2], said.append) is None  # nobody answers

    viewer.dims.set_current_step(0, 3)
    labels.data[3, :8, :8] = 2
    answer("cut.png")
    job, use = plan_cut_out(dock, viewer, labels, [2], said.append)
    use(drain(job))
    cut = np.array(Image.open(tmp_path / "cut.png"))
    assert np.array_equal(cut[..., 3] > 127, labels.data[3] == 2)
    assert cut[29, 40].tolist() == [noisy(volume)[3, 29, 40]] * 3 + [255]
    assert "of the slice in view" in said[0]

    viewer.dims.ndisplay = 3
    with pytest.raises(ValueError, match="2D display"):
        plan_cut_out(dock, viewer, labels, [2], said.append)
