import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import stats

from napari_gibbs.lattice.vector_math import STRIDE, draw_key, fast_exp, fast_log, normal, uniform


@numba.njit
def stream(count, key):
    return np.array([uniform(np.uint32(i * STRIDE), key[0], key[1]) for i in range(count)])


def test_exp_is_accurate_and_never_overflows():
    x = np.linspace(-40, 40, 4001, dtype=np.float32)
    np.testing.assert_allclose([fast_exp(v) for v in x], np.exp(x.astype(float)), rtol=1e-5)
    assert 0 < fast_exp(np.float32(-1e30)) < 1e-17
    assert 1e17 < fast_exp(np.float32(1e30)) < np.inf


def test_numbers_are_uniform_down_to_the_tails():
    u = stream(2_000_000, draw_key(np.random.default_rng(0))).astype(float)
    assert 0 < u.min() < u.max() < 1
    assert stats.kstest(u, "uniform").pvalue > 0.01
    assert stats.binomtest(int((u < 1e-4).sum()), len(u), 1e-4).pvalue > 0.01


def test_neighbouring_sites_and_sweeps_are_independent():
    rng = np.random.default_rng(1)
    first, second = (stream(1_000_000, draw_key(rng)) for _ in range(2))
    pairs = [(first, second)] + [(first[:-lag], first[lag:]) for lag in (1, 2, 513, 1024, 65536)]
    for a, b in pairs:
        cells = np.bincount((a * 32).astype(int) * 32 + (b * 32).astype(int))
        assert stats.chisquare(cells).pvalue > 0.001


def test_streams_are_not_shifted_copies():
    first = stream(1000, np.array([0, 123], np.uint32))
    second = stream(1000, np.array([5 * STRIDE % 2**32, 987654321], np.uint32))
    assert abs(np.corrcoef(first[5:], second[:-5])[0, 1]) < 0.1


def test_fast_log_is_the_logarithm():
    x = np.geomspace(1e-12, 1e12, 1001, dtype=np.float32)
    assert [fast_log(value) for value in x] == pytest.approx(np.log(x), abs=1e-5)


def test_normal_numbers_are_standard_normal():
    pairs = np.random.default_rng(0).random((20_000, 2), np.float32) + np.float32(1e-9)
    assert stats.kstest([normal(*pair) for pair in pairs], "norm").pvalue > 0.01


@pytest.mark.skipif(sys.platform == "win32", reason="no variable moves the cache folder there")
def test_a_kernel_works_where_no_cache_can_be_written(tmp_path):
    # Files where the folders would be: unlike permissions, they also stop root.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    script = tmp_path / "script.py"
    script.write_text(
        "from napari_gibbs.lattice.vector_math import kernel\n"
        "@kernel\n"
        "def doubled(x): return 2 * x\n"
        "print(doubled(21), doubled.stats.cache_path)",
        encoding="utf-8",
    )
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    run = subprocess.run(
        [sys.executable, script], env=os.environ | nowhere, capture_output=True, text=True
    )
    assert run.stdout.split() == ["42", "None"], run.stderr
