import yaml

from satpy_navfix.sensors import sensor_table
from tests.helpers import ROOT

ETC = ROOT / "satpy_navfix" / "etc"


def test_the_picture_reader_offers_the_channels_of_the_table():
    datasets = yaml.load((ETC / "readers" / "scan_picture.yaml").read_text(), yaml.BaseLoader)["datasets"].values()
    offered = {(entry["sensor"], entry["name"]) for entry in datasets if "sensor" in entry}
    assert offered == {(sensor, name) for sensor, entry in sensor_table().items() for name in entry.get("channels", ())}


def test_a_sensor_with_its_own_window_channel_has_the_file_that_brings_it_in():
    sensors = {sensor for sensor, entry in sensor_table().items() if "window_channel" in entry}
    assert {"abi"} <= sensors <= {path.stem for path in (ETC / "composites").glob("*.yaml")}
