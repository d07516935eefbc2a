"""The docs' snippets, and the wheel."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import rasterio
import yaml
from satpy.area import get_area_def

import satpy_navfix
from benchmarks.common import lonlats
from satpy_navfix.common.options import OPTION_NAMES
from satpy_navfix.references.builtin import height_at
from tests.helpers import ROOT, run_python, shore_offset

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def follow(page, folder):
    """Save the page's YAML files, and run its Python and shell blocks in order."""
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = re.findall(r"^```(python|sh|yaml)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    for language, code in blocks:
        if language != "yaml":
            command = [sys.executable if language == "python" else "bash", *(["-e"] * (language == "sh")), "-c", code]
            result = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
            assert result.returncode == 0, code + result.stderr
        elif name := re.match(r"# file: (.*)", code):
            (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / name[1]).write_text(code)


@pytest.mark.slow
def test_each_way_of_the_tutorial_gives_a_corrected_picture(tmp_path):
    follow("docs/tutorial.md", tmp_path)
    for way in range(1, 5):
        with rasterio.open(tmp_path / f"way{way}.tif") as picture:
            assert shore_offset(picture.read(1), get_area_def("euro4")) == 0


@pytest.mark.parametrize(
    "page",
    [
        "docs/python.md",
        "docs/cli.md",
        "docs/terrain.md",
        "docs/history.md",
        "docs/pieces.md",
        "docs/archives.md",
        "docs/mosaics.md",
    ],
)
@pytest.mark.slow
def test_the_examples_of_the_manual_run(page, tmp_path):
    run_python("-m", "satpy_navfix", "demo", "--save-input", "pass", cwd=tmp_path)
    follow(page, tmp_path)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                assert re.search(f"^#+ {anchor.replace('-', '[ -]')}$", path.read_text(), re.M | re.I), (page, anchor)


def test_every_public_name_and_option_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert all(getattr(satpy_navfix, name).__doc__ and name in manual for name in satpy_navfix.__all__)
    assert tuple(sorted(re.findall(r"^\| `(\w+)`", (ROOT / "docs" / "options.md").read_text(), re.M))) == tuple(
        sorted(OPTION_NAMES)
    )


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
    assert re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == version


def test_the_wheel_is_small_and_holds_the_references_and_the_yaml(tmp_path):
    assert run_python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT).returncode == 0
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.stat().st_size < 15e6
    with zipfile.ZipFile(wheel) as archive:
        grids = {"shoreline.npz", "shoreline_4.npz", "shoreline_8.npz", "elevation.npz", "overview.npz"}
        assert grids | {"ATTRIBUTION.md", "sensors.yaml", "visir.yaml"} <= {
            Path(name).name for name in archive.namelist()
        }


@pytest.mark.slow
def test_the_snow_example_finds_the_snow_line(tmp_path):
    from examples.snow_composite import SCOTLAND

    result = run_python(ROOT / "examples" / "snow_composite.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    high_ground = (height_at(*lonlats(SCOTLAND)) > 450).sum()
    assert int(result.stdout.split()[2]) == pytest.approx(high_ground, rel=0.15)
    assert (tmp_path / "snow_minimum.png").exists()
