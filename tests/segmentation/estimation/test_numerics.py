import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_gibbs.lattice.numerics import lowest_point


@given(st.floats(-1, 3), st.floats(0.5, 4), st.floats(1e-4, 0.1))
def test_the_valley_or_the_nearer_bound_is_found(valley, power, within):
    found = lowest_point(lambda x: abs(x - valley) ** power, 0, 2, within)
    assert abs(found - np.clip(valley, 0, 2)) <= within
