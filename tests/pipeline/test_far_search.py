import datetime as dt

import numpy as np
import pytest
from pyproj import CRS

from benchmarks.common import distance_km, lonlats
from satpy_navfix import Fix, InputError, Options, estimate
from satpy_navfix.common.images import Strips
from satpy_navfix.geometry.navigation import GridNavigation, pixel_mesh
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.matching import far
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import CLOSE_KM, error_km, truth_of


def late(seconds, **more):
    """A pass over Italy whose time stamps are early."""
    time = dt.datetime(2020, 4, 15, 13) + dt.timedelta(days=more.pop("days", 0))
    tle = simulate_avhrr(time=time, gac=True, lines=2).scene["4"].attrs["orbital_parameters"]["tle"]
    errors = Errors(clock_s=seconds, roll_mrad=5)
    return simulate_avhrr(
        time=time - dt.timedelta(seconds=seconds), tle=tle, gac=True, lines=500, errors=errors, **more
    )


@pytest.fixture(scope="module")
def far_out():
    return late(-540)


@pytest.mark.usefixtures("on_ellipsoid")
def test_a_clock_nine_minutes_out_is_found_to_the_first_row(far_out, tmp_path):
    dataset = far_out.scene["4"]
    fix = estimate(dataset, reach="auto")
    fix.save(tmp_path / "fix.json")
    result = Fix.load(tmp_path / "fix.json").apply(dataset)
    errors = distance_km(lonlats(result.attrs["area"]), truth_of(far_out))
    assert errors.max() < 3
    assert error_km(result, truth_of(far_out)) < min(CLOSE_KM, fix.uncertainty_km)
    assert {term.name: term.value for term in fix.parameters}["clock_s"] == pytest.approx(-540, abs=1)
    assert fix.correction_km == pytest.approx(far_out.error_km(), rel=0.03)
    point = fix.control_points[0]
    assert (point.row_error, point.residual) == pytest.approx((-1080, 0), abs=3)
    assert far_out.true_lats[round(point.row), round(point.column)] == pytest.approx(point.latitude, abs=0.05)
    np.testing.assert_allclose(fix.uncertainty_map(result), fix.uncertainty_map(dataset), rtol=0.2)


@pytest.mark.slow
def test_without_a_tle_the_orbit_is_carried_on_from_the_swath(far_out):
    dataset = far_out.scene["4"].assign_attrs(orbital_parameters={})
    fix = estimate(dataset, reach="auto")
    assert error_km(fix.apply(dataset), truth_of(far_out)) < min(1.5, fix.uncertainty_km)


@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_long_reach_navigates_again_too():
    simulation = late(100)
    result = estimate(simulation.scene["4"], reach=250).apply(simulation.scene["4"])
    assert distance_km(lonlats(result.attrs["area"]), truth_of(simulation)).max() < 3


@pytest.mark.slow
def test_a_pass_stored_upside_down(gac):
    dataset = gac.scene["4"].copy(data=gac.scene["4"].data[::-1, ::-1])
    fix = estimate(dataset, reach="auto")
    assert "upside down" in fix.reason
    assert error_km(fix.apply(dataset), truth_of(gac)[:, ::-1, ::-1]) < CLOSE_KM
    moved = fix.apply(dataset.copy(data=gac.true_lats[::-1, ::-1].astype("f4")), output="regrid")
    assert np.nanmedian(np.abs(moved - lonlats(dataset.attrs["area"])[1])) < 0.005


@pytest.mark.slow
def test_a_disc_far_from_the_middle_of_its_frame():
    simulation = simulate_vissr(pixel_km=14)
    dataset, area = simulation.scene["IR1"], simulation.scene["IR1"].attrs["area"]
    moved = dataset.assign_attrs(area=area.copy(area_extent=tuple(area.area_extent + 14e3 * np.array([170, -120] * 2))))
    result = estimate(moved, reach="auto").apply(moved)
    assert result.attrs["area"].area_extent == pytest.approx(area.area_extent, abs=2000)


@pytest.mark.parametrize("lost_lines", [0, 30])
def test_the_outline_places_a_strip_of_a_disc_that_shows_no_shore(lost_lines):
    crs, edge = CRS("+proj=geos +h=35785831 +lon_0=-135"), np.array([-5.6e6, -0.7e6, 5.6e6, 2.8e6])
    true, shape = GridNavigation(crs, edge, (500, 1600)), (500, 1600)
    image = np.float32(290 + 0 * true.locate(pixel_mesh(*map(np.arange, shape)))[..., 0])
    image[100 : 100 + lost_lines] = np.nan
    given = GridNavigation(crs, edge + 7e3 * np.array([150, -230] * 2), shape)
    observation = Observation(given, None, (Channel("IR", "thermal", Strips([image])),), np.zeros((500, 2)))
    best = next(far.placements(observation, given, (430, 430), False, [range(500)], MatchingSettings()))
    assert (best.rows, best.cols) == pytest.approx((-230, -150), abs=8)


@pytest.mark.slow
def test_a_far_clock_is_remembered_for_a_cloudy_pass(far_out, tmp_path):
    estimate(far_out.scene["4"], reach="auto", history=tmp_path, line_times="measured")
    cloudy = late(-540, days=1, conditions=Conditions(cloud=1))
    fix = estimate(cloudy.scene["4"], history=tmp_path)
    assert fix.status == "predicted"
    assert cloudy.error_km(fix.apply(cloudy.scene["4"])) < 3


@pytest.mark.slow
def test_the_search_widens_only_when_it_must(gac, gac_fix, overcast, monkeypatch):
    assert "10 minutes either way" in estimate(overcast.scene, reach="auto").reason
    monkeypatch.setattr(far, "placements", lambda *args: pytest.fail("It searched far."))
    assert estimate(gac.scene, reach="auto") == gac_fix
    with pytest.raises(InputError, match="or 'auto'"):
        Options(reach="far")
