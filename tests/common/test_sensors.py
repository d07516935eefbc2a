import pytest
import yaml

from satpy_navfix.common.platforms import instrument_keys
from satpy_navfix.common.sensors import sensor_entry, sensor_table, sensors_of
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


@pytest.mark.parametrize(
    ("wmo", "former"),
    [
        ("AVHRR/3", "avhrr-3"),
        ("AVHRR", "avhrr-1"),
        ("METimage", "vii"),
        ("metimage", "vii"),
        ("IMAGER (GOES 8-11)", "goes_imager"),
        ("IMAGER (GOES 12-15)", "goes_imager"),
        ("IMAGER (MTSAT-2)", "mtsat2_imager"),
        ("VISSR (Himawari-5)", "gms5-vissr"),
        ("VIRR (FY-3)", "virr"),
        ("MSU-GS/A", "msu_gsa"),
        ("MERSI-LL", "mersi-ll"),
    ],
)
def test_wmos_names_are_the_same_sensors(wmo, former):
    # A netCDF file holds a set as its text.
    for attrs in ({"instruments": {wmo}}, {"instruments": wmo}, {"instruments": str({wmo})}, {"sensor": wmo}):
        assert sensor_entry(attrs) is sensor_table()[former]
        assert instrument_keys(sensors_of(attrs)) == instrument_keys(former)


def test_the_imagers_that_wmo_tells_apart_by_a_remark_stay_apart():
    assert len(instrument_keys({"IMAGER (GOES 8-11)", "IMAGER (MTSAT-2)", "IMAGER (INSAT)"})) == 3


@pytest.mark.parametrize(
    ("attrs", "sensors"),
    [
        ({"reader": "avhrr_l0_hrpt"}, ["avhrr-2", "avhrr-3"]),
        ({"reader": "gms5-vissr_l1b", "sensor": None}, ["gms5-vissr"]),
        ({"reader": "avhrr_l0_hrpt", "instruments": {"MODIS"}}, ["MODIS"]),
        ({"reader": "scan_picture"}, []),
        ({"reader": "generic_image"}, []),
        ({"reader": "no such reader"}, []),
        ({}, []),
    ],
)
def test_the_reader_names_the_sensor_only_if_it_has_one_and_the_dataset_none(attrs, sensors):
    assert sensors_of(attrs) == sensors
