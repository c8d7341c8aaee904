"""Fixtures and settings shared by all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

# The same examples on every run, and no deadline: a first call may have to compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public scans, which is not part of the repository."""
    folder = os.environ.get("NAPARI_GIBBS_DATA")
    if not folder:
        pytest.skip("set NAPARI_GIBBS_DATA to the folder of real scans")
    if not Path(folder).is_dir():
        pytest.fail(f"NAPARI_GIBBS_DATA is {folder!r}, which is not a folder: correct or unset it")
    return Path(folder)
