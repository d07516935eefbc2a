"""Measure each published method beside its paper's figure. Exits 1 if one misses its bar."""

import datetime as dt
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition
from scipy.ndimage import map_coordinates

from benchmarks.common import (
    ON_ELLIPSOID,
    PLACES,
    distance_km,
    lonlats,
    open_real,
    pixel_errors,
    print_table,
    rms,
    run_all,
    scene_of,
)
from benchmarks.trials import random_pass
from satpy_navfix import ScanFunctionResampler, build_chip_library, correct_scene, estimate
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import Conditions, Errors, Simulation, simulate_avhrr, simulate_vissr

# Kilometres east and north, from table 1 of Liu and McGregor.
LIU_ERRORS = (
    (0.98, 4.66),
    (0.07, 2.46),
    (0.83, 4.77),
    (-0.77, 2.81),
    (-3.58, 2.81),
    (-1.61, 3.02),
    (-4.42, 2.11),
    (2.81, 2.11),
    (-6.95, 2.11),
    (-0.98, 1.68),
    (2.25, 3.93),
    (-4.77, 4.49),
    (-2.81, 6.67),
)
SOUTH_ISLAND = (170.5, -43.8)


def _errors_px(simulation: Simulation, **options: object) -> np.ndarray:
    found = lonlats(next(iter(correct_scene(simulation.scene, **options, **ON_ELLIPSOID))).attrs["area"])
    return pixel_errors(found, np.stack([simulation.true_lons, simulation.true_lats]), whole=True)[0]


def terrain_km(number: int) -> tuple[float, float]:
    """Correct a night pass over New Zealand. Return the error on the South Island, as in the paper, and overall."""

    def fly(errors: Errors, lines: int) -> Simulation:
        return simulate_avhrr(
            SOUTH_ISLAND[0] + (number % 5 - 2) * 0.7,
            SOUTH_ISLAND[1],
            lines=lines,
            ascending=False,
            time=dt.datetime(2020, 1 + number % 12, 10, 14),
            errors=errors,
            seed=number,
            conditions=Conditions(cloud=0.2),
        )

    def east_north(errors: Errors) -> np.ndarray:
        probe = fly(errors, 4)
        step = (np.stack([probe.true_lons, probe.true_lats]) - lonlats(probe.scene["4"].attrs["area"]))[:, 2, 1024]
        return step * 111.2 * [np.cos(np.radians(SOUTH_ISLAND[1])), 1]

    clock, roll = np.linalg.solve(
        np.stack([east_north(Errors(clock_s=1)), east_north(Errors(roll_mrad=1))], 1), LIU_ERRORS[number]
    )
    simulation = fly(Errors(clock_s=clock, roll_mrad=roll), 1800)
    result, truth = (
        correct_scene(simulation.scene, method="terrain", **ON_ELLIPSOID),
        (simulation.true_lons, simulation.true_lats),
    )
    lon, lat = sample = np.stack(truth)[:, ::4, ::4]
    island = (land_at(lon, lat) > 0.5) & (lat < -40.5) & (lat > -47) & (lon > 166) & (lon < 174.4)
    on_island = rms(distance_km(lonlats(result["4"].attrs["area"])[:, ::4, ::4], sample)[island])
    return on_island, simulation.error_km(result)


def simulated_chips_px(number: int) -> float:
    """Cut chips from one clear pass, and correct a cloudy one flown the other way."""
    lon, lat = PLACES[number]
    with tempfile.TemporaryDirectory() as folder:
        master = simulate_avhrr(lon, lat, lines=900, conditions=Conditions(cloud=0), seed=number)
        build_chip_library(master.scene, channel="2").save(path := Path(folder, "chips.npz"))
        later = simulate_avhrr(
            lon + 1,
            lat,
            lines=900,
            ascending=False,
            seed=100 + number,
            errors=Errors(clock_s=1.1, roll_mrad=-3, yaw_mrad=2),
        )
        return rms(_errors_px(later, method="chips", chips=path))


def real_chips_px(number: int) -> float:
    """Use chips from ABI's 0.5 km channel on its 1 km channel, shifted at random."""
    scene = open_real("abi-morning-chesapeake")
    scene.load(["C03"])
    area = scene["C03"].attrs["area"]
    offset = np.tile(np.random.default_rng(number).uniform(-20e3, 20e3, 2), 2)
    with tempfile.TemporaryDirectory() as folder:
        build_chip_library(scene, channel="C02", pixel_km=1.2).save(path := Path(folder, "chips.npz"))
        moved = scene["C03"].assign_attrs(area=area.copy(area_extent=tuple(area.area_extent + offset)))
        return rms(
            pixel_errors(
                lonlats(correct_scene(moved, method="chips", chips=path, **ON_ELLIPSOID).attrs["area"]), lonlats(area)
            )[0]
        )


def landmarks_px(number: int) -> np.ndarray:
    """Correct 1.25 km VISSR off China that starts 4.04 columns and 2.30 rows out. Return the RMS on each axis."""
    pixel_mrad = 1.25 / 35.786
    simulation = simulate_vissr(
        105,
        pixel_km=1.25,
        shape=(1400, 1400),
        centre=(118 + number, 24 + 2 * number),
        seed=number,
        errors=Errors(pitch_mrad=4.04 * pixel_mrad, roll_mrad=2.30 * pixel_mrad, yaw_mrad=0.05),
    )
    return np.sqrt(np.mean(_errors_px(simulation, method="landmarks", model="dlt", channels=["VIS"]) ** 2, 0))[::-1]


def attitude_km(number: int) -> tuple[float, bool]:
    """Correct a full-resolution pass of four minutes. Return the error over the whole swath, and whether it was."""
    rng = np.random.default_rng(number)
    simulation = random_pass(rng, PLACES[number % len(PLACES)], Conditions(cloud=rng.uniform(0, 0.7)), lines=1440)
    fix = estimate(simulation.scene, model="attitude", **ON_ELLIPSOID)
    return simulation.error_km(fix.apply(simulation.scene)), fix.status == "corrected"


def inverse_error_px(dataset: xr.DataArray, area: AreaDefinition, interpolation: str) -> float:
    """Return the worst distance, in source pixels, between where the resampler reads and the exact inverse."""
    indices = xr.DataArray(np.indices(dataset.shape, float), dims=("bands", "y", "x"), attrs=dataset.attrs).chunk()
    read = next(
        iter(scene_of(indices).resample(area, resampler=ScanFunctionResampler, interpolation=interpolation))
    ).values
    inside = ((read >= 2) & (read <= np.reshape(dataset.shape, (2, 1, 1)) - 3)).all(0)
    assert inside.sum() > 10_000

    def cartesian(lonlat: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(lonlat)
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    source, pixels = cartesian(lonlats(dataset.attrs["area"])), read[:, inside]
    here, down, right = (
        np.stack([map_coordinates(part, pixels + np.array(step)[:, None], order=1) for part in source], -1)
        for step in ((0, 0), (0.5, 0), (0, 0.5))
    )
    miss = cartesian(lonlats(area)[:, inside]).T - here
    return float(
        np.linalg.norm(np.linalg.pinv(2 * np.stack([down - here, right - here], -1)) @ miss[..., None], axis=1).max()
    )


def main() -> int:
    """Print the table."""

    def trials(function: object, count: int) -> list:
        return run_all(function, [(number,) for number in range(count)])

    terrain, swath = map(rms, np.transpose(trials(terrain_km, 13)))
    chips, real = rms(trials(simulated_chips_px, 8)), rms(trials(real_chips_px, 4))
    across, along = np.sqrt(np.mean(np.square(trials(landmarks_px, 6)), 0))
    errors, done = np.transpose(trials(attitude_km, 100))
    rows = [
        (
            "Terrain only, night, 1.1 km, the 13 errors of Liu's table 1",
            "simulated",
            "about 1 km",
            "0.35 km RMS",
            f"{terrain:.2f} km on the island; {swath:.2f} km over the whole swath",
            terrain <= 0.35,
        ),
        ("Chips from another pass", "simulated", "0.26 px", "0.15 px", f"{chips:.2f} px", chips <= 0.15),
        (
            "Chips from ABI's 0.5 km channel, on its 1 km channel",
            "real",
            "0.26 px",
            "0.15 px",
            f"{real:.2f} px",
            real <= 0.15,
        ),
        (
            "Landmarks with DLT, VISSR, from 4.04 and 2.30 px",
            "simulated",
            "2.18 and 1.58 px",
            "0.3 px each",
            f"{across:.2f} and {along:.2f} px",
            max(across, along) <= 0.3,
        ),
        (
            "Attitude, 100 passes up to 70 % cloudy, whole swath",
            "simulated",
            "0.63 km, with an operator",
            "0.25 km median, 95 % corrected",
            f"{np.median(errors):.2f} km, {done.mean():.0%}",
            np.median(errors) <= 0.25 and done.mean() >= 0.95,
        ),
    ]
    return print_table("Measure | Data | Paper | Bar | Measured", rows)


if __name__ == "__main__":
    sys.exit(main())
