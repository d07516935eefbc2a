import pytest
import yaml

from benchmarks.common import scene_of
from satpy_navfix import estimate
from satpy_navfix.common.sensors import sensor_table
from satpy_navfix.intake.bands import rate
from tests.helpers import ROOT, SATPY_ETC

# satpy has no reader for these. Their names are those of converted files.
WITHOUT_READER = {"vissr", "msu-mr"}


@pytest.fixture(scope="module")
def reader_channels():
    channels = {}
    for path in sorted((ROOT / SATPY_ETC / "readers").glob("*.yaml")):
        config = yaml.load(path.read_text(), yaml.CBaseLoader)
        for sensor in config["reader"].get("sensors", ()):
            channels.setdefault(sensor, []).extend(
                {
                    "sensor": sensor,
                    "name": entry["name"],
                    "wavelength": [float(part) for part in entry["wavelength"][:3]],
                }
                for entry in (config.get("datasets") or {}).values()
                if isinstance(entry.get("wavelength"), list)
            )
    return channels


@pytest.mark.parametrize("sensor", sorted(set(sensor_table()) - WITHOUT_READER))
def test_every_listed_channel_exists_in_a_reader_and_lies_in_its_band(reader_channels, sensor):
    for band in ("thermal", "midwave", "reflective"):
        for name in sensor_table()[sensor].get(band, ()):
            ratings = [rate(channel) for channel in reader_channels[sensor] if channel["name"] == name]
            assert any(rating and rating[0] == band and rating[1] < 0 for rating in ratings), name


def test_an_unknown_imager_is_matched_by_wavelength(sector):
    def renamed(name, wavelength):
        return sector.scene["IR1"].assign_attrs(
            sensor="new", name=name, wavelength=(wavelength - 0.3, wavelength, wavelength + 0.3)
        )

    assert estimate(scene_of(renamed("a", 6.7), renamed("b", 12), renamed("c", 10.35))).channels == ("c",)
    assert "no channel" in estimate(renamed("a", 6.7)).reason
