import datetime as dt

import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import Fix, estimate, navigate_from_tle
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.strays import day_errors
from satpy_navfix.geometry.swath import count_rows_per_scan
from satpy_navfix.geometry.track import place_on_track
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import CLOSE_KM, error_km, pixel_km, truth_of, with_geolocation

CLEAR = Conditions(cloud=0.15)
STRAYS = {
    "single rows": ((50, 4.0), (120, -1.0), (200, 500.0), (201, -9000.0)),
    "a long burst": tuple((row, 3000.0) for row in range(100, 140)),
    "both ends": ((0, 60.0), (1, 60.0), (299, -700.0)),
}


def with_strays(stray_lines, clock_s=2):
    return simulate_avhrr(
        gac=True, lines=300, errors=Errors(clock_s=clock_s, stray_lines=stray_lines), conditions=CLEAR
    )


@pytest.mark.parametrize("kind", STRAYS)
@pytest.mark.usefixtures("on_ellipsoid")
def test_lines_with_a_wrong_time_are_put_between_their_neighbours(kind):
    simulation = with_strays(STRAYS[kind])
    fix = estimate(simulation.scene)
    assert pixel_km(fix.apply(simulation.scene["4"]), truth_of(simulation)).max() < 3
    assert fix.reason.endswith(f"between their neighbours: {len(STRAYS[kind])}")


def test_a_pass_that_is_in_place_but_for_strays_is_mended_by_a_saved_fix_in_either_output(tmp_path):
    simulation = with_strays(STRAYS["single rows"], clock_s=0)
    estimate(simulation.scene, orthorectify=False).save(tmp_path / "fix.json")
    fix = Fix.load(tmp_path / "fix.json")
    assert fix.status == "corrected"
    for output in ("area", "regrid"):
        assert pixel_km(fix.apply(simulation.scene["2"], output), truth_of(simulation)).max() < 3


def test_noise_with_a_wrong_time_at_an_end_loses_its_position():
    simulation = with_strays(((298, 700.0), (299, -300.0)))
    values = simulation.scene["4"].values.copy()
    values[298:] = np.random.default_rng(0).uniform(200, 320, values[298:].shape)
    fix = estimate(dataset := simulation.scene["4"].copy(data=values))
    assert np.isnan(lonlats(fix.apply(dataset).attrs["area"])[0]).any(1).nonzero()[0].tolist() == [298, 299]
    assert (fix.quality_map(dataset).values == 3).any(1).nonzero()[0].tolist() == [298, 299]


@pytest.mark.parametrize(("lon", "lat", "start"), [(177, -40, -180), (-2, 52, 0)], ids=["date line", "Greenwich"])
def test_a_seam_of_interpolated_longitudes_is_mended(lon, lat, start):
    simulation = simulate_avhrr(lon, lat, gac=True, lines=400, errors=Errors(clock_s=1.5), conditions=CLEAR)
    given, ties = lonlats(simulation.scene["4"].attrs["area"]), np.arange(0, 409, 8)
    given[0] = (given[0] - start) % 360 + start
    straight = np.array([np.interp(np.arange(409), ties, row[ties]) for row in given[0]])
    given[0] = np.where(np.abs(straight - given[0]) > 1, straight, given[0])
    dataset = with_geolocation(simulation.scene["4"], given)
    assert pixel_km(dataset, truth_of(simulation)).max() > 1000
    assert pixel_km(estimate(dataset).apply(dataset), truth_of(simulation)).max() < 4


@pytest.mark.parametrize(("lon", "lat"), [(15, 76), (179, -17)], ids=["near the pole", "along the date line"])
@pytest.mark.usefixtures("on_ellipsoid")
def test_tie_points_that_were_splined_in_degrees_are_mended_and_no_sound_pixel_suffers(lon, lat):
    errors, time = Errors(clock_s=1.5, tie_point_spacing=8), dt.datetime(2021, 7, 29, 6, 31)
    simulation = simulate_avhrr(lon, lat, time=time, gac=True, lines=900, errors=errors, conditions=CLEAR)
    fix = estimate(dataset := simulation.scene["4"])
    before, after = (pixel_km(one, truth_of(simulation)) for one in (dataset, fix.apply(dataset)))
    assert np.mean(before > 100) > 0.002
    assert np.nanmax(after[before < 12]) < 12
    assert np.nanmax(after) < 20
    assert np.isnan(after).mean() < 0.02
    assert (fix.quality_map(dataset).values[np.isnan(after)] == 3).all()


@pytest.fixture(scope="module")
def midnight():
    """A pass, and its channel as a reader navigates it when the rows after midnight keep the old date."""
    wrong = tuple((row, -86400.0) for row in range(330, 500))
    time = dt.datetime(2020, 12, 31, 23, 59, 20)
    errors = Errors(clock_s=1.5, stray_lines=wrong)
    return simulate_avhrr(137, -34, time=time, gac=True, lines=500, errors=errors, conditions=CLEAR)


def test_rows_a_day_early_are_navigated_anew(midnight):
    assert midnight.error_km() > 100
    assert midnight.error_km(estimate(midnight.scene).apply(midnight.scene)) < CLOSE_KM


def test_without_an_orbit_they_lose_their_position(midnight):
    dataset = midnight.scene["4"].assign_attrs(orbital_parameters={})
    fix = estimate(dataset)
    km = pixel_km(fix.apply(dataset), truth_of(midnight))
    assert "midnight" in fix.reason
    assert np.isnan(km[330:]).all()
    assert np.median(km[:330]) < CLOSE_KM


def test_a_first_navigation_runs_on_through_midnight(midnight):
    image = midnight.scene["4"]
    bare = image.drop_vars("acq_time").assign_attrs(platform_name=None)
    given = navigate_from_tle(bare, image.attrs["orbital_parameters"]["tle"], image.acq_time.values)
    assert (np.diff(given.acq_time) == np.timedelta64(500, "ms")).all()
    assert error_km(given, truth_of(midnight)) < 15


@pytest.mark.parametrize(
    ("days", "expected"),
    [([0] * 8 + [-1] * 2, [0] * 8 + [1] * 2), ([0] * 3 + [-1] * 7, [0] * 3 + [1] * 7), ([1] + [0] * 9, [-1] + [0] * 9)],
)
@pytest.mark.parametrize("way", [1, -1])
def test_the_date_of_the_first_lines_in_time_is_kept(days, expected, way):
    seconds = (1e9 + np.arange(10) + 86400 * np.array(days))[::way]
    assert (day_errors(seconds) / 86400).tolist() == expected[::way]


def test_a_pass_of_the_next_day_is_no_step_at_midnight():
    assert not day_errors(np.r_[np.arange(10), 86400 + 600 + np.arange(10.0)]).any()


@pytest.mark.parametrize("rows", [1, 10, 24])
def test_a_bow_tie_is_recognised(rows):
    area = simulate_avhrr(lines=200, gac=True, rows_per_scan=rows).scene["4"].attrs["area"]
    assert count_rows_per_scan(*lonlats(area)[:, 7:]) == rows


def test_regularly_lost_lines_are_no_bow_tie(given):
    assert count_rows_per_scan(*given[:, np.arange(700) % 10 > 0]) == 1


@pytest.mark.parametrize("first_missing", [150, 300, 450])
def test_a_long_gap_is_counted_to_the_line(given, first_missing):
    rows = np.r_[:first_missing, first_missing + 100 : 700]
    places, trusted = place_on_track(earth.to_cartesian(*given[:, rows, 204]))
    assert trusted.all()
    assert places.tolist() == rows.tolist()
