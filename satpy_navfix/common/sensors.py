"""Look up a sensor's facts in ``etc/sensors.yaml``. Every ``Scene.load`` imports this module, so it stays light."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml


@cache
def sensor_table() -> Mapping[str, Mapping[str, Any]]:
    """Return each sensor's entry, by satpy's name for the sensor. The top of the file explains the keys."""
    text = (Path(__file__).parents[1] / "etc" / "sensors.yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def sensor_entry(attrs: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the table's entry for a dataset's sensor, or an empty one."""
    # Files that name only their instrument do so by a keyword that ends in its name.
    sensors = attrs.get("sensor") or str(attrs.get("instrument", "")).rpartition(">")[2].strip()
    names = [sensors] if isinstance(sensors, str) else sorted(sensors)
    keys = (str(name).lower().replace("/", "-") for name in names)
    named = (sensor_table().get(key) or _first_of_family(key) for key in keys)
    return next(filter(None, named), {})


def _first_of_family(name: str) -> Mapping[str, Any] | None:
    return next((entry for entry in sensor_table().values() if entry.get("family") == name), None)


@cache
def sensor_families() -> tuple[str, ...]:
    """Return the words by which the versions and spellings of one instrument are recognised."""
    return tuple(dict.fromkeys(entry["family"] for entry in sensor_table().values() if "family" in entry))
