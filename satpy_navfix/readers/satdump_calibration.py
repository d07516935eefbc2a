"""From a SatDump product's counts to kelvin and to reflectance."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from satpy_navfix.readers.satdump_product import Picture, Product

logger = logging.getLogger("satpy_navfix")
# Takes a picture's counts, and returns physical values.
Calibrator = Callable[[np.ndarray], np.ndarray]

# Planck's constants for radiances in mW/(m² sr cm⁻¹) and wavenumbers in 1/cm, from NOAA's KLM User's Guide.
_C1, _C2 = 1.1910427e-5, 1.4387752
# Both imagers have three reflective channels, and then three thermal ones.
_FIRST_THERMAL = 3
# MSU-MR's thermal wavenumbers in 1/cm, as SatDump has them.
_MSU_MR_WAVENUMBERS = (2695.9743, 925.4075, 839.8979)
# The mean of the ASTM E490 spectrum over MSU-MR's nominal bands, in mW/(cm² µm).
_MSU_MR_SUNLIGHT = (171.9, 94.4, 20.7)


def calibrator_of(product: Product, picture: Picture) -> tuple[str, Calibrator] | None:
    """Return satpy's name for what a picture can be calibrated to, and the function, or None if it has only counts."""
    methods = {"noaa_avhrr3": (_avhrr_reflectance, _avhrr_kelvin), "meteor_msumr": (_msu_reflectance, _msu_kelvin)}
    method, is_thermal = methods.get(str(product.calibration.get("calibrator"))), picture.index >= _FIRST_THERMAL
    if method is None or picture.index < 0 or picture.name in ("a", "b"):
        return None
    try:
        calibrator = method[is_thermal](product.calibration["vars"], picture)
    except (LookupError, TypeError, ValueError, ZeroDivisionError) as problem:
        logger.info("%s has only counts, since its calibration is incomplete: %r", picture.path, problem)
        return None
    return "brightness_temperature" if is_thermal else "reflectance", calibrator


def _avhrr_reflectance(stored: Mapping[str, Any], picture: Picture) -> Calibrator:
    """The gain changes where two lines cross. APT keeps the upper 8 of the 10 bits."""
    own, factor = stored["perChannel"][picture.index], 4 if picture.bits == 8 else 1
    low, high = (np.array([own[f"slope_{part}"], own[f"int_{part}"]], float) for part in ("lo", "hi"))
    crossing = float(high[1] - low[1]) / float(low[0] - high[0]) if low[0] != high[0] else np.inf
    return lambda counts: np.where(
        factor * counts > crossing, high[0] * factor * counts + high[1], low[0] * factor * counts + low[1]
    )


def _avhrr_kelvin(stored: Mapping[str, Any], picture: Picture) -> Calibrator:
    """Follow section 7.1.2.4 of NOAA's KLM User's Guide. HRPT has the targets of each line, and APT one set."""
    own = stored["perChannel"][picture.index]
    space_radiance, wavenumber, offset, slope = (float(own[key]) for key in ("Ns", "Vc", "A", "B"))
    correction = np.array(own["b"], float).reshape(3)[::-1]
    lines = [_entry(line, picture.index) for line in stored.get("perLine_perChannel") or ()] or [own]
    targets = [_steady([line.get(key) for line in lines]) for key in ("Spc", "Blb", "Nbb")]

    def kelvin(counts: np.ndarray) -> np.ndarray:
        space, body, body_radiance = (_by_row(target, len(counts)) for target in targets)
        linear = space_radiance + (body_radiance - space_radiance) * (space - counts) / (space - body)
        return (_temperature(linear + np.polyval(correction, linear), wavenumber) - offset) / slope

    return kelvin


def _msu_reflectance(stored: Mapping[str, Any], picture: Picture) -> Calibrator:
    """SatDump gives the radiances, in mW/(cm² sr µm), at two counts."""
    (dark, bright), (first, last) = stored["vis"][picture.index], stored["vis"][3]
    per_count = 100 * np.pi * (bright - dark) / (last - 1 - first) / _MSU_MR_SUNLIGHT[picture.index]
    return lambda counts: per_count * np.maximum(_ten_bits(counts, picture) - first, 0)


def _msu_kelvin(stored: Mapping[str, Any], picture: Picture) -> Calibrator:
    """The radiance is linear in the count, between a cold and a hot target. Their thermometers often read wildly."""
    wavenumber = _MSU_MR_WAVENUMBERS[picture.index - _FIRST_THERMAL]
    cold_view, hot_view = map(_steady, stored["views"][picture.index])
    readings = [line["analog_tlm"] for line in stored["temps"] if isinstance(line, dict) and "analog_tlm" in line]
    cold, hot = (
        _C1 * wavenumber**3 / np.expm1(_C2 * wavenumber / np.median(_steady(kelvins)))
        for kelvins in (
            [(one[f"{end}_temp1"] + one[f"{end}_temp2"]) / 2 for one in readings] for end in ("cold", "hot")
        )
    )

    def kelvin(counts: np.ndarray) -> np.ndarray:
        low, high = (_by_row(view, len(counts)) for view in (cold_view, hot_view))
        return _temperature(cold + (hot - cold) * (_ten_bits(counts, picture) - low) / (high - low), wavenumber)

    return kelvin


def _ten_bits(counts: np.ndarray, picture: Picture) -> np.ndarray:
    return counts * (1023 / 255) if picture.bits == 8 else counts


def _entry(line: Any, index: int) -> Mapping[str, Any]:
    entry = line[index] if isinstance(line, list) and index < len(line) else None
    return entry if isinstance(entry, dict) else {}


def _steady(readings: Any) -> np.ndarray:
    """Return a series of readings without single wild ones, and with those that are 0 or None filled in."""
    values = np.array(readings, float)
    if not len(known := np.flatnonzero(values > 0)):
        raise ValueError("a calibration target was never seen")
    return np.interp(np.arange(len(values)), known, median_filter(values[known], 9, mode="mirror"))


def _by_row(series: np.ndarray, height: int) -> np.ndarray:
    """Spread readings evenly over the rows, and return a column."""
    return series[np.arange(height) * len(series) // height, None]


def _temperature(radiance: np.ndarray, wavenumber: float) -> np.ndarray:
    return _C2 * wavenumber / np.log1p(_C1 * wavenumber**3 / np.where(radiance > 0, radiance, np.nan))
