import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_gibbs.lattice.colours import Lattice
from napari_gibbs.lattice.stencil import box_offsets
from napari_gibbs.lattice.windows import boxes_of

axes = st.lists(st.tuples(st.integers(1, 9), st.integers(0, 3)), min_size=2, max_size=3)


@given(axes, st.booleans())
def test_steps_reach_the_neighbour_or_padding(axes, slices_apart):
    shape, reach = zip(*axes, strict=True)
    lattice = Lattice(shape, reach, slices_apart)
    numbered = np.arange(1, np.prod(shape) + 1).reshape(shape)
    packed = lattice.pack(numbered, np.int64)
    np.testing.assert_array_equal(lattice.unpack(packed), numbered)

    sites = np.flatnonzero(packed)
    where = np.array(np.unravel_index(packed[sites] - 1, shape)).T
    offsets, padded = box_offsets(reach), np.pad(numbered, 3)
    steps = lattice.steps(offsets)[sites // lattice.plane]
    for offset, step in zip(offsets, steps.T, strict=True):
        np.testing.assert_array_equal(packed[sites + step], padded[tuple((where + offset + 3).T)])


@given(axes, st.integers(1, 5))
def test_packing_box_by_box_is_packing_the_whole(axes, side):
    shape, reach = zip(*axes, strict=True)
    lattice, packed = Lattice(shape, reach), np.zeros(Lattice(shape, reach).size, int)
    numbered = np.arange(1, np.prod(shape) + 1).reshape(shape)
    for box in boxes_of(shape, [side + 1, *[side + 3] * (len(shape) - 1)]):
        lattice.put(packed, numbered[box], box)
    np.testing.assert_array_equal(packed, lattice.pack(numbered, int))


@pytest.mark.parametrize("depth", [60, 7])
def test_tiles_of_one_parity_are_out_of_each_others_reach(depth):
    lattice = Lattice((depth, 400, 400), (2, 2, 2), slices_apart=depth == 7)
    steps = lattice.steps(box_offsets((2, 2, 2)))
    within_plane = np.abs((steps + lattice.plane // 2) % lattice.plane - lattice.plane // 2).max()
    even, odd = lattice.tiles()
    assert len(odd) > 2
    for tiles in (even, odd):
        assert (tiles[1:, 0] - tiles[:-1, 1] >= within_plane).all()
