import numpy as np
import pytest
import yaml
from satpy import Scene, available_readers
from satpy.readers.core.config import configs_for_reader
from satpy.readers.core.loading import load_reader
from satpy.readers.gms.gms5_vissr_l1b import GMS5VISSRFileHandler

from satpy_navfix.integration.gms5_vissr import WideCountHandler
from satpy_navfix.integration.scenes import readers_of
from tests.formats import write_gms5
from tests.helpers import site

READER = "gms5-vissr_l1b"


def handler_classes():
    file_types = load_reader(next(configs_for_reader(READER))).config["file_types"]
    return {name: entry["file_reader"] for name, entry in file_types.items()}


@pytest.mark.parametrize(("name", "count"), [("IR1", 420), ("VIS", 1680)])
def test_more_bytes_are_read_than_16_bits_can_count(sector, tmp_path, name, count):
    path, columns = write_gms5(sector.scene, tmp_path, name)
    (reader,) = readers_of(Scene([path], reader=READER))
    ((handler,),) = reader.file_handlers.values()
    lines = handler._read_image_data()
    assert np.array_equal(np.diff(lines["LCW"]["line_number"]), np.ones(count - 1))
    assert lines["image_data"][-1, columns].any()


def test_every_channel_gets_the_handler_and_satpys_class_stays_as_it_is():
    assert list(handler_classes().values()) == [WideCountHandler] * 4
    assert GMS5VISSRFileHandler._get_actual_shape.__module__.startswith("satpy.")


def test_another_handler_is_not_replaced(tmp_path):
    own = "file_types: {gms5_vissr_ir1: {file_reader: !!python/name:satpy.readers.hrpt.HRPTFile }}"
    with site(tmp_path, "readers"):
        (tmp_path / "readers" / f"{READER}.yaml").write_text(own)
        classes = handler_classes()
    assert (classes["gms5_vissr_ir1"].__name__, classes["gms5_vissr_vis"]) == ("HRPTFile", WideCountHandler)


def test_the_readers_can_still_be_listed_without_importing_them():
    assert READER in available_readers(yaml_loader=yaml.BaseLoader)
