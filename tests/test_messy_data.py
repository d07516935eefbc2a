"""Data as it really comes gives the result of clean data."""

import datetime as dt

import numpy as np
import pytest
import xarray as xr
from pyresample.geometry import StackedAreaDefinition, SwathDefinition

from benchmarks.common import lonlats, pixel_errors, scene_of
from satpy_navfix import correct_scene, estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from satpy_navfix.simulation.orbit import tle_over
from tests.helpers import corrected, error_km, truth_of, with_geolocation

# A sixth of a GAC pixel. The uncorrected pass is 25 km out.
CLOSE_KM = 0.7
BAD_ROWS = [0, 1, 50, *range(200, 230), 350, 699]


@pytest.fixture
def given(gac):
    return lonlats(gac.scene["4"].attrs["area"])


@pytest.mark.parametrize("fill", [np.nan, 0, -999, np.inf])
def test_rows_without_geolocation(gac, given, fill):
    given[:, BAD_ROWS] = fill
    result = corrected(with_geolocation(gac.scene["4"], given))
    assert error_km(result, truth_of(gac)) < CLOSE_KM
    assert np.isnan(lonlats(result.attrs["area"])[0]).any(1).nonzero()[0].tolist() == BAD_ROWS


@pytest.mark.parametrize("fill", [np.nan, 0, -999, 65535, np.inf])
def test_rows_without_image(gac, fill):
    values = gac.scene["4"].values.copy()
    values[BAD_ROWS] = values[::17] = fill
    assert error_km(corrected(gac.scene["4"].copy(data=values)), truth_of(gac)) < CLOSE_KM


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
def test_scan_lines_out_of_order(gac, given, rows):
    result = corrected(with_geolocation(gac.scene["4"][rows], given[:, rows]))
    assert error_km(result, truth_of(gac)[:, rows]) < CLOSE_KM


@pytest.mark.parametrize("jump_s", [1, 3.2, -6, 15])
def test_a_clock_jump_that_the_geolocation_missed(jump_s):
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=2, roll_mrad=4, clock_jump_s=jump_s))
    fix = estimate(simulation.scene)
    assert error_km(fix.apply(simulation.scene)["4"], truth_of(simulation)) < CLOSE_KM
    assert {term.name: term.value for term in fix.parameters}["clock_jump_s"] == pytest.approx(jump_s, abs=0.1)


@pytest.mark.parametrize("lines", [2, 12, -9, 3.5])
@pytest.mark.parametrize("clock_s", [0, 2])
def test_a_clock_jump_in_the_geolocation(lines, clock_s):
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=clock_s))
    jumped = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_jump_s=lines / 2), conditions=Conditions(cloud=0))
    result = corrected(with_geolocation(simulation.scene["4"], truth_of(jumped)))
    assert error_km(result, truth_of(simulation)) < CLOSE_KM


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
def test_anywhere_on_earth(place, to_360):
    simulation = simulate_avhrr(**place, gac=True, lines=700, errors=Errors(clock_s=3, roll_mrad=6, yaw_mrad=4))
    given = lonlats(simulation.scene["4"].attrs["area"])
    given[0] = given[0] % 360 if to_360 else given[0]
    result = corrected(*(with_geolocation(dataset, given) for dataset in simulation.scene))
    assert error_km(result, truth_of(simulation)) < CLOSE_KM
    assert np.abs(lonlats(result.attrs["area"])[0]).max() <= 180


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


def test_a_flipped_pass_reports_the_same_attitude(gac, given):
    flipped = with_geolocation(gac.scene["4"][::-1, ::-1], given[:, ::-1, ::-1])
    for ours, theirs in zip(estimate(flipped).parameters, estimate(gac.scene["4"]).parameters, strict=True):
        assert ours.value == pytest.approx(theirs.value, abs=2 * theirs.sigma)


def test_a_fix_applies_to_a_crop(gac, gac_fix):
    window = np.s_[300:420, 50:200]
    assert error_km(gac_fix.apply(gac.scene.slice(window))["4"], truth_of(gac)[:, *window]) < CLOSE_KM


def test_flipped_cropped_and_aggregated_grids(sector):
    dataset, truth = sector.scene["IR1"], truth_of(sector)
    left, bottom, right, top = dataset.attrs["area"].area_extent
    flipped = dataset[::-1, ::-1].assign_attrs(area=dataset.attrs["area"].copy(area_extent=(right, top, left, bottom)))
    assert error_km(corrected(flipped), truth[:, ::-1, ::-1]) < 0.6
    assert error_km(corrected(*sector.scene.slice(np.s_[50:400, 100:500])), truth[:, 50:400, 100:500]) < 0.6
    assert error_km(corrected(*sector.scene.aggregate(x=2, y=2)), truth.reshape(2, 210, 2, 260, 2).mean((2, 4))) < 0.8


@pytest.mark.parametrize("as_swath", [False, True])
def test_a_full_disc_with_space_and_a_missing_segment(as_swath):
    simulation = simulate_vissr(pixel_km=10, errors=Errors(roll_mrad=2, pitch_mrad=-1, yaw_mrad=2))
    values = simulation.scene["IR1"].values.copy()
    values[280:420] = np.nan
    dataset = simulation.scene["IR1"].copy(data=values)
    dataset = with_geolocation(dataset, lonlats(dataset.attrs["area"])) if as_swath else dataset
    result = corrected(dataset)
    assert result.attrs["navfix_model"] == "attitude"
    errors, _ = pixel_errors(lonlats(result.attrs["area"]), truth_of(simulation))
    assert np.percentile(np.hypot(*errors.T), 95) < 0.15


@pytest.mark.parametrize("model", ["shift", "affine"])
def test_a_stacked_area_like_seviri_hrv(sector, model):
    dataset, windows = sector.scene["VIS"], (np.s_[:200, :400], np.s_[200:, 120:])
    area = StackedAreaDefinition(*(dataset.attrs["area"][window] for window in windows))
    stacked = xr.concat([dataset.drop_vars(["y", "x"])[window] for window in windows], "y").assign_attrs(area=area)
    truth = np.concatenate([truth_of(sector)[:, *window] for window in windows], 1)
    assert error_km(corrected(stacked, model=model), truth) < 0.5
    assert corrected(stacked, output="regrid").compute().shape == stacked.shape


@pytest.mark.parametrize(
    ("convert", "attrs"),
    [
        (lambda kelvin: kelvin - 273.15, {"units": "degC"}),
        (lambda kelvin: 9500 / np.expm1(1336 / kelvin), {"units": "mW m-2 sr-1 (cm-1)-1", "calibration": "radiance"}),
        (lambda kelvin: 1e-7 / np.expm1(1336 / kelvin), {"units": "W", "calibration": "radiance"}),
        (lambda kelvin: (8 * (330 - kelvin)).astype(np.uint16), {"units": "1", "calibration": "counts"}),
        (lambda kelvin: np.where(kelvin < 275, -1, 100 * kelvin).astype(np.int16), {"units": "1", "_FillValue": -1}),
        (lambda kelvin: kelvin.astype(">f8"), {}),
    ],
    ids=["celsius", "radiance", "tiny", "counts", "fill", "big-endian"],
)
def test_any_units(gac, convert, attrs):
    dataset = gac.scene["4"].copy(data=convert(gac.scene["4"].values)).assign_attrs(attrs)
    assert error_km(corrected(dataset), truth_of(gac)) < CLOSE_KM


@pytest.mark.parametrize("chunks", [None, (1000, 1000), (37, 101), (700, 13)])
def test_any_chunking_gives_the_very_same_result(gac, given, chunks):
    dataset = gac.scene["4"].compute()
    area = (
        SwathDefinition(*given)
        if chunks is None
        else SwathDefinition(
            *(xr.DataArray(part, dims=("y", "x")).chunk(dict(zip("yx", chunks, strict=True))) for part in given)
        )
    )
    dataset = (dataset if chunks is None else dataset.chunk(dict(zip("yx", chunks, strict=True)))).assign_attrs(
        area=area
    )
    np.testing.assert_array_equal(
        lonlats(corrected(dataset).attrs["area"]), lonlats(corrected(gac.scene["4"]).attrs["area"])
    )


def test_channel_3b_that_stops_half_way():
    simulation = simulate_avhrr(gac=True, lines=700, time=dt.datetime(2020, 4, 15, 1), errors=Errors(clock_s=3))
    thermal = simulation.scene["4"]
    partial = thermal.where(thermal.y < 350).assign_attrs(name="3b", wavelength=(3.55, 3.74, 3.93))
    fix = estimate(scene_of(thermal, partial))
    assert fix.channels == ("4", "3b")
    assert simulation.error_km(fix.apply(thermal)) < CLOSE_KM


@pytest.mark.parametrize(
    "change",
    [
        {"orbital_parameters": None},
        {"orbital_parameters": {"tle": ["1 broken", "2 broken"]}},
        {"orbital_parameters": {"tle": tle_over(100, 0, dt.datetime(2019, 10, 1), True)}},
        {"resolution": "4km at nadir"},
        {"start_time": None, "end_time": None, "platform_name": None, "sensor": None, "orbital_parameters": None},
        {"start_time": dt.datetime(2020, 4, 15, 15, tzinfo=dt.timezone(dt.timedelta(hours=2)))},
        {"sensor": {"avhrr-3", "mhs"}, "wavelength": 10.8},
        {"wavelength": None, "name": "image"},
    ],
    ids=["no-tle", "broken-tle", "stale-tle", "text", "nothing", "zone", "sensors", "no-wavelength"],
)
@pytest.mark.parametrize("line_times", [True, False])
def test_missing_or_odd_metadata(gac, change, line_times):
    dataset = (gac.scene["4"] if line_times else gac.scene["4"].drop_vars("acq_time")).copy(deep=False)
    dataset.attrs = {key: value for key, value in {**dataset.attrs, **change}.items() if value is not None}
    result = corrected(dataset)
    assert result.attrs["navfix_model"] == "attitude"
    assert error_km(result, truth_of(gac)) < CLOSE_KM


@pytest.mark.parametrize("value", [np.nan, 0.0, 280.0])
def test_a_blank_image_is_declined(gac, value):
    assert correct_scene(xr.full_like(gac.scene["4"], value)).attrs["navfix_status"] == "declined"


@pytest.mark.parametrize("value", [np.nan, 0.0, 10.0])
def test_a_blank_geolocation_is_declined(gac, given, value):
    assert "geolocation" in estimate(with_geolocation(gac.scene["4"], np.full_like(given, value))).reason


@pytest.mark.parametrize("window", [np.s_[:1, :], np.s_[:2, :], np.s_[:, :3], np.s_[:5, :5], np.s_[:46, :]])
def test_a_sliver_is_no_error(gac, sector, window):
    for scene in (gac.scene, sector.scene):
        assert estimate(scene.slice(window)).status in ("declined", "corrected")


def test_a_view_of_space_is_declined(sector):
    dataset = sector.scene["IR1"]
    assert (
        estimate(dataset.assign_attrs(area=dataset.attrs["area"].copy(area_extent=(6e6, 6e6, 7e6, 7e6)))).status
        == "declined"
    )
