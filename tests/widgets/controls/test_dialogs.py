import pytest
from qtpy.QtWidgets import QFileDialog

from napari_gibbs.widgets.controls import dialogs
from napari_gibbs.widgets.controls.dialogs import ask_destination
from napari_gibbs.widgets.layers.files import RESULT_FILTERS


@pytest.mark.parametrize(
    ("typed", "answers", "wanted"),
    [
        (["bone"], [], "bone.tif"),
        (["bone.nii.gz"], [], "bone.nii.gz"),
        (["bone 2.5um"], [], "bone 2.5um.tif"),
        (["scan.old"], [], "scan.old.tif"),  # as it was suggested
        (["bone.stl"], [True], "bone.tif"),
        (["bone.STL", "bone.nrrd"], [False], "bone.nrrd"),
        (["bone.stl", ""], [False], None),
    ],
)
def test_an_ending_that_cannot_be_written_gets_a_question(
    monkeypatch, tmp_path, typed, answers, wanted
):
    texts, answers = (name and str(tmp_path / name) for name in typed), list(answers)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (next(texts), ""))
    monkeypatch.setattr(dialogs, "confirm", lambda *_: answers.pop())
    path = ask_destination(None, "Save", "scan.old", RESULT_FILTERS)
    assert (path and path.name, answers) == (wanted, [])
