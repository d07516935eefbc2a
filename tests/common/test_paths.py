from pathlib import Path

from satpy_navfix.common.paths import InputNames, without_home


def test_files_are_named_from_the_typed_folder(tmp_path):
    (first := tmp_path / "a person" / "noaa").mkdir(parents=True)
    (second := tmp_path / "metop").mkdir()
    assert InputNames([first]).of(first / "2020" / "pass.nc") == "2020/pass.nc"
    assert InputNames([first, second]).of(first / "pass.nc") == "noaa/pass.nc"
    assert InputNames([first]).of("/srv/people/weather.tle") == "weather.tle"


def test_a_message_loses_its_folders_and_nothing_else(tmp_path):
    (typed := tmp_path / "a person").mkdir()
    message = f"'{typed}/2020/pass.nc' needs /srv/people/weather.tle, 3 km/s and https://example.org/a/b"
    assert InputNames([typed]).within(message) == "'2020/pass.nc' needs weather.tle, 3 km/s and https://example.org/a/b"


def test_the_home_folder_is_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert without_home(tmp_path / "dem.tif") == "~/dem.tif"
    assert without_home(Path("/srv/dem.tif")) == "/srv/dem.tif"
