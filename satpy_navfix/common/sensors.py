"""A dataset's sensor, and its facts in ``etc/sensors.yaml``. Every ``Scene.load`` imports this, so it stays light."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

# satpy's pull request 3390 replaces the first of these attributes by the second, which holds WMO's names.
SENSOR_KEYS = ("sensor", "instruments")
# The WMO names in that pull request's `_instruments.py` that are more than another spelling of satpy 0.60's.
_RENAMED = {
    "imager_goes_8-11": "goes_imager",
    "imager_goes_12-15": "goes_imager",
    "imager_insat": "insat3d_img",
    "imager_mtsat-2": "mtsat2_imager",
    "metimage": "vii",
    "msi_sentinel-2a": "sen2_msi",
    "msu-gs-a": "msu_gsa",
    "oli": "oli_tirs",
    "tirs": "oli_tirs",
    "virr_fy-3": "virr",
    "vissr_himawari-5": "gms5-vissr",
}


@cache
def sensor_table() -> Mapping[str, Mapping[str, Any]]:
    """Return each sensor's entry, by satpy's name for the sensor. The top of the file explains the keys."""
    text = (Path(__file__).parents[1] / "etc" / "sensors.yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def names_in(value: Any) -> list[str]:
    """Return the sorted names in an attribute: one, several, or the text that a file makes of several."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    parts = map(str, value) if is_several else str(value or "").split(",")
    return sorted(filter(None, (part.strip("{}[]'\" ") for part in parts)))


def stated_sensors(attrs: Mapping[str, Any]) -> list[str]:
    """Return the sensors that some attributes name, spelt as they are there."""
    return next(filter(None, (names_in(attrs.get(key)) for key in SENSOR_KEYS)), [])


def sensors_of(attrs: Mapping[str, Any]) -> list[str]:
    """Return the sensors that a dataset names, or else those of the reader that it came from."""
    return stated_sensors(attrs) or list(_sensors_of_reader(str(attrs.get("reader") or "")))


def yaml_spelling(name: str) -> str:
    """Spell a WMO name as satpy does in the names of YAML files: 'IMAGER (MTSAT-2)' is ``imager_mtsat-2``."""
    return name.lower().replace("/", "-").replace(" ", "_").replace("(", "").replace(")", "")


def former_name(name: str) -> str:
    """Return satpy 0.60's name for a sensor that WMO names otherwise, and any other name as it is."""
    return _RENAMED.get(yaml_spelling(name), name)


def sensor_entry(attrs: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the table's entry for a dataset's sensor, or an empty one."""
    # Files that name only their instrument do so by a keyword that ends in its name.
    names = sensors_of(attrs) or [str(attrs.get("instrument", "")).rpartition(">")[2].strip()]
    return next(filter(None, map(_entry_named, names)), {})


def _entry_named(name: str) -> Mapping[str, Any]:
    key, table = yaml_spelling(former_name(name)), sensor_table()
    return table.get(key) or next((entry for entry in table.values() if entry.get("family") == key), {})


@cache
def _sensors_of_reader(reader: str) -> tuple[str, ...]:
    """Return what a reader's YAML lists, if that is one known instrument. A list of several says nothing of a file."""
    from satpy.readers.core.config import configs_for_reader, read_reader_config

    if not reader:
        return ()
    try:
        # This loader imports none of the reader's code.
        info = read_reader_config(next(configs_for_reader(reader)), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except (ValueError, KeyError, OSError, yaml.YAMLError):
        return ()
    names = names_in(info.get("sensors") or info.get("instruments"))
    families = {_entry_named(name).get("family", former_name(name)) for name in names}
    return tuple(names) if len(families) == 1 and _entry_named(names[0]) else ()


@cache
def sensor_families() -> tuple[str, ...]:
    """Return the words by which the versions and spellings of one instrument are recognised."""
    return tuple(dict.fromkeys(entry["family"] for entry in sensor_table().values() if "family" in entry))
