import pytest
from click.testing import CliRunner

from napari_gibbs.cli import main


@pytest.fixture(autouse=True)
def folder_with_scans(tmp_path, monkeypatch):
    (tmp_path / "scan.tif").touch()
    (tmp_path / "slices").mkdir()
    (tmp_path / "segment").mkdir()
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("path", ["scan.tif", "slices"])
def test_a_path_in_place_of_a_command_is_told_the_cure(path):
    refused = CliRunner().invoke(main, [path])
    assert refused.exit_code == 2
    assert f"{path} is a path, not a command. Put --open before it" in refused.output


def test_a_folder_named_like_a_command_does_not_hide_it():
    assert "Segment the image" in CliRunner().invoke(main, ["segment", "--help"]).output


def test_a_mistyped_command_is_not_taken_for_a_path():
    assert "No such command" in CliRunner().invoke(main, ["segmnet"]).output


def test_a_name_too_long_to_look_up_is_no_command_either():
    assert "No such command" in CliRunner().invoke(main, ["a" * 300]).output
