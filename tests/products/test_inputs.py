from benchmarks.common import scene_of
from satpy_navfix.products.inputs import group_into_scenes
from tests.formats import write_cf
from tests.helpers import CF, later, run


def test_separate_passes_are_refused(overcast, tmp_path, capsys):
    for days in (0, 6):
        write_cf(scene_of(later(overcast.scene["4"], days=days)), tmp_path)
    assert run("correct", *CF, tmp_path, "-o", tmp_path / "out.nc") == 1
    assert "use `archive`" in capsys.readouterr().err


def test_satellites_that_start_together_are_separate_scenes(overcast, tmp_path):
    files = []
    for name in ("NOAA-18", "NOAA-19"):
        written = write_cf(scene_of(overcast.scene["4"].assign_attrs(platform_name=name)), tmp_path)
        files.append(str(written.rename(str(written).replace("NOAA", "NOAA-"))))
    assert group_into_scenes(files, "satpy_cf_nc") == [(files[0],), tuple(files[1:])]
    names = [f"hrpt_{name}_20200415_1259_12345.l1b" for name in ("metop01", "noaa19")]
    assert group_into_scenes(names, "avhrr_l1b_aapp") == [(names[0],), tuple(names[1:])]
