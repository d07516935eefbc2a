"""Measure orthorectification. Exits 1 if a figure misses its bar. ``--picture FILE`` draws a ridge instead."""

import argparse
import datetime as dt
import itertools
import sys
import tempfile
from pathlib import Path

import cv2
import dask
import numpy as np
import rasterio
import xarray as xr
from pyresample import create_area_def
from rasterio.transform import from_origin
from scipy.spatial import KDTree

from benchmarks.common import SHARED, lonlats, real_channel, rms, run_all, scene_of
from benchmarks.probes import probe, seconds, small_and_large_dem, stored
from satpy_navfix import estimate
from satpy_navfix.simulation import Conditions, Errors, Simulation, simulate_avhrr
from satpy_navfix.simulation.orbit import flight
from satpy_navfix.simulation.rays import hit
from satpy_navfix.simulation.world import World

RANGES = {"Alps": (9.5, 46.4), "Himalaya": (85.5, 28.5)}
WEATHER = Conditions(cloud=0.1)
# The range lies this far from the track, where the satellite stands 31° above the horizon.
OFF_TRACK_KM = 1050
ERRORS = {-1: Errors(clock_s=1.2, roll_mrad=3, yaw_mrad=2), 1: Errors(clock_s=-0.8, roll_mrad=-2, yaw_mrad=-3)}


def cartesian(lonlat: np.ndarray) -> np.ndarray:
    """Return points on a sphere, in km."""
    lon, lat = np.radians(lonlat)
    return 6371 * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def pass_beside(place: tuple[float, float], side: int, lines: int = 1200) -> Simulation:
    """Fly a night pass that has a place near its right edge, or with a ``side`` of -1 its left."""
    from pyproj import Geod

    lon, lat, _ = Geod(ellps="WGS84").fwd(*place, 78 + 90 * (1 + side) - 5 * side, 1000 * OFF_TRACK_KM)
    time = dt.datetime(2020, 4, 15, 2) - dt.timedelta(hours=place[0] / 15)
    return simulate_avhrr(lon, lat, time=time, lines=lines, errors=ERRORS[side], conditions=WEATHER)


def true_relief(place: tuple[float, float]) -> World:
    """Return the simulator's ground."""
    return World(WEATHER, 0, np.reshape(place, (2, 1)))


def write_true_relief(path: Path, place: tuple[float, float], half: float = 4.0, cells_per_degree: int = 240) -> Path:
    """Write the simulator's ground around a place as an elevation model."""
    steps = (np.arange(2 * half * cells_per_degree) + 0.5) / cells_per_degree - half
    metres = 1000 * true_relief(place).relief(np.stack(np.meshgrid(place[0] + steps, place[1] - steps)))[0]
    transform = from_origin(place[0] - half, place[1] + half, 1 / cells_per_degree, 1 / cells_per_degree)
    with rasterio.open(path, "w", "GTiff", len(steps), len(steps), 1, "EPSG:4326", transform, "float32") as file:
        file.write(metres, 1)
    return path


def true_places(simulation: Simulation, clock_s: float, window: tuple[slice, slice], world: World) -> np.ndarray:
    """Return the longitude, latitude and height where some pixels' true rays first meet the ground, by small steps."""
    from pyproj import Transformer

    attrs, rows = simulation.scene["4"].attrs, np.arange(len(simulation.true_lons))[window[0]]
    origin = flight(attrs["orbital_parameters"]["tle"], attrs["start_time"], rows / 6 + clock_s)[0].T[..., None]
    level = simulation.true_lons[window], simulation.true_lats[window]
    direction = (
        np.array(Transformer.from_crs(4979, 4978, always_xy=True).transform(*level, 0 * level[0])) / 1000 - origin
    )
    found, above, step = np.full(level[0].shape, np.nan), -np.ones(level[0].shape), 0.125
    for height in np.arange(9, -2 * step, -step):
        depth = world.relief(hit(origin, direction, height))[0] - height
        first = np.isnan(found) & (depth >= 0)
        found[first], above = (height + step * depth / (depth - above + 1e-12))[first], depth
    return np.array([*hit(origin, direction, found), found])


def disagreement_km(name: str) -> dict[str, float]:
    """Return how far apart two passes put the same ground above 1 km, in each way of correcting them."""
    place, truths, errors = RANGES[name], [], []
    with tempfile.TemporaryDirectory() as folder:
        dem = write_true_relief(Path(folder, "relief.tif"), place)
        for side in (-1, 1):
            simulation = pass_beside(place, side)
            near = np.hypot(simulation.true_lons - place[0], simulation.true_lats - place[1]) < 2.5
            window = tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(near))
            truth = true_places(simulation, ERRORS[side].clock_s, window, true_relief(place))
            high, dataset = near[window] & (truth[2] > 1), simulation.scene["4"]
            plain, exact = estimate(dataset), estimate(dataset, dem=dem)
            ways = {
                "level": plain.apply(dataset, orthorectify=False),
                "built in": plain.apply(dataset, orthorectify=True),
                "true": exact.apply(dataset, orthorectify=True),
            }
            truths.append(cartesian(truth[:2, high]))
            errors.append(
                {
                    way: cartesian(lonlats(data.attrs["area"])[:, *window][:, high]) - truths[-1]
                    for way, data in ways.items()
                }
            )
    apart, nearest = KDTree(truths[1]).query(truths[0])
    seen_twice = apart < 2
    assert seen_twice.sum() > 5000
    return {way: rms((errors[0][way] - errors[1][way][nearest])[seen_twice]) for way in errors[0]}


def offset_from_dem_px(orthorectify: bool) -> float:
    """Resample real night-time ABI to the 2′ DEM, and return its offset over all ground above 1 km.

    It is found without the matcher: the tiles' correlation surfaces are summed, each by how well it correlates.
    """
    path, dataset = SHARED / "dem" / "srtm30_global_2min.tif", real_channel("abi-night-conus")
    west, north, rows, cols, zoom, size, reach = -120, 46, 900, 720, 3, 144, 8
    with rasterio.open(path) as file:
        top, left = file.index(west + 1e-6, north - 1e-6)
        heights = file.read(1, window=((top, top + rows), (left, left + cols))).astype("f4") * file.scales[0]
    heights = cv2.resize(heights, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_LINEAR)
    extent = west, north - rows / 30, west + cols / 30, north
    area = create_area_def("dem", 4326, shape=heights.shape, area_extent=extent)
    placed = estimate(dataset, dem=path, orthorectify=orthorectify, output="area").apply(dataset.chunk())
    image = next(iter(scene_of(placed).resample(area, radius_of_influence=10_000))).values
    # The finest detail that the DEM holds. At larger scales one side of a range is warmer than the other.
    cold, high = (cv2.GaussianBlur(one, (0, 0), 2) - cv2.GaussianBlur(one, (0, 0), 4) for one in (-image, heights))
    surfaces, centres = [], []
    for top, left in itertools.product(*(range(reach, length - size - reach, size) for length in image.shape)):
        tile = np.s_[top : top + size, left : left + size]
        around = cold[top - reach : top + size + reach, left - reach : left + size + reach]
        if heights[tile].mean() > 1000 and np.isfinite(around).all():
            surfaces.append(cv2.matchTemplate(around, high[tile], cv2.TM_CCOEFF_NORMED))
            centres.append((top + size / 2, left + size / 2))
    weights = np.max(surfaces, (1, 2)).clip(0) ** 2
    pooled = np.average(surfaces, 0, weights)
    row, col = np.unravel_index(pooled.argmax(), pooled.shape)
    before, peak, after = np.array([pooled[row - 1 : row + 2, col], pooled[row, col - 1 : col + 2]]).T
    step = np.array([row, col]) - reach + (before - after) / (2 * (before - 2 * peak + after))
    ends = np.average(centres, 0, weights) + np.array([0 * step, step])
    lonlat = area.get_lonlat_from_array_coordinates(*ends.T[::-1])
    return float(np.linalg.norm(np.diff(dataset.attrs["area"].get_array_coordinates_from_lonlat(*lonlat))))


def added_cost() -> float:
    """Return the time added to a 5400 × 2048 pass over the Himalaya, as a share of one ``nearest`` resampling."""
    simulation = simulate_avhrr(88, 35, lines=5400, errors=ERRORS[1])
    dataset, (lon, lat) = simulation.scene["4"], (simulation.true_lons, simulation.true_lats)
    area = create_area_def("map", 4326, shape=lon.shape, area_extent=(lon.min(), lat.min(), lon.max(), lat.max()))
    fix = estimate(dataset)

    def locate(orthorectify: bool) -> None:
        new = fix.apply(dataset, orthorectify=orthorectify).attrs["area"]
        dask.compute(new.lons.data.max(), new.lats.data.max())

    level, raised = (min(seconds(lambda wanted=wanted: locate(wanted)) for _ in range(3)) for wanted in (False, True))
    return (raised - level) / seconds(lambda: scene_of(dataset).resample(area)["4"].compute())


def memory_mb() -> tuple[float, float, float]:
    """Return the extra memory for 5,400 lines and a small DEM, for a large DEM, and for that and 16,200 lines.

    A shorter pass has too few chunks for both threads to be at their peak at once, which would pass for growth.
    """
    with tempfile.TemporaryDirectory() as name:
        small, large = small_and_large_dem(Path(name))
        short, long = (
            stored(simulate_avhrr(lines=lines, errors=ERRORS[1]), Path(name, f"{lines}.pickle"))
            for lines in (5400, 16_200)
        )
        return tuple(
            probe("ortho_memory", *case, repeats=3) for case in ((short, small), (short, large), (long, large))
        )


def draw_ridge(path: str) -> None:
    """Draw the same mountains from both sides, before and after."""
    from matplotlib.figure import Figure

    place, figure = (86.9, 27.9), Figure((9, 5.2), layout="constrained")
    area = create_area_def("ridge", 4326, resolution=0.004, area_extent=(86.2, 27.6, 87.6, 28.3))
    heights = true_relief(place).relief(lonlats(area))[0]
    with tempfile.TemporaryDirectory() as folder:
        dem = write_true_relief(Path(folder, "relief.tif"), place)
        for column, side, seen in zip(figure.subplots(2, 2).T, (1, -1), ("west", "east"), strict=True):
            dataset: xr.DataArray = pass_beside(place, side).scene["4"]
            fix = estimate(dataset, dem=dem)
            for panel, wanted in zip(column, (False, True), strict=True):
                image = scene_of(fix.apply(dataset, orthorectify=wanted)).resample(area, radius_of_influence=9000)["4"]
                panel.imshow(image, cmap="gray_r", vmin=240, vmax=280)
                panel.contour(
                    cv2.GaussianBlur(heights, (0, 0), 3), [4.5, 5.8], colors=["#ffb000", "#e0301e"], linewidths=0.9
                )
                panel.set(xticks=[], yticks=[], title=f"From the {seen}, {'orthorectified' if wanted else 'corrected'}")
    figure.savefig(path, dpi=90)


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture")
    if picture := parser.parse_args().picture:
        draw_ridge(picture)
        return 0
    print("| Measure | Data | Without | With | Bar |\n| --- | --- | --- | --- | --- |")
    holds = []
    for name, km in zip(RANGES, run_all(disagreement_km, [(name,) for name in RANGES]), strict=True):
        print(
            f"| {name} above 1 km, between opposite edges of the swath | simulated | {km['level']:.1f} km "
            f"| {km['true']:.2f} km with the true relief; {km['built in']:.2f} km with the built-in grid | 0.3 km |",
            flush=True,
        )
        holds.append(km["true"] <= 0.3)
    level, raised = run_all(offset_from_dem_px, [(False,), (True,)])
    print(f"| `abi-night-conus` from the 2′ DEM, above 1 km | real | {level:.2f} px | {raised:.2f} px | 0.25 px |")
    cost = added_cost()
    print(f"| Time added to a 5400 × 2048 pass, to one `nearest` resampling | simulated | | {cost:.2f} | 0.3 |")
    least, with_large_dem, most = memory_mb()
    print(
        "| Extra memory: 5,400 lines and a DEM of 6 MB; a DEM of 467 MB; that and 16,200 lines | simulated | "
        f"| {least:.0f}, {with_large_dem:.0f}, {most:.0f} MB | no growth |"
    )
    # How many finished chunks are waiting at the peak is a matter of timing.
    two_chunks_mb = 2 * 675 * 2048 * 2 * 8 / 2**20
    return int(not all([*holds, raised <= 0.25, cost <= 0.3, most < least + two_chunks_mb]))


if __name__ == "__main__":
    sys.exit(main())
