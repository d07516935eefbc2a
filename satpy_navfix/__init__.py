"""Find and remove geolocation errors in weather-satellite images.

The names below, ``satpy_navfix.simulation``, ``satpy_navfix.plots`` and ``satpy_navfix.trollflow2`` are public.
Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from satpy_navfix.api import build_chip_library, correct_scene, estimate
    from satpy_navfix.archive.progress import SceneRecord
    from satpy_navfix.archive.running import ArchiveRun, process_archive
    from satpy_navfix.common.errors import DeclinedError, InputError, NavfixError
    from satpy_navfix.common.options import Options
    from satpy_navfix.mosaics.building import Contribution, Mosaic, mosaic
    from satpy_navfix.plugin import NavfixCompositor, NavfixDiagnostic, NavfixModifier
    from satpy_navfix.products.files import CorrectedFiles, correct_files
    from satpy_navfix.readers.first_navigation import navigate_from_tle
    from satpy_navfix.references.chip_library import ChipLibrary
    from satpy_navfix.resampling.scan_resampler import ScanFunctionResampler
    from satpy_navfix.results.fix import Fix
    from satpy_navfix.results.records import ControlPoint, Parameter, Summary

__all__ = [
    "ArchiveRun",
    "ChipLibrary",
    "Contribution",
    "ControlPoint",
    "CorrectedFiles",
    "DeclinedError",
    "Fix",
    "InputError",
    "Mosaic",
    "NavfixCompositor",
    "NavfixDiagnostic",
    "NavfixError",
    "NavfixModifier",
    "Options",
    "Parameter",
    "ScanFunctionResampler",
    "SceneRecord",
    "Summary",
    "build_chip_library",
    "correct_files",
    "correct_scene",
    "estimate",
    "mosaic",
    "navigate_from_tle",
    "process_archive",
]

_HOMES = {
    "readers.first_navigation": ("navigate_from_tle",),
    "api": ("build_chip_library", "correct_scene", "estimate"),
    "common.errors": ("DeclinedError", "InputError", "NavfixError"),
    "results.fix": ("Fix",),
    "results.records": ("ControlPoint", "Parameter", "Summary"),
    "products.files": ("CorrectedFiles", "correct_files"),
    "archive.progress": ("SceneRecord",),
    "archive.running": ("ArchiveRun", "process_archive"),
    "mosaics.building": ("Contribution", "Mosaic", "mosaic"),
    "common.options": ("Options",),
    "plugin": ("NavfixCompositor", "NavfixDiagnostic", "NavfixModifier"),
    "references.chip_library": ("ChipLibrary",),
    "resampling.scan_resampler": ("ScanFunctionResampler",),
}


def __getattr__(name: str) -> Any:
    # Every Scene.load on the machine imports this package, so nothing is imported until it is asked for.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
