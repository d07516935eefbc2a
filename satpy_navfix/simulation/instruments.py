"""AVHRR and a spin-scan VISSR, with errors that their geolocation does not know of."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition, SwathDefinition
from satpy import Scene
from satpy.dataset.dataid import WavelengthRange

from satpy_navfix.common.errors import InputError
from satpy_navfix.simulation.breaks import from_tie_points, in_pieces, line_slips, lines_shown, time_code_errors
from satpy_navfix.simulation.camera import Sight, geolocate, photograph
from satpy_navfix.simulation.orbit import flight, tle_over
from satpy_navfix.simulation.rays import look
from satpy_navfix.simulation.truth import Simulation
from satpy_navfix.simulation.world import Conditions, World

_SCAN_EDGE_DEGREES = 55.37
_GEOSTATIONARY_HEIGHT_M = 35_785_863.0
# How fast the ground moves through the view at the nadir.
_NADIR_RAD_S = 6.6 / 840
_MOST_PIXELS = 200_000_000


@dataclass(frozen=True, kw_only=True)
class Errors:
    """How the true time and attitude differ from those behind the geolocation. ``docs/conventions.md`` has the signs.

    A drift is the change from the middle line to the last. ``misalignment_mrad`` shears the image: the angle
    across the lines grows by that much for each radian along them. ``clock_jump_s`` sets in at the middle line.

    For a scanner, ``tears`` holds pairs of a row and the lines that were lost before it; a negative number repeats
    lines. ``tear_noise_lines`` hides each tear in a band of noise. ``yaw_steering`` is 1 for a satellite that steers
    as Metop does. ``longitude_deg`` and ``latitude_deg`` move a geostationary satellite, which still faces the Earth.

    A scanner's ``stray_lines`` holds pairs of a row and the seconds by which its time code is wrong. It is navigated by
    that. ``swing_mrad`` holds the amplitudes of a roll, a pitch and a yaw that swing ``swings_per_orbit`` times.
    With a ``tie_point_spacing``, its positions are splined in degrees between tie points so many columns apart.

    For any imager, each of the ``displaced_bands`` is a first row, the row after the last, and the rows and columns
    further on that the band really shows. The second channel shows everything ``channel_offset`` rows and columns
    further on than the first, whose truth is the one that is given. ``line_jitter`` is a first row, the row
    after the last, and the most columns by which each of them slips. ``alternate_sweeps`` is the rows of one sweep, and
    the columns further on that every second sweep shows.
    """

    clock_s: float = 0.0
    roll_mrad: float = 0.0
    pitch_mrad: float = 0.0
    yaw_mrad: float = 0.0
    clock_drift_s: float = 0.0
    roll_drift_mrad: float = 0.0
    pitch_drift_mrad: float = 0.0
    yaw_drift_mrad: float = 0.0
    misalignment_mrad: float = 0.0
    clock_jump_s: float = 0.0
    height_km: float = 0.0
    height_drift_km: float = 0.0
    scale_permille: float = 0.0
    yaw_steering: float = 0.0
    longitude_deg: float = 0.0
    latitude_deg: float = 0.0
    tears: tuple[tuple[int, int], ...] = ()
    tear_noise_lines: int = 0
    stray_lines: tuple[tuple[int, float], ...] = ()
    swing_mrad: tuple[float, float, float] = (0.0, 0.0, 0.0)
    swings_per_orbit: int = 1
    displaced_bands: tuple[tuple[int, int, int, int], ...] = ()
    channel_offset: tuple[int, int] = (0, 0)
    line_jitter: tuple[int, int, int] = (0, 0, 0)
    alternate_sweeps: tuple[int, int] = (1, 0)
    tie_point_spacing: int = 0


def _attitude(errors: Errors, progress: np.ndarray) -> np.ndarray:
    return 1e-3 * (
        [errors.roll_mrad, errors.pitch_mrad, errors.yaw_mrad]
        + progress[:, None] * [errors.roll_drift_mrad, errors.pitch_drift_mrad, errors.yaw_drift_mrad]
    )


def simulate_avhrr(
    lon: float = 15.0,
    lat: float = 40.0,
    *,
    time: dt.datetime | None = None,
    lines: int = 1000,
    gac: bool = False,
    ascending: bool = True,
    tle: tuple[str, str] | None = None,
    errors: Errors | None = None,
    conditions: Conditions | None = None,
    seed: int = 0,
    rows_per_scan: int = 1,
) -> Simulation:
    """Simulate channels 4 and 2 of a pass whose middle line crosses ``lon`` and ``lat`` at ``time``, in UTC.

    The default time is early afternoon there. A ``tle`` replaces the position. GAC has 409 pixels and 2 lines a
    second; full resolution has 2048 and 6. With ``rows_per_scan``, detectors side by side give a bow-tie.
    """
    time = time or _afternoon(lon)
    shape, period = ((lines, 409), 0.5) if gac else ((lines, 2048), 1 / 6)
    _check_shape(shape)
    start, tle = time - dt.timedelta(seconds=period * (lines // 2)), tle or tle_over(lon, lat, time, ascending)

    errors = errors or Errors()
    shown, late_s = lines_shown(lines, errors.tears), time_code_errors(lines, errors.stray_lines)
    flown = (max(shown.max() + 1, lines), shape[1])

    def sight_with(wrong: Errors, late_s: np.ndarray) -> Sight:
        known = np.arange(-4, flown[0] + 4)
        progress, detector = 2 * known / lines - 1, known % rows_per_scan - (rows_per_scan - 1) / 2
        seconds = (known - detector) * period + wrong.clock_s + wrong.clock_drift_s * progress
        seconds[4 : 4 + len(late_s)] += late_s
        position, axes = flight(tle, start, seconds + wrong.clock_jump_s * (progress >= 0), wrong.yaw_steering)
        position = position - axes[:, 2] * (wrong.height_km + wrong.height_drift_km * progress)[:, None]
        phase = 2 * np.pi * wrong.swings_per_orbit * float(tle[1][52:63]) * seconds / 86400
        swing = 1e-3 * np.sin(phase[:, None] + np.arange(3)) * wrong.swing_mrad
        angles, ahead = _attitude(wrong, progress) + swing, detector * period * _NADIR_RAD_S

        def sight(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            index = rows.astype(int) + 4
            # A GAC pixel is the mean of four samples in every five. The scan runs from right to left.
            angle = np.radians(_SCAN_EDGE_DEGREES) * (1 - (5 * cols + 1.5 if gac else cols) / 1023.5)
            angle = angle * (1 + 1e-3 * wrong.scale_permille)
            forward = 1e-3 * wrong.misalignment_mrad * angle + ahead[index, None]
            body = np.stack(np.broadcast_arrays(forward, np.sin(angle), np.cos(angle)))
            return position[index].T[..., None], look(axes[index], body, angles[index])

        return sight

    true_sight = sight_with(errors, np.empty(0))
    images = photograph(true_sight, flown, time, 4.0 if gac else 1.1, conditions or Conditions(), seed)[:, shown]
    for row, _ in errors.tears if errors.tear_noise_lines else ():
        band = images[:, max(row - errors.tear_noise_lines // 2, 0) : row + (errors.tear_noise_lines + 1) // 2]
        band += 15 * np.random.default_rng((seed, row)).standard_normal(band.shape, np.float32)
    resolution = 4000 if gac else 1050
    area = SwathDefinition(
        *(
            xr.DataArray(_lazy(part), dims=("y", "x"), attrs={"resolution": resolution})
            for part in from_tie_points(geolocate(sight_with(Errors(), late_s), shape), errors.tie_point_spacing)
        )
    )
    attrs = {
        "area": area,
        "sensor": "avhrr-3",
        "platform_name": "Simulated-NOAA",
        "resolution": resolution,
        "start_time": start,
        "end_time": start + dt.timedelta(seconds=period * (lines - 1)),
        "orbital_parameters": {"tle": list(tle)},
    }
    attrs |= {"rows_per_scan": rows_per_scan} if rows_per_scan > 1 else {}
    times = np.datetime64(start, "ns") + ((np.arange(lines) * period + late_s) * 1e9).astype("timedelta64[ns]")
    images, truth = _broken(images, geolocate(true_sight, flown)[:, shown], errors, seed)
    satellite = true_sight(np.arange(flown[0]), np.zeros(1))[0][:, shown, 0]
    world = World(conditions or Conditions(), seed)
    return Simulation(
        _scene(images, ("4", "2"), attrs, {"acq_time": ("y", times)}), truth[0], truth[1], satellite, world
    )


def simulate_vissr(
    lon: float = 140.0,
    *,
    time: dt.datetime | None = None,
    pixel_km: float = 5.0,
    shape: tuple[int, int] | None = None,
    centre: tuple[float, float] | None = None,
    errors: Errors | None = None,
    conditions: Conditions | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate IR1 and VIS of a spin-scan imager above ``lon``: the whole disc, or ``shape`` around ``centre``.

    The default time is early afternoon below the satellite. A clock error has no effect in this orbit.
    """
    from pyproj import Proj

    time, errors = time or _afternoon(lon), errors or Errors()
    height, width = shape = shape or (round(11_200 / pixel_km),) * 2
    _check_shape(shape)
    projection = {"proj": "geos", "lon_0": lon, "h": _GEOSTATIONARY_HEIGHT_M, "ellps": "WGS84", "sweep": "y"}
    x, y = Proj(projection)(*(centre or (lon, 0)))
    if not np.isfinite(x):
        raise InputError(f"A satellite above {lon}° E cannot see {centre}.")
    step = 1000 * pixel_km
    area = AreaDefinition(
        "simulated",
        "Simulated VISSR",
        "geos",
        projection,
        width,
        height,
        (x - step * width / 2, y - step * height / 2, x + step * width / 2, y + step * height / 2),
    )
    true_lon, true_lat = np.radians([lon + errors.longitude_deg, errors.latitude_deg])
    up = np.array([np.cos(true_lat) * np.cos(true_lon), np.cos(true_lat) * np.sin(true_lon), np.sin(true_lat)])
    forward = np.array([-np.sin(true_lon), np.cos(true_lon), 0])
    position, axes = (6378.137 + _GEOSTATIONARY_HEIGHT_M / 1000) * up, np.array([forward, np.cross(forward, up), -up])
    per_metre = (1 + 1e-3 * errors.scale_permille) / _GEOSTATIONARY_HEIGHT_M

    def sight(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east = (x + step * (cols - (width - 1) / 2)) * per_metre
        north = (y - step * (rows[:, None] - (height - 1) / 2)) * per_metre + 1e-3 * errors.misalignment_mrad * east
        body = np.stack([np.cos(north) * np.sin(east), -np.sin(north), np.cos(north) * np.cos(east)])
        return position[:, None, None], look(axes, body, _attitude(errors, 2 * rows / height - 1))

    images = photograph(sight, shape, time, pixel_km, conditions or Conditions(), seed)
    attrs = {
        "area": area,
        "sensor": "vissr",
        "platform_name": "Simulated-VISSR",
        "resolution": step,
        "start_time": time,
        "end_time": time + dt.timedelta(minutes=25),
    }
    coords = {name: (name, getattr(area, f"projection_{name}_coords"), {"units": "m"}) for name in "yx"}
    images, truth = _broken(images, geolocate(sight, shape), errors, seed)
    satellite = np.broadcast_to(position[:, None], (3, height))
    world = World(conditions or Conditions(), seed)
    return Simulation(_scene(images, ("IR1", "VIS"), attrs, coords), truth[0], truth[1], satellite, world)


def _broken(images: np.ndarray, truth: np.ndarray, errors: Errors, seed: int) -> tuple[np.ndarray, np.ndarray]:
    slips = line_slips(images.shape[1], errors.line_jitter, errors.alternate_sweeps, seed)
    return in_pieces(images, truth, errors.displaced_bands, slips, errors.channel_offset)


def _afternoon(lon: float) -> dt.datetime:
    return dt.datetime(2020, 4, 15, 14) - dt.timedelta(minutes=round(4 * lon))


def _check_shape(shape: tuple[int, int]) -> None:
    if min(shape) < 2 or shape[0] * shape[1] > _MOST_PIXELS:
        raise InputError(f"A simulated image needs 2 lines and at most {_MOST_PIXELS} pixels, not {shape}.")


def _lazy(values: np.ndarray) -> da.Array:
    return da.from_array(values, chunks=(1024, 4096), name=False)


def _scene(images: np.ndarray, names: tuple[str, str], attrs: dict[str, Any], coords: dict[str, Any]) -> Scene:
    kinds = (
        {
            "wavelength": WavelengthRange(10.3, 10.8, 11.3),
            "units": "K",
            "calibration": "brightness_temperature",
            "standard_name": "toa_brightness_temperature",
        },
        {
            "wavelength": WavelengthRange(0.725, 0.8625, 1.0),
            "units": "%",
            "calibration": "reflectance",
            "standard_name": "toa_bidirectional_reflectance",
        },
    )
    scene = Scene()
    for image, name, kind in zip(images, names, kinds, strict=True):
        scene[name] = xr.DataArray(_lazy(image), dims=("y", "x"), coords=coords, attrs={**attrs, **kind, "name": name})
    return scene
