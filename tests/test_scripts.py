"""What the set-up says before it installs anything."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"


def refusal(script, folder, **variables):
    settings = {"NAPARI_GIBBS_VENV": str(folder / "venv"), "NAPARI_GIBBS_QT": "", **variables}
    command = [sys.executable, SCRIPTS / script]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True)
    assert done.returncode == 1
    assert not any(folder.iterdir())
    return done.stderr.decode().strip()


@pytest.mark.parametrize("script", ["run", "test"])
def test_an_unknown_binding_is_refused(script, tmp_path):
    said = refusal(script, tmp_path, NAPARI_GIBBS_QT="gtk")
    assert said == "NAPARI_GIBBS_QT is 'gtk': use pyqt5 or pyqt6."


def test_no_other_python_is_taken_for_the_one_that_was_named(tmp_path):
    said = refusal("run", tmp_path, PYTHON="no-such-python")
    assert said.startswith("PYTHON is 'no-such-python', which is not Python 3.11 or newer.")
