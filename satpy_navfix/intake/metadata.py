"""Times and the satellite's position, from whatever metadata a dataset has."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from satpy_navfix.common.datasets import line_seconds, stated_tle, utc
from satpy_navfix.common.sensors import sensor_entry
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import (
    Ephemeris,
    ephemeris_from_swath,
    ephemeris_from_tle,
    geostationary_ephemeris,
    infer_geostationary,
)
from satpy_navfix.geometry.mapped_pass import MappedPass
from satpy_navfix.geometry.navigation import GridNavigation, Navigation
from satpy_navfix.geometry.strays import day_errors
from satpy_navfix.intake.observation import Observation

_LOW_ORBIT_GROUND_KM_S = (5.5, 8.0)


def find_ephemeris(
    dataset: xr.DataArray, navigation: Navigation, lines: np.ndarray, fan: np.ndarray | None
) -> Ephemeris | None:
    """Return the satellite's position, or None if nothing reveals it. ``fan`` is a swath's, if it has a bow-tie."""
    orbit = sensor_entry(dataset.attrs).get("orbit")
    parameters = dataset.attrs.get("orbital_parameters")
    parameters = parameters if isinstance(parameters, Mapping) else {}
    if ephemeris := _stated_geostationary(parameters, navigation) or _stated_high_orbit(dataset.attrs):
        return ephemeris
    if isinstance(navigation, GridNavigation):
        return None
    if orbit not in ("geostationary", "elliptical"):
        start, period = _line_clock(dataset, navigation, lines) or (None, None)
        tle = stated_tle(dataset)
        if start is not None and period and tle and (ephemeris := ephemeris_from_tle(navigation, tle, start, period)):
            return ephemeris
        surely_scans = orbit == "polar" or tle is not None
        if ephemeris := ephemeris_from_swath(navigation, period, surely_scans, fan):
            return replace(ephemeris, start=start or 0.0)
    return None if orbit == "elliptical" else infer_geostationary(navigation)


def find_mapped_pass(dataset: xr.DataArray, observation: Observation) -> MappedPass | None:
    """Return the pass that a map was made of, if its metadata has an orbit that fits the pixels with data."""
    tle, (start, end) = stated_tle(dataset), (utc(dataset.attrs.get(name)) for name in ("start_time", "end_time"))
    if not (tle and start and isinstance(observation.navigation, GridNavigation)) or observation.ephemeris:
        return None
    first, last = (one.replace(tzinfo=dt.UTC).timestamp() for one in (start, end or start))
    return MappedPass.of(tle, first, last, observation.ground_with_data)


def _stated_geostationary(parameters: Mapping[str, Any], navigation: Navigation) -> Ephemeris | None:
    for prefix in ("satellite_actual", "satellite_nominal", "projection"):
        try:
            lon, lat, altitude = (
                float(parameters.get(f"{prefix}_{name}", default))
                for name, default in (("longitude", np.nan), ("latitude", 0), ("altitude", 35786e3))
            )
        except (TypeError, ValueError):
            continue
        # Readers give the altitude in metres or in kilometres.
        if np.isfinite(lon + lat) and (3e7 < altitude < 4.5e7 or 3e4 < altitude < 4.5e4):
            return geostationary_ephemeris(lon, lat)
    operation = navigation.crs.coordinate_operation if isinstance(navigation, GridNavigation) else None
    if operation is not None and "geostationary" in operation.method_name.lower():
        return geostationary_ephemeris(
            next(float(part.value) for part in operation.params if "longitude" in part.name.lower())
        )
    return None


def _stated_high_orbit(attrs: Mapping[str, Any]) -> Ephemeris | None:
    """Read the place of a satellite near the apogee of an elliptical orbit, where it hardly moves."""
    try:
        lon, lat, altitude = (float(attrs[f"sat_{name}"]) for name in ("longitude", "latitude", "altitude"))
    except (KeyError, TypeError, ValueError):
        return None
    km = altitude / 1e3 if altitude > 1e5 else altitude
    if not (earth.is_located(np.array(lon), np.array(lat)) and 1e4 < km < 5e4):
        return None
    ground = earth.to_cartesian(np.array([lon]), np.array([lat]))
    return Ephemeris(np.zeros(1), ground + km * earth.vertical(ground))


def _line_clock(dataset: xr.DataArray, navigation: Navigation, lines: np.ndarray) -> tuple[float, float] | None:
    """Return the Unix time of line 0 and the seconds per line, if they suit a low orbit."""
    if (seconds := line_seconds(dataset)) is not None and seconds.shape == lines.shape:
        seconds = seconds + day_errors(seconds)
        lines, seconds = lines[np.isfinite(seconds)], seconds[np.isfinite(seconds)]
    else:
        ends = [utc(dataset.attrs.get(name)) for name in ("start_time", "end_time")]
        lines, seconds = lines[[0, -1]], np.array([end.replace(tzinfo=dt.UTC).timestamp() for end in ends if end])
    half = len(seconds) // 2
    apart = lines[half : 2 * half] - lines[:half]
    if not apart.any():
        return None
    # Medians, because single time stamps are often corrupt.
    period = float(np.median((seconds[half : 2 * half] - seconds[:half])[apart != 0] / apart[apart != 0]))
    line_km = earth.length(navigation.jacobian(navigation.sample(1, 1))[0, 0, :, 0])
    if not _LOW_ORBIT_GROUND_KM_S[0] * abs(period) < line_km < _LOW_ORBIT_GROUND_KM_S[1] * abs(period):
        return None
    return float(np.median(seconds - lines * period)), period
