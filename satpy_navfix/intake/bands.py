"""Which channels suit matching: by the sensor's table first, and by wavelength for the rest."""

import numbers
from collections.abc import Mapping
from typing import Any

from satpy_navfix.common.sensors import sensor_entry
from satpy_navfix.intake.observation import Band

# Shortest, best and longest central wavelength in µm.
_BANDS: dict[Band, tuple[float, float, float]] = {
    "thermal": (10.0, 10.8, 12.7),
    "midwave": (3.4, 3.8, 4.1),
    "reflective": (0.5, 0.86, 1.0),
}
# These see the ground too, and serve when a scene holds nothing better.
_SECOND_CHOICES: dict[Band, tuple[float, float]] = {"thermal": (8.3, 8.9), "reflective": (1.5, 2.4)}
_MICROMETRES = {"nm": 1e-3, "m": 1e6}


def central_wavelength(attrs: Mapping[str, Any]) -> float | None:
    """Return a channel's central wavelength in µm, however it is given."""
    wavelength = attrs.get("wavelength")
    if wavelength is None or isinstance(wavelength, numbers.Real):
        return None if wavelength is None else float(wavelength)
    try:
        if isinstance(wavelength, str):
            return float(wavelength.split()[0])
        return float(wavelength[min(1, len(wavelength) - 1)]) * _MICROMETRES.get(getattr(wavelength, "unit", ""), 1)
    except (TypeError, ValueError, IndexError):
        return None


def rate(attrs: Mapping[str, Any]) -> tuple[Band, float] | None:
    """Say how well a channel suits matching.

    Args:
        attrs: A dataset's attributes, of which the sensor, ``name`` and ``wavelength`` are read.

    Returns:
        Its band and its rank within it, or None if it does not see the ground. The lowest rank is best: it is
        negative for a channel in the sensor's table, the µm from the best wavelength for others, and 100 for a
        second choice.
    """
    entry, wavelength, name = sensor_entry(attrs), central_wavelength(attrs), attrs.get("name")
    for band, (shortest, best, longest) in _BANDS.items():
        fits = wavelength is not None and shortest <= wavelength <= longest
        if name in entry.get(band, ()) and (fits or wavelength is None):
            return band, entry[band].index(name) - 100
        if wavelength is not None and fits:
            return band, abs(wavelength - best)
    for band, (shortest, longest) in _SECOND_CHOICES.items():
        if wavelength is not None and shortest <= wavelength <= longest:
            return band, 100
    return None
