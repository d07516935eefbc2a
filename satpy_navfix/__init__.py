"""Find and remove geolocation errors in weather-satellite images.

The names below, ``satpy_navfix.simulation``, ``satpy_navfix.plots`` and ``satpy_navfix.trollflow2`` are public.
Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from satpy_navfix.api import build_chip_library, correct_scene, estimate
    from satpy_navfix.errors import DeclinedError, InputError, NavfixError
    from satpy_navfix.options import Options
    from satpy_navfix.plugin import NavfixCompositor, NavfixDiagnostic, NavfixModifier
    from satpy_navfix.readers.first_navigation import navigate_from_tle
    from satpy_navfix.references.chip_library import ChipLibrary
    from satpy_navfix.resampling.scan_resampler import ScanFunctionResampler
    from satpy_navfix.results.fix import ControlPoint, Fix, Parameter

__all__ = [
    "ChipLibrary",
    "ControlPoint",
    "DeclinedError",
    "Fix",
    "InputError",
    "NavfixCompositor",
    "NavfixDiagnostic",
    "NavfixError",
    "NavfixModifier",
    "Options",
    "Parameter",
    "ScanFunctionResampler",
    "build_chip_library",
    "correct_scene",
    "estimate",
    "navigate_from_tle",
]

_HOMES = {
    "readers.first_navigation": ("navigate_from_tle",),
    "api": ("build_chip_library", "correct_scene", "estimate"),
    "errors": ("DeclinedError", "InputError", "NavfixError"),
    "results.fix": ("ControlPoint", "Fix", "Parameter"),
    "options": ("Options",),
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
