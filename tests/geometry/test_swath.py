import datetime as dt

import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import estimate
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import lean
from satpy_navfix.geometry.swath import follows_terrain
from satpy_navfix.references.builtin import height_at
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.helpers import BAD_ROWS, CLOSE_KM, corrected, error_km, truth_of, with_geolocation


@pytest.mark.parametrize("land_columns", [2048, 150], ids=["land", "mostly sea"])
def test_terrain_corrected_geolocation_is_recognised(hrpt, land_columns):
    given = lonlats(hrpt.scene["4"].attrs["area"])[:, ::25]
    ground = earth.to_cartesian(*given)
    height = height_at(*given) / 1000 * np.random.default_rng(0).uniform(0.7, 1.3, given[0].shape)
    height[:, land_columns:] = 0
    assert follows_terrain(ground + lean(ground, 1.13 * ground[:, 1024:1025]) * height[..., None], height > 0.2)
    assert not follows_terrain(ground, height > 0.2)
    assert not follows_terrain(earth.to_cartesian(*given.round(3)), height > 0.2)


@pytest.mark.parametrize("fill", [np.nan, 0, -999, np.inf])
def test_rows_without_geolocation(gac, given, fill):
    given[:, BAD_ROWS] = fill
    result = corrected(with_geolocation(gac.scene["4"], given))
    assert error_km(result, truth_of(gac)) < CLOSE_KM
    assert np.isnan(lonlats(result.attrs["area"])[0]).any(1).nonzero()[0].tolist() == BAD_ROWS


@pytest.mark.parametrize(
    "rows",
    [
        np.r_[:100, 99, 100:300, 299, 299, 300:700],
        np.r_[:250, 290:500, 503:700],
        np.r_[:200, 600, 201:400, 20, 401:700],
        np.r_[:300, 301, 300, 302:700],
        np.r_[:350, 330:700],
    ],
    ids=["repeated", "missing", "misplaced", "swapped", "overlap"],
)
@pytest.mark.slow
def test_scan_lines_out_of_order(gac, given, rows):
    result = corrected(with_geolocation(gac.scene["4"][rows], given[:, rows]))
    # A quarter of a line. A row that was put in the wrong place would be a whole one out.
    assert error_km(result, truth_of(gac)[:, rows]) < 0.85


@pytest.mark.parametrize(
    "place",
    [
        {"lon": 178, "lat": -41},
        {"lon": -178, "lat": 64},
        {"lon": -76, "lat": 38, "ascending": False},
        {"lon": -60, "lat": 81, "time": dt.datetime(2020, 7, 1, 16)},
    ],
    ids=["antimeridian", "bering", "descending", "pole"],
)
@pytest.mark.parametrize("to_360", [False, True])
@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_anywhere_on_earth(place, to_360):
    simulation = simulate_avhrr(**place, gac=True, lines=700, errors=Errors(clock_s=3, roll_mrad=6, yaw_mrad=4))
    given = lonlats(simulation.scene["4"].attrs["area"])
    given[0] = given[0] % 360 if to_360 else given[0]
    result = corrected(*(with_geolocation(dataset, given) for dataset in simulation.scene))
    assert error_km(result, truth_of(simulation)) < CLOSE_KM
    assert np.abs(lonlats(result.attrs["area"])[0]).max() <= 180


@pytest.mark.slow
def test_a_whole_gac_orbit_whose_ends_overlap():
    simulation = simulate_avhrr(gac=True, lines=13_000, errors=Errors(clock_s=2, roll_mrad=3, clock_drift_s=0.3))
    fix = estimate(simulation.scene)
    assert simulation.error_km(fix.apply(simulation.scene)) < CLOSE_KM
    other = with_geolocation(simulation.scene["2"], lonlats(simulation.scene["2"].attrs["area"]))
    assert simulation.error_km(fix.apply(other)) < CLOSE_KM


@pytest.mark.parametrize("window", [np.s_[::-1, :], np.s_[:, ::-1], np.s_[::-1, ::-1], np.s_[100:600, 20:190]])
def test_flipped_and_cropped_swaths(gac, given, window):
    dataset = with_geolocation(gac.scene["4"][window], given[:, *window])
    assert error_km(corrected(dataset), truth_of(gac)[:, *window]) < CLOSE_KM


@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_scanner_with_ten_rows_to_a_scan_keeps_its_bow_tie():
    simulation = simulate_avhrr(lines=640, errors=Errors(clock_s=1.2, roll_mrad=4))
    # Detectors side by side fan out as the range grows, so scans overlap towards the edges.
    growth = 1 / np.cos(np.radians(np.linspace(-55, 55, 2048))) ** 1.2
    within = (np.arange(20, 620) % 10 - 4.5)[:, None]
    lines = np.arange(20, 620)[:, None] + within * (growth - 1)

    def fanned(field):
        below = lines.astype(int)
        first, second = (np.take_along_axis(np.asarray(field), rows, 0) for rows in (below, below + 1))
        return first + (lines - below) * (second - first)

    given, truth = (
        [fanned(part) for part in lonlat]
        for lonlat in (lonlats(simulation.scene["4"].attrs["area"]), truth_of(simulation))
    )
    dataset = with_geolocation(simulation.scene["4"][20:620], given, fanned(simulation.scene["4"]))
    result = corrected(dataset.assign_attrs(rows_per_scan=10, sensor="modis"))
    assert result.attrs["rows_per_scan"] == 10
    assert error_km(result, np.array(truth)) < 0.4
    assert (np.diff(lonlats(result.attrs["area"])[1, :, 0])[9::10] < 0).all()
