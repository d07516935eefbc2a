import pytest

from satpy_navfix import Options
from satpy_navfix.archive.progress import Progress


@pytest.mark.parametrize(
    ("arguments", "ignored"),
    [
        ({"tle": "noaa19.tle"}, "other.txt"),
        ({"files": {"orbits": ["noaa19.tle"]}, "text": "1 28654U " * 99}, "other.txt"),
        ({"tle_dir": ".", "tle_name": "%(satname)s.tle"}, "other.txt"),
        ({"tle_dir": "."}, "../other.txt"),
    ],
)
def test_a_scene_is_done_again_if_a_file_that_the_reader_is_given_changes(tmp_path, monkeypatch, arguments, ignored):
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    found = []
    for name in ("noaa19.tle", ignored, "noaa19.tle"):
        (folder / name).write_text("x" * len(found))
        found.append(Progress(tmp_path, Options(), arguments, "").fingerprint([]))
    assert found[0] == found[1] != found[2]


def test_a_run_with_the_default_reach_does_not_resume_one_with_a_typed_reach(tmp_path):
    default, typed = (Progress(tmp_path, options, {}, "") for options in (Options(), Options(reach=50)))
    assert default.fingerprint([]) != typed.fingerprint([])
