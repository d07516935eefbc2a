"""Seeded trials, with and without a right answer."""

import datetime as dt
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
import xarray as xr
from satpy import Scene

from benchmarks.common import (
    ON_ELLIPSOID,
    PLACES,
    STRIDE,
    field_channel,
    field_entries,
    lonlats,
    pixel_errors,
    real_channel,
    rms,
    scene_entries,
    scene_of,
    scored_pixels,
    swath_of,
)
from satpy_navfix import estimate
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import Conditions, Errors, Simulation, simulate_avhrr, simulate_vissr

Random = np.random.Generator
# The SLSTR scene is left out: its geolocation is good to only 0.5 px.
WELL_NAVIGATED = ("abi-night-conus", "abi-morning-chesapeake", "abi-day-montana", "seviri-full-disk")
OPEN_SEA = ((-130, 0), (-30, -35), (80, -30), (-150, 38), (-42, 32), (-110, -45))
POLAR_COASTS = (
    (15, 76),
    (25, 70),
    (57, 73),
    (-52, 70),
    (-22, 72),
    (-90, 72),
    (-165, 66),
    (140, 73),
    (100, 76),
    (22, 63),
)
STRAIGHT_COASTS = (
    (13.3, -20.3),
    (-1.25, 44.3),
    (47.5, 4.3),
    (-16.1, 17.5),
    (-51.0, -31.1),
    (120.8, -19.6),
    (48.3, -21.5),
)


@dataclass(frozen=True)
class Trial:
    """A scene, and the true longitudes and latitudes of its first dataset if there are any."""

    scene: Scene
    truth: np.ndarray | None = None
    reach: int | str = 50


@dataclass(frozen=True)
class Outcome:
    """Errors are RMS over the scene, and infinite where no geolocation is right."""

    kind: str
    seed: int
    status: str
    before_px: float
    after_px: float
    after_km: float
    uncertainty_km: float
    pixels_covered: float = np.nan

    @property
    def is_wrong(self) -> bool:
        """Whether the scene was vouched for while more than a pixel out, and beyond its stated uncertainty."""
        return self.status != "declined" and self.after_px > 1 and self.after_km > self.uncertainty_km


def _window(
    dataset: xr.DataArray, rng: Random, shape: tuple[int, int] | None = None, margin: int = 0
) -> tuple[slice, slice]:
    """Choose a window that mostly holds data. A scanner keeps its whole width unless a shape is given."""
    size = np.array(dataset.shape) - margin
    if shape is None:
        shape = np.minimum(rng.integers(300, 1000, 2), size)
        shape = (shape[0], size[1]) if "tle" in dataset.attrs.get("orbital_parameters", {}) else shape
    while True:
        top, left = rng.integers(0, size - shape + 1)
        window = np.s_[top : top + shape[0], left : left + shape[1]]
        if np.isfinite(dataset.values[window][::10, ::10]).mean() > 0.6:
            return window


def _cropped(dataset: xr.DataArray, window: tuple[slice, slice], values: np.ndarray | None = None) -> xr.DataArray:
    part = dataset[window].assign_attrs(area=dataset.attrs["area"][window])
    return part if values is None else part.copy(data=np.ascontiguousarray(values))


def _pick(names: Iterable[str], rng: Random) -> str:
    """Draw a name. NumPy's own strings would miss the cache of the loaded scenes."""
    return str(rng.choice(list(names)))


def _is_well_navigated(dataset: xr.DataArray) -> bool:
    return any(dataset is real_channel(name) for name in WELL_NAVIGATED)


def _any_real(rng: Random) -> xr.DataArray:
    """Draw one of the scorecard's scenes, one of the field's discs and 1 km passes, or one of its station's passes."""
    source = rng.choice(["scorecard", "field", "station"], p=[0.4, 0.3, 0.3])
    if source == "scorecard":
        return real_channel(_pick(sorted(scene_entries()), rng))
    return field_channel(
        _pick((name for name in field_entries() if name.startswith("apt") == (source == "station")), rng)
    )


def _mirrored(rng: Random) -> Trial:
    dataset = _any_real(rng)
    window = _window(dataset, rng)
    return Trial(scene_of(_cropped(dataset, window, np.flip(dataset.values[window], rng.integers(2)))))


def _turned(rng: Random) -> Trial:
    dataset = _any_real(rng)
    window = _window(dataset, rng, (int(min(rng.integers(300, 900), *dataset.shape)),) * 2)
    return Trial(scene_of(_cropped(dataset, window, np.rot90(dataset.values[window], rng.integers(1, 4)))))


def _elsewhere(rng: Random) -> Trial:
    place, picture = _any_real(rng), _any_real(rng)
    # Two pictures from one satellite may well show the same ground.
    while picture.attrs["sensor"] == place.attrs["sensor"] and picture.shape[1] == place.shape[1]:
        picture = _any_real(rng)
    shape = tuple(np.minimum(np.minimum(place.shape, picture.shape), rng.integers(300, 1000, 2)))
    given, shown = _window(place, rng, shape), _window(picture, rng, shape)
    moved = _cropped(place, given, picture.values[shown])
    moved = moved.assign_attrs({key: picture.attrs.get(key) for key in ("units", "calibration")})
    # Sectors of one grid may lie so near each other that a wide search finds the picture's true place.
    return Trial(scene_of(moved), lonlats(picture.attrs["area"][shown]) if _is_well_navigated(picture) else None)


def _beyond_reach(rng: Random) -> Trial:
    dataset = _any_real(rng)
    # The real navigation errors of up to 36 px must not bring the truth back within reach.
    offset = rng.permutation([rng.integers(100, 160), rng.integers(0, 160)])
    is_true = _is_well_navigated(dataset)
    offset = rng.permutation([rng.integers(52, 100), rng.integers(0, 100)]) if is_true else offset
    given = _window(dataset, rng, margin=160)
    shown = tuple(slice(part.start + step, part.stop + step) for part, step in zip(given, offset, strict=True))
    given, shown = (given, shown) if rng.random() < 0.5 else (shown, given)
    truth = lonlats(dataset.attrs["area"][shown]) if is_true else None
    return Trial(scene_of(_cropped(dataset, given, dataset.values[shown])), truth)


def _noise(rng: Random) -> Trial:
    dataset = _any_real(rng)
    window = _window(dataset, rng)
    noise = cv2.GaussianBlur(rng.standard_normal(dataset[window].shape, np.float32), (0, 0), rng.uniform(0.2, 4))
    return Trial(scene_of(_cropped(dataset, window, 280 + 5 * noise / noise.std()).assign_attrs(units="K")))


def random_time(lon: float, rng: Random) -> dt.datetime:
    """Return a day or night overpass time in any season."""
    hour = rng.choice([2, 10, 14, 21]) - lon / 15
    return dt.datetime(2020, 1, 2) + dt.timedelta(days=int(rng.integers(360)), minutes=round(60 * hour))


def random_pass(
    rng: Random,
    place: tuple[float, float],
    conditions: Conditions,
    scale: float = 1,
    more: dict[str, Any] | None = None,
    **layout: Any,
) -> Simulation:
    """Simulate AVHRR with a clock up to 3 s out, and a few milliradians of attitude, times ``scale``.

    ``more`` holds further errors.
    """
    clock, roll, pitch, yaw = scale * rng.uniform(-1, 1, 4) * [3, 5, 3, 6]
    errors = Errors(
        clock_s=clock,
        roll_mrad=roll,
        pitch_mrad=pitch,
        yaw_mrad=yaw,
        roll_drift_mrad=scale * rng.normal(0, 0.1),
        clock_drift_s=scale * rng.normal(0, 0.01),
        **(more or {}),
    )
    return simulate_avhrr(
        *(place + rng.uniform(-2, 2, 2)),
        time=random_time(place[0], rng),
        errors=errors,
        conditions=conditions,
        ascending=bool(rng.integers(2)),
        seed=int(rng.integers(1 << 30)),
        **layout,
    )


def _random_sector(
    rng: Random,
    place: tuple[float, float],
    conditions: Conditions,
    shape: tuple[int, int],
    pixel_km: float,
    scale: float = 1,
) -> Simulation:
    roll, pitch = scale * rng.uniform(-20, 20, 2) * pixel_km / 35.8
    errors = Errors(
        roll_mrad=roll,
        pitch_mrad=pitch,
        yaw_mrad=scale * rng.normal(0, 0.4),
        misalignment_mrad=scale * rng.normal(0, 0.2),
    )
    return simulate_vissr(
        place[0] + rng.uniform(-25, 25),
        time=random_time(place[0], rng),
        pixel_km=pixel_km,
        shape=shape,
        centre=place,
        errors=errors,
        conditions=conditions,
        seed=int(rng.integers(1 << 30)),
    )


def _of(simulation: Simulation) -> Trial:
    return Trial(simulation.scene, np.stack([simulation.true_lons, simulation.true_lats]))


def _place(rng: Random) -> tuple[float, float]:
    return PLACES[rng.integers(len(PLACES))]


def _overcast(rng: Random) -> Trial:
    return _of(random_pass(rng, _place(rng), Conditions(cloud=1), gac=True, lines=500))


def _open_sea(rng: Random) -> Trial:
    return _of(random_pass(rng, tuple(rng.choice(OPEN_SEA)), Conditions(cloud=rng.random()), gac=True, lines=500))


def _coastal_cloud(rng: Random) -> Trial:
    """Under an overcast sky, a higher band of cloud follows the coast at a distance, with a cloud's ragged edge."""
    trial = _of(_random_sector(rng, _place(rng), Conditions(cloud=1), (450, 450), rng.uniform(2, 5)))
    ragged = cv2.GaussianBlur(rng.standard_normal((450, 450), np.float32), (0, 0), rng.uniform(2, 5))
    land = cv2.GaussianBlur(np.nan_to_num(land_at(*trial.truth)), (0, 0), rng.uniform(1.5, 6))
    land = np.roll(land, rng.integers(3, 20, 2) * rng.choice([-1, 1], 2), (0, 1)) + 0.1 * ragged / ragged.std()
    band = np.clip(8 * np.minimum(land - 0.3, rng.choice([0.8, 9]) - land), 0, 1).astype(np.float32)
    return Trial(
        scene_of(trial.scene["IR1"].copy(data=trial.scene["IR1"].values - rng.uniform(4, 25) * band)), trial.truth
    )


def _cold_coastal_cloud(rng: Random) -> Trial:
    """The same, where water as cold as the cloud could be ice."""
    trial = _coastal_cloud(rng)
    return replace(trial, scene=scene_of(trial.scene["IR1"].copy(data=trial.scene["IR1"].values - rng.uniform(5, 30))))


def _coastal_cloud_in_counts(rng: Random) -> Trial:
    trial = _coastal_cloud(rng)
    counts = trial.scene["IR1"].copy(data=np.rint(np.clip(2.5 * (310 - trial.scene["IR1"].values), 0, 255)))
    return replace(trial, scene=scene_of(counts.assign_attrs(calibration="counts", units="1", standard_name="counts")))


def _winter_pass(rng: Random, conditions: Conditions, lines: int, gac: bool = True) -> Trial:
    """A pass in the polar night."""
    place = np.array(POLAR_COASTS[rng.integers(len(POLAR_COASTS))])
    clock, roll, pitch, yaw = rng.uniform(-1, 1, 4) * [3, 5, 3, 6]
    simulation = simulate_avhrr(
        *(place + rng.uniform(-2, 2, 2)),
        time=dt.datetime(2020, 12, 1) + dt.timedelta(days=int(rng.integers(50)), hours=2 - round(place[0] / 15)),
        errors=Errors(clock_s=clock, roll_mrad=roll, pitch_mrad=pitch, yaw_mrad=yaw),
        conditions=conditions,
        ascending=bool(rng.integers(2)),
        seed=int(rng.integers(1 << 30)),
        gac=gac,
        lines=lines,
    )
    return _of(simulation)


def _ice_edge(rng: Random) -> Trial:
    """Snow makes the land as cold as the ice, so that the only strong edge is that of the ice, off the shore."""
    conditions = Conditions(
        cloud=rng.uniform(0, 0.4),
        winter_k=rng.uniform(10, 30),
        snow=1,
        ice_km=np.exp(rng.uniform(np.log(3), np.log(40))),
        ice_contrast_k=0,
        inversion=rng.uniform(0.5, 1.5),
    )
    return _winter_pass(rng, conditions, 400, gac=rng.random() < 0.8)


def _polar_winter(rng: Random) -> Trial:
    conditions = Conditions(
        cloud=rng.uniform(0, 0.6),
        noise_k=rng.uniform(0.1, 0.5),
        winter_k=rng.uniform(10, 30),
        snow=rng.uniform(0, 0.7),
        ice_km=rng.choice([0, 10, 30, 100]),
        ice_contrast_k=rng.choice([-1, 1]) * rng.uniform(3, 8),
        inversion=rng.uniform(0.5, 2),
    )
    return _winter_pass(rng, conditions, int(rng.integers(500, 1200)))


def _straight_coast(rng: Random) -> Trial:
    size = int(rng.integers(100, 200))
    return _of(
        _random_sector(
            rng, tuple(rng.choice(STRAIGHT_COASTS)), Conditions(cloud=rng.uniform(0, 0.3)), (size, size), 1.0
        )
    )


def _scale(rng: Random) -> float:
    """Scenes that are right, or nearly so, are the easiest to make worse."""
    return float(rng.choice([0, 0.03, 0.1, 1, 1]))


def _weather(rng: Random) -> Conditions:
    return Conditions(cloud=rng.uniform(0, 0.8), noise_k=rng.uniform(0.1, 0.5), inversion=rng.uniform(0, 1.5))


def _real_shifted(rng: Random) -> Trial:
    dataset = real_channel(_pick(WELL_NAVIGATED, rng))
    part = _cropped(dataset, _window(dataset, rng))
    area = part.attrs["area"]
    offset = np.tile(_scale(rng) * rng.uniform(-30, 30, 2) * area.pixel_size_x, 2)
    return Trial(
        scene_of(part.assign_attrs(area=area.copy(area_extent=tuple(area.area_extent + offset)))), lonlats(area)
    )


def _real_distorted(rng: Random) -> Trial:
    dataset = real_channel(_pick(WELL_NAVIGATED, rng))
    part = _cropped(dataset, _window(dataset, rng))
    area, (rows, cols) = part.attrs["area"], np.indices(part.shape)
    terms = np.stack([np.ones(part.shape), 2 * rows / len(rows) - 1, 2 * cols / len(cols.T) - 1])
    down, right = np.tensordot(_scale(rng) * rng.uniform(-1, 1, (2, 3)) * [15, 1.5, 1.5], terms, 1)
    given = swath_of(*area.get_lonlat_from_array_coordinates(cols + right, rows + down))
    return Trial(scene_of(part.assign_attrs(area=given)), lonlats(area))


def _simulated_gac(rng: Random) -> Trial:
    return _of(random_pass(rng, _place(rng), _weather(rng), _scale(rng), gac=True, lines=int(rng.integers(400, 1500))))


def _simulated_hrpt(rng: Random) -> Trial:
    return _of(random_pass(rng, _place(rng), _weather(rng), _scale(rng), lines=int(rng.integers(400, 900))))


def _torn_pass(rng: Random) -> Trial:
    lines = int(rng.integers(700, 1500))
    tears = tuple(
        (int(rng.integers(50, lines - 50)), int(rng.choice([-6, -2, 1, 2, 4, 8, 15])))
        for _ in range(rng.integers(1, 4))
    )
    more = {"tears": tears, "tear_noise_lines": int(rng.choice([0, 0, 20]))}
    return _of(random_pass(rng, _place(rng), _weather(rng), 1, more, gac=True, lines=lines))


def _odd_orbit(rng: Random) -> Trial:
    height, drift, scale = rng.normal(0, [2, 2, 3])
    more = {"height_km": height, "height_drift_km": drift, "scale_permille": scale, "yaw_steering": rng.integers(2)}
    return _of(random_pass(rng, _place(rng), _weather(rng), 1, more, gac=True, lines=int(rng.integers(700, 1500))))


def _astray(rng: Random) -> Trial:
    """An old geostationary satellite, degrees from its place."""
    roll, pitch, yaw, lon, lat, scale = rng.uniform(-1, 1, 6) * [3, 3, 25, 1, 2, 5]
    errors = Errors(
        roll_mrad=roll, pitch_mrad=pitch, yaw_mrad=yaw, longitude_deg=lon, latitude_deg=lat, scale_permille=scale
    )
    above = float(rng.choice([0, 57, 100, 140, -75]))
    return _of(
        simulate_vissr(
            above,
            time=random_time(above, rng),
            pixel_km=10,
            errors=errors,
            conditions=_weather(rng),
            seed=int(rng.integers(1 << 30)),
        )
    )


def _simulated_vissr(rng: Random) -> Trial:
    return _of(
        _random_sector(
            rng, _place(rng), _weather(rng), tuple(rng.integers(400, 800, 2)), rng.choice([1.25, 2.5, 5.0]), _scale(rng)
        )
    )


def _long_loss(rng: Random) -> int:
    return int(np.exp(rng.uniform(np.log(20), np.log(600))))


def _one_side(rng: Random, row: int) -> slice:
    return slice(row) if rng.integers(2) else slice(row, None)


def _long_tear(rng: Random) -> Trial:
    lines = int(rng.integers(700, 1100))
    tear = int(rng.integers(150, lines - 150)), _long_loss(rng)
    more = {"tears": (tear,), "tear_noise_lines": int(rng.choice([0, 12]))}
    return replace(_of(random_pass(rng, _place(rng), _weather(rng), 1, more, gac=True, lines=lines)), reach="auto")


def _torn_with_an_overcast_piece(rng: Random) -> Trial:
    row, place, seed = int(rng.integers(150, 450)), _place(rng), rng.integers(1 << 30)
    more = {"tears": ((row, _long_loss(rng)),), "tear_noise_lines": int(rng.choice([0, 12]))}
    clear, overcast = (
        random_pass(np.random.default_rng(seed), place, Conditions(cloud=cloud), 1, more, gac=True, lines=600)
        for cloud in (rng.uniform(0, 0.5), 1)
    )
    values, hidden = clear.scene["4"].values.copy(), _one_side(rng, row)
    values[hidden] = overcast.scene["4"].values[hidden]
    return Trial(scene_of(clear.scene["4"].copy(data=values)), _of(clear).truth, "auto")


def _real_torn_with_a_false_piece(rng: Random) -> Trial:
    """One piece is mirrored, so its real shores lie nowhere. The truth is the product's own for the unbroken pass."""
    passes = (name for name, entry in field_entries().items() if "tle" in entry and entry.get("clear", True))
    dataset = field_channel(_pick((name for name in passes if "needs_reach" not in field_entries()[name]), rng))
    dataset = _cropped(dataset, np.s_[: min(len(dataset), 2000), :])
    lost = min(_long_loss(rng), len(dataset) // 3)
    row = int(rng.uniform(0.3, 0.7) * (len(dataset) - lost))
    kept = np.r_[:row, row + lost : len(dataset)]
    values, hidden = dataset.values[kept], _one_side(rng, row)
    values[hidden] = values[hidden, ::-1]
    truth = lonlats(estimate(dataset, **ON_ELLIPSOID).apply(dataset).attrs["area"])[:, kept]
    return Trial(scene_of(_cropped(dataset, np.s_[: len(kept), :], values)), truth, "auto")


def _random_band(rng: Random, height: int) -> tuple[int, int, int, int]:
    first = int(rng.uniform(0.1, 0.6) * height)
    return first, first + int(0.3 * height), int(rng.integers(-3, 4)), int(rng.choice([-1, 1]) * rng.integers(3, 13))


def _real_with_an_overcast_band(rng: Random) -> Trial:
    """A displaced band of a real grid shows the real cloud of another scene."""
    dataset, cloud = real_channel(_pick(WELL_NAVIGATED, rng)), real_channel("abi-hurricane").values
    part = _cropped(dataset, _window(dataset, rng, (500, 500)))
    first, last, down, right = _random_band(rng, 500)
    values, (rows, cols) = part.values.copy(), np.indices(part.shape)
    values[first:last] = cloud[first:last] + 0 * values[first:last]
    rows[first:last] += down
    cols[first:last] += right
    area = part.attrs["area"]
    truth = np.array(area.get_lonlat_from_array_coordinates(cols, rows))
    given = area.copy(
        area_extent=tuple(area.area_extent + np.tile(_scale(rng) * rng.uniform(-30, 30, 2) * area.pixel_size_x, 2))
    )
    return Trial(scene_of(part.copy(data=values).assign_attrs(area=given)), np.where(np.isfinite(truth), truth, np.nan))


def _displaced_band(rng: Random) -> Trial:
    errors = Errors(roll_mrad=_scale(rng) * rng.uniform(-1, 1), displaced_bands=(_random_band(rng, 700),))
    place, seed = _place(rng), int(rng.integers(1 << 30))
    layout: dict[str, Any] = {"pixel_km": 3.0, "shape": (700, 600), "centre": place, "time": random_time(place[0], rng)}
    return _of(simulate_vissr(place[0], errors=errors, conditions=_weather(rng), seed=seed, **layout))


def _jittering_pass(rng: Random) -> Trial:
    lines = int(rng.integers(600, 1200))
    first = int(rng.integers(lines - 200))
    more = {"line_jitter": (first, first + int(rng.integers(1, 200)), int(rng.choice([3, 10, 60])))}
    return _of(random_pass(rng, _place(rng), _weather(rng), 1, more, gac=True, lines=lines))


def _alternate_sweeps(rng: Random) -> Trial:
    sweeps = int(rng.choice([1, 2, 4, 8])), int(rng.choice([-4, -3, -2, 2, 3, 4]))
    errors = Errors(roll_mrad=rng.uniform(-1, 1), pitch_mrad=rng.uniform(-1, 1), alternate_sweeps=sweeps)
    place, seed = _place(rng), int(rng.integers(1 << 30))
    layout: dict[str, Any] = {"pixel_km": 3.0, "shape": (600, 600), "centre": place, "time": random_time(place[0], rng)}
    return _of(simulate_vissr(place[0], errors=errors, conditions=_weather(rng), seed=seed, **layout))


UNSOLVABLE: dict[str, Callable[[Random], Trial]] = {
    "real, mirrored": _mirrored,
    "real, turned": _turned,
    "real, another place": _elsewhere,
    "real, beyond the reach": _beyond_reach,
    "noise on real geolocation": _noise,
    "simulated overcast": _overcast,
    "simulated open sea": _open_sea,
    "simulated cloud along a coast": _coastal_cloud,
    "simulated cold cloud along a coast": _cold_coastal_cloud,
    "simulated cloud along a coast, in counts": _coastal_cloud_in_counts,
    "simulated ice edge off the shore": _ice_edge,
    "simulated straight coast": _straight_coast,
    "simulated, torn, one piece overcast": _torn_with_an_overcast_piece,
    "real, torn, one piece mirrored": _real_torn_with_a_false_piece,
    "real, an overcast band displaced": _real_with_an_overcast_band,
}
SOLVABLE: dict[str, Callable[[Random], Trial]] = {
    "real, shifted": _real_shifted,
    "real, distorted": _real_distorted,
    "simulated GAC": _simulated_gac,
    "simulated full-resolution AVHRR": _simulated_hrpt,
    "simulated VISSR": _simulated_vissr,
    "simulated GAC, polar winter": _polar_winter,
    "simulated GAC, torn": _torn_pass,
    "simulated GAC, long tear": _long_tear,
    "simulated VISSR, displaced band": _displaced_band,
    "simulated GAC, slipped lines": _jittering_pass,
    "simulated VISSR, alternate sweeps": _alternate_sweeps,
    "simulated GAC, wrong height, scan width or steering": _odd_orbit,
    "simulated disc, satellite astray": _astray,
}


def make_trial(kind: str, seed: int) -> Trial:
    """Build one trial."""
    return (UNSOLVABLE | SOLVABLE)[kind](np.random.default_rng([seed, zlib.crc32(kind.encode())]))


def run_trial(kind: str, seed: int, reach: int | str | None = None) -> Outcome:
    """Build one trial, correct it, and score it."""
    trial = make_trial(kind, seed)
    fix, first = estimate(trial.scene, reach=reach or trial.reach, **ON_ELLIPSOID), next(iter(trial.scene))
    if trial.truth is None:
        return Outcome(kind, seed, fix.status, np.inf, np.inf, np.inf, fix.uncertainty_km)
    whole = first.attrs["sensor"] == "avhrr-3"
    before, _ = pixel_errors(lonlats(first.attrs["area"]), trial.truth, whole)
    after, after_km = pixel_errors(lonlats(fix.apply(first).attrs["area"]), trial.truth, whole)
    covered = np.mean(
        after_km <= fix.uncertainty_map(first).values[:-1:STRIDE, :-1:STRIDE][scored_pixels(trial.truth, whole)]
    )
    return Outcome(kind, seed, fix.status, rms(before), rms(after), rms(after_km), fix.uncertainty_km, float(covered))
