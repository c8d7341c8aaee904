"""The reference lists what there is, and its examples run."""

import re
import shlex
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import napari_gibbs
from napari_gibbs.cli import main
from napari_gibbs.jobs.options import options_of
from napari_gibbs.restoration.settings import RestoreSettings
from napari_gibbs.segmentation.settings import SegmentSettings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


@pytest.fixture
def beside_the_samples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name", [*napari_gibbs.__all__, *options_of(SegmentSettings), *options_of(RestoreSettings)]
)
def test_every_public_name_is_in_the_reference(name):
    assert f"`{name}" in (ROOT / "docs/reference.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", main.commands)
def test_every_command_and_flag_is_in_the_manual(name):
    assert f"`{name} " in (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    flags = [flag for flag in main.commands[name].params if isinstance(flag, click.Option)]
    spellings = [(*flag.opts, f"`{flag.name}`") for flag in flags]
    assert [names for names in spellings if not any(name in TEXT for name in names)] == []


@pytest.mark.usefixtures("beside_the_samples")
@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", TEXT, re.DOTALL))
def test_python_examples(code):
    names = {}
    exec(code, names)
    # Each ends with something that varies: an image, labels, or a list of figures.
    made = [*names.values(), *vars(names.get("result", Path)).values()]
    assert any(isinstance(array, np.ndarray) and len(np.unique(array)) > 1 for array in made)


@pytest.mark.usefixtures("beside_the_samples")
@pytest.mark.parametrize("block", re.findall(r"```sh\n(napari-gibbs .*?)```", TEXT, re.DOTALL))
def test_command_examples(block):
    for line in block.splitlines():
        done = CliRunner().invoke(main, shlex.split(line, comments=True)[1:])
        assert done.exit_code == 0, done.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
