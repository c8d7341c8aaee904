import pytest

from napari_gibbs.io.atomic import replacing


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.tif"
    path.write_text("old")

    def fail():
        with replacing(path) as partial:
            partial.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]
