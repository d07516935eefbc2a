"""Lay the plugin's YAML beneath a site's own.

satpy merges a plugin's file after the site's file of the same name, so a plain file would overrule the site. Each of
ours is therefore a call to a function here, which returns only what the site has left open. Every ``Scene.load``
imports this module, so it stays light.
"""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import yaml

from satpy_navfix.common.sensors import former_name, sensor_table
from satpy_navfix.integration.config_paths import config_files

_ETC = Path(__file__).parents[1] / "etc"
_SECTIONS = ("modifiers", "composites")


def recipes(sensor: str, include: Sequence[str], parent: str | None = None) -> dict[str, Any]:
    """Return the entries of the ``include`` files, the later over the earlier, as a sensor's composites file.

    If satpy has no file for the sensor, it inherits the composites of the ``parent``.
    """
    facts = sensor_table().get(former_name(sensor), {})
    ours: dict[str, Any] = {section: {} for section in _SECTIONS}
    for name in include:
        own = _read(_ETC / "composites" / f"{name}.yaml")
        for section in _SECTIONS:
            ours[section] |= own.get(section, {})
    if window_channel := facts.get("window_channel"):
        for name in ("navfix_diagnostic", "navfix_uncertainty", "navfix_quality"):
            ours["composites"][name]["optional_prerequisites"] = [window_channel]
    siblings = *facts.get("inherits_site_yaml", ()), former_name(sensor)
    # What a site says of our names in visir.yaml holds for the sensors that do not inherit from it, too.
    for path in (path for name in ("visir", *siblings) if name != sensor for path in _site_files("composites", name)):
        for section, entries in _read(path).items():
            for name in ours[section].keys() & (entries or {}) if section in _SECTIONS else ():
                ours[section][name] = ours[section][name] | entries[name]
    has_built_in = any(is_built_in for _, is_built_in in _other_files("composites", sensor))
    sensor_name = f"{parent}/{sensor}" if parent else sensor
    return _beneath(ours if has_built_in else {"sensor_name": sensor_name, **ours}, "composites", sensor)


def enhancements(**entries: Any) -> dict[str, Any]:
    """Return the entries as the generic enhancements file."""
    return _beneath({"enhancements": entries}, "enhancements", "generic")


def replaced_handler(reader: str, faulty: str, mended: str) -> dict[str, Any]:
    """Return a reader's file that gives each file type with the ``faulty`` handler the ``mended`` one.

    Both are dotted names. Where a site or a later satpy names another handler, that one stays.
    """
    handlers = {}
    for path, _ in _other_files("readers", reader):
        for file_type, entry in _read(path).get("file_types", {}).items():
            if handler := entry.get("file_reader"):
                handlers[file_type] = f"{handler.__module__}.{handler.__name__}"
    affected = (file_type for file_type, handler in handlers.items() if handler == faulty)
    return {"file_types": {file_type: {"file_reader": resolve_name(mended)} for file_type in affected}}


def _beneath(ours: dict[str, Any], folder: str, name: str) -> dict[str, Any]:
    for path in _site_files(folder, name):
        ours = _without(ours, _read(path))
    return ours


def _without(ours: dict[str, Any], theirs: dict[str, Any]) -> dict[str, Any]:
    """Leave out every value that the other mapping sets."""
    return {
        key: _without(value, theirs[key]) if key in theirs else value
        for key, value in ours.items()
        if key not in theirs or (isinstance(value, dict) and isinstance(theirs[key], dict))
    }


def _other_files(folder: str, name: str) -> list[tuple[Path, bool]]:
    found = config_files(f"{folder}/{name}.yaml")
    return [(path, is_built_in) for path, is_built_in in found if not path.resolve().is_relative_to(_ETC.resolve())]


def _site_files(folder: str, name: str) -> list[Path]:
    return [path for path, is_built_in in _other_files(folder, name) if not is_built_in]


def _read(path: Path) -> dict[str, Any]:
    """Read a file as satpy does, since its entries name classes."""
    return yaml.load(path.read_text(encoding="utf-8"), getattr(yaml, "CUnsafeLoader", yaml.UnsafeLoader)) or {}
