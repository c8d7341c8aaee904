"""A stored classifier works in pixels, so a scan with other voxels is in doubt."""

from dataclasses import replace

import numpy as np

from napari_gibbs import Recipe, Scan, estimate_parameters
from napari_gibbs.segmentation.findings import Doubt
from napari_gibbs.segmentation.settings import SegmentSettings


def test_only_another_known_voxel_size_is_doubted():
    truth = np.repeat([1, 2], 24) * np.ones((48, 1), np.uint8)
    image = 60.0 * truth + np.random.default_rng(0).normal(0, 5, truth.shape)
    learned = estimate_parameters(image, truth, model="learned")
    recipe = Recipe("segment", SegmentSettings(model="learned", sweeps=4), learned, False)
    recipe = replace(recipe, spacing=(2.0, 2.0), unit="µm", fingerprint="of another scan")
    cases = [(2.5, "µm", True), (0.00201, "mm", False), (2.5, None, False), (None, None, False)]
    for size, unit, is_doubted in cases:
        result = recipe.run(Scan(image, "YX", size, unit))
        assert (Doubt.OTHER_VOXEL_SIZE in [found.code for found in result.findings]) == is_doubted
        assert any("2.5" in doubt for doubt in result.doubts) == is_doubted
