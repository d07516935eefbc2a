from pathlib import Path

import pytest
from satpy import Scene
from satpy.readers.abi_l1b import NC_ABI_L1B

from benchmarks.common import open_real, real_files
from satpy_navfix import estimate


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("keywords", [{"upper_right_corner": "NE"}, {"upper_right_corner": "NW", "pad_data": False}])
def test_further_channels_are_read_with_the_keywords_of_the_load(tmp_path, keywords, estimations):
    for path in map(Path, real_files("seviri-full-disk")):
        if "IR_108" not in path.name or "000007" in path.name:
            for alias in {path.name, path.name.replace("IR_108", "WV_062")}:
                (tmp_path / alias).symlink_to(path)
    scene = Scene(list(map(str, tmp_path.iterdir())), reader="seviri_l1b_hrit")
    scene.load(["WV_062"], **keywords)
    fix, area = estimate(scene), scene["WV_062"].attrs["area"]
    assert fix.channels == ("IR_108",)
    best = fix.control_points[0]
    assert area.get_lonlat(round(best.row), round(best.column)) == pytest.approx(best[2:4], abs=0.1)
    scene.load(["WV_062", "IR_108"], modifiers=("navfix",), **keywords)
    assert len(estimations) == 2


@pytest.mark.usefixtures("shared")
def test_a_calibration_that_fails_gives_way_to_one_that_loads(monkeypatch):
    read = NC_ABI_L1B.get_dataset

    def only_counts(self, key, info):
        if key["calibration"] != "counts":
            raise ImportError("no calibration library")
        return read(self, key, info)

    monkeypatch.setattr(NC_ABI_L1B, "get_dataset", only_counts)
    scene = open_real("abi-morning-chesapeake")
    scene.load(["C02"], calibration="counts")
    fix = estimate(scene)
    assert (fix.status, fix.channels) == ("confirmed", ("C13", "C03"))
