import pytest
import yaml

from satpy_navfix.common.sensors import sensor_entry, sensor_table
from tests.helpers import ROOT

ETC = ROOT / "satpy_navfix" / "etc"


@pytest.mark.parametrize("reader", ["scan_picture", "satdump"])
def test_a_stations_reader_offers_the_channels_of_the_table(reader):
    datasets = yaml.load((ETC / "readers" / f"{reader}.yaml").read_text(), yaml.BaseLoader)["datasets"].values()
    offered = {(entry["sensor"], entry["name"]) for entry in datasets if "sensor" in entry}
    assert offered == {(sensor, name) for sensor, entry in sensor_table().items() for name in entry.get("channels", ())}


@pytest.mark.parametrize("attrs", [{"sensor": "avhrr"}, {"instrument": "Imaging Spectrometers/Radiometers > AVHRR"}])
def test_the_names_that_the_gac_readers_give_are_known(attrs):
    assert sensor_entry(attrs)["orbit"] == "polar"


def test_a_sensor_with_its_own_window_channel_has_the_file_that_brings_it_in():
    sensors = {sensor for sensor, entry in sensor_table().items() if "window_channel" in entry}
    assert {"abi"} <= sensors <= {path.stem for path in (ETC / "composites").glob("*.yaml")}
