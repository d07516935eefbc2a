"""Scenes that are broken in their rows, from the estimate to every kind of result."""

import numpy as np
import pytest
from pyresample import create_area_def

from benchmarks.common import lonlats, scene_of
from satpy_navfix import Fix, ScanFunctionResampler, estimate
from satpy_navfix.plots import write_report
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import CLOSE_KM, error_km, later, pixel_km, truth_of, with_geolocation

MEASURED, EXTRAPOLATED, PREDICTED, UNPLACED = range(4)
CLEAR = Conditions(cloud=0.1)
ROW, LOST = 300, 150
MAP = create_area_def(
    "map", {"proj": "laea", "lon_0": 15, "lat_0": 42}, center=(0, 0), resolution=5000, shape=(400, 300)
)


@pytest.fixture(scope="module")
def torn():
    errors = Errors(clock_s=2, roll_mrad=4, tears=((ROW, LOST),))
    return simulate_avhrr(gac=True, lines=600, errors=errors, conditions=CLEAR)


@pytest.fixture(scope="module")
def torn_fix(torn):
    return estimate(torn.scene, reach="auto", orthorectify=False)


@pytest.fixture(scope="module")
def banded():
    errors = Errors(roll_mrad=0.5, displaced_bands=((150, 280, 2, -7),))
    return simulate_vissr(shape=(420, 520), centre=(133, 36), pixel_km=3, errors=errors, conditions=CLEAR)


def with_true_positions(dataset, truth):
    """A dataset whose values are its pixels' true latitudes."""
    return dataset.copy(data=truth[1].astype("f4")).assign_attrs(
        name="latitude shown", wavelength=None, standard_name=""
    )


def test_a_piece_far_along_the_track_is_found(torn, torn_fix):
    assert pixel_km(torn_fix.apply(torn.scene["4"]), truth_of(torn)).max() < 4
    assert torn.error_km(torn_fix.apply(torn.scene)) < torn_fix.uncertainty_km < 2
    assert {term.name: term.value for term in torn_fix.parameters}["clock_jump_s"] == pytest.approx(LOST / 2, abs=0.1)
    assert UNPLACED not in torn_fix.quality_map(torn.scene["4"]).values


@pytest.mark.parametrize("is_applied", [False, True])
def test_a_piece_beyond_the_reach_is_unplaced_and_within_its_bound(torn, is_applied):
    dataset, fix = torn.scene["4"], estimate(torn.scene)
    subject = fix.apply(dataset) if is_applied else dataset
    flags, bounds = fix.quality_map(subject).values, fix.uncertainty_map(subject).values
    assert fix.status == "corrected"
    assert f"rows {ROW} to 599" in fix.reason
    assert (flags[ROW:] == UNPLACED).all()
    assert UNPLACED not in flags[:ROW]
    assert (pixel_km(fix.apply(dataset), truth_of(torn))[ROW:] < bounds[ROW:]).all()
    assert np.median(bounds[:ROW]) < 2
    assert fix.measured_share == pytest.approx(np.mean(flags == MEASURED), abs=0.03)


@pytest.mark.slow
def test_a_first_piece_that_cannot_be_found_stays_where_it_was_given(torn):
    cloud = simulate_avhrr(gac=True, lines=600, conditions=Conditions(cloud=1)).scene["4"].values
    dataset = torn.scene["4"].copy(data=np.r_[cloud[:ROW], torn.scene["4"].values[ROW:]])
    fix = estimate(dataset, reach="auto")
    km = pixel_km(fix.apply(dataset), truth_of(torn))
    assert f"rows 0 to {ROW - 1}" in fix.reason
    assert np.median(km[ROW:]) < CLOSE_KM
    assert np.median(km[:ROW]) < 20


@pytest.mark.slow
@pytest.mark.parametrize("way", [1, -1], ids=["late", "late and upside down"])
def test_a_torn_pass_that_is_far_out_as_a_whole(way):
    simulation = simulate_avhrr(
        15, 30, gac=True, lines=600, errors=Errors(clock_s=150, tears=((ROW, LOST),)), conditions=CLEAR
    )
    dataset = simulation.scene["4"].copy(data=simulation.scene["4"].values[::way, ::way])
    fix = estimate(dataset, reach="auto")
    assert error_km(fix.apply(dataset), truth_of(simulation)[:, ::way, ::way]) < 1


@pytest.mark.slow
def test_a_scanners_piece_may_lie_sideways():
    errors = Errors(clock_s=2, displaced_bands=((350, 700, 6, 9),))
    simulation = simulate_avhrr(gac=True, lines=700, errors=errors, conditions=CLEAR)
    assert error_km(estimate(simulation.scene).apply(simulation.scene["4"]), truth_of(simulation)) < CLOSE_KM


@pytest.mark.parametrize("model", ["auto", "affine"])
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_displaced_band_is_put_right(banded, model):
    fix = estimate(banded.scene, model=model)
    assert "in 3 pieces" in fix.reason
    assert np.nanmax(pixel_km(fix.apply(banded.scene["IR1"]), truth_of(banded))) < 2


@pytest.mark.usefixtures("on_ellipsoid")
def test_the_rest_of_a_grid_stays_where_it_was_given_if_only_a_displaced_band_is_clear():
    errors = Errors(displaced_bands=((150, 280, 2, -7),))
    clear, overcast = (
        simulate_vissr(
            shape=(420, 520), centre=(133, 36), pixel_km=3, errors=errors, conditions=Conditions(cloud=cloud)
        )
        for cloud in (0.1, 1)
    )
    values = overcast.scene["IR1"].values.copy()
    values[150:280] = clear.scene["IR1"].values[150:280]
    fix = estimate(dataset := clear.scene["IR1"].copy(data=values))
    assert "rows 0 to 149, 280 to 419" in fix.reason
    assert np.nanmax(pixel_km(fix.apply(dataset), truth_of(clear))) < 3


@pytest.mark.usefixtures("on_ellipsoid")
def test_a_crop_takes_the_steps_at_their_own_rows(banded):
    crop = banded.scene.slice(np.s_[101:333, 40:400])["IR1"]
    assert np.nanmax(pixel_km(estimate(banded.scene).apply(crop), truth_of(banded)[:, 101:333, 40:400])) < 2


@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_window_of_a_grid_beyond_the_usual_reach_is_sought_far():
    errors = Errors(displaced_bands=((0, 330, 0, 90),))
    simulation = simulate_vissr(shape=(700, 700), centre=(130, 36), pixel_km=3, errors=errors, conditions=CLEAR)
    near, far = (estimate(simulation.scene["IR1"], reach=reach) for reach in (50, "auto"))
    assert "rows 0 to 329" in near.reason
    assert near.status != "confirmed"
    assert error_km(far.apply(simulation.scene["IR1"]), truth_of(simulation)) < 1


def test_regridding_moves_each_piece_and_leaves_the_lost_lines_empty(torn, torn_fix):
    dataset = with_true_positions(torn.scene["4"], truth_of(torn))
    miss = 111 * np.abs(torn_fix.apply(dataset, "regrid").values - lonlats(dataset.attrs["area"])[1])[:, 20:-20]
    assert np.isnan(miss[ROW + 6 : ROW + LOST]).all()
    assert miss[np.r_[8 : ROW - 2, ROW + LOST + 8 : 600]].max() < 2


def test_regridding_a_band(banded):
    dataset = with_true_positions(banded.scene["IR1"], truth_of(banded))
    moved = estimate(banded.scene).apply(dataset, "regrid")
    miss = 111 * np.abs(moved.values - lonlats(dataset.attrs["area"])[1])
    assert moved.attrs["area"] is dataset.attrs["area"]
    assert np.isfinite(miss).mean() > 0.95
    assert np.nanpercentile(miss, 99) < 1


@pytest.mark.parametrize("orthorectify", [False, True])
def test_the_scan_function_resampler_takes_each_piece(torn, torn_fix, orthorectify):
    dataset = torn_fix.apply(torn.scene["4"], orthorectify=orthorectify)
    scene = scene_of(with_true_positions(dataset, lonlats(dataset.attrs["area"])))
    mapped = scene.resample(MAP, resampler=ScanFunctionResampler, interpolation="bilinear", reduce_data=False)
    miss = 111 * np.abs(mapped["latitude shown"].values - lonlats(MAP)[1])
    nearest = scene.resample(MAP, radius_of_influence=3000)["latitude shown"].values
    assert np.nanpercentile(miss, 99) < 0.5
    assert np.isfinite(miss).mean() == pytest.approx(np.isfinite(nearest).mean(), abs=0.05)
    assert 0.1 < np.isnan(miss).mean() < 0.4


def test_each_piece_is_orthorectified_from_where_the_satellite_then_was(torn, torn_fix):
    whole = simulate_avhrr(gac=True, lines=900, errors=Errors(clock_s=2, roll_mrad=4), conditions=CLEAR)
    # It starts 150 lines earlier, and loses none.
    rows = 150 + np.r_[:ROW, ROW + LOST : 600 + LOST]
    expected = lonlats(estimate(whole.scene).apply(whole.scene["4"], orthorectify=True).attrs["area"])[:, rows]
    assert pixel_km(torn_fix.apply(torn.scene["4"]), expected).max() > 3
    assert pixel_km(torn_fix.apply(torn.scene["4"], orthorectify=True), expected).max() < 1.5


def test_a_saved_fix_keeps_its_pieces_and_its_unplaced_rows(torn, torn_fix, tmp_path):
    dataset = torn.scene["4"]
    for fix in (torn_fix, estimate(torn.scene)):
        fix.save(tmp_path / "fix.json")
        loaded = Fix.load(tmp_path / "fix.json")
        assert loaded == fix
        assert np.nanmax(pixel_km(loaded.apply(dataset), lonlats(fix.apply(dataset).attrs["area"]))) < 0.001
        assert (loaded.quality_map(dataset) == fix.quality_map(dataset)).all()


@pytest.mark.slow
def test_a_torn_pass_does_not_mislead_the_history_and_a_prediction_ends_at_a_tear(torn, tmp_path):
    errors = {"clock_s": 2, "roll_mrad": 4}
    sound = simulate_avhrr(gac=True, lines=600, errors=Errors(**errors), conditions=CLEAR).scene["4"]
    for hours, dataset in ((-6, sound), (-4, sound), (-2, torn.scene["4"])):
        assert estimate(later(dataset, hours=hours), history=tmp_path, reach="auto").status == "corrected"
    cloudy = simulate_avhrr(
        gac=True, lines=600, errors=Errors(**errors, tears=((400, 90),)), conditions=Conditions(cloud=1)
    )
    fix = estimate(cloudy.scene["4"], history=tmp_path)
    flags, km = fix.quality_map(cloudy.scene["4"]).values, pixel_km(fix.apply(cloudy.scene["4"]), truth_of(cloudy))
    assert fix.status == "predicted"
    assert (flags[:400] == PREDICTED).all()
    assert (flags[400:] == UNPLACED).all()
    assert np.median(km[:400]) < 2
    assert np.median(fix.uncertainty_map(cloudy.scene["4"])[:400]) < 40


@pytest.mark.slow
def test_the_report_names_the_unplaced_rows(torn, tmp_path):
    write_report(torn.scene, estimate(torn.scene), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"rows {ROW} to 599" in page
    assert "Offset of 2" in page
    assert "of the pixels lie near a control point" in page


@pytest.mark.parametrize(
    ("option", "attrs", "is_unplaced"),
    [
        ("auto", {}, True),
        ("measured", {}, False),
        ("auto", {"line_times": "measured"}, False),
        ("auto", {"reader": "avhrr_l1b_gaclac"}, False),
        ("assumed", {"reader": "avhrr_l1b_gaclac"}, True),
    ],
)
def test_with_measured_times_a_sharp_change_in_the_image_is_no_break(gac, overcast, option, attrs, is_unplaced):
    values = np.r_[gac.scene["4"].values[:500], overcast.scene["4"].values[:200]]
    fix = estimate(gac.scene["4"].copy(data=values).assign_attrs(attrs), line_times=option)
    assert ("rows 500 to 699" in fix.reason) == is_unplaced
    assert (fix.uncertainty_km > 20) == is_unplaced


def test_a_gap_that_times_and_geolocation_account_for_is_no_break(gac, given, overcast):
    rows = np.r_[:450, 550:700]
    values = np.r_[gac.scene["4"].values[:450], overcast.scene["4"].values[:150]]
    assert estimate(with_geolocation(gac.scene["4"][rows], given[:, rows], values)).uncertainty_km < 3


@pytest.mark.slow
@pytest.mark.parametrize("swings", [1, 2])
def test_the_attitude_of_a_whole_orbit_may_swing(swings):
    errors = Errors(clock_s=1, swing_mrad=(3, 2, 4), swings_per_orbit=swings)
    simulation = simulate_avhrr(20, 0, gac=True, lines=12_000, errors=errors, conditions=Conditions(cloud=0.5))
    fix = estimate(simulation.scene["4"], line_times="measured")
    assert simulation.error_km(fix.apply(simulation.scene["4"])) < min(fix.uncertainty_km, 1.5)


@pytest.mark.parametrize("lost", [1, 2])
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_loss_of_a_line_or_two_is_never_vouched_for_beyond_the_bound(lost):
    errors, conditions = Errors(tears=((309, lost),)), Conditions(cloud=0.5)
    simulation = simulate_avhrr(gac=True, lines=400, errors=errors, conditions=conditions, seed=3)
    fix = estimate(simulation.scene)
    assert "beyond a break" in fix.reason or simulation.error_km(fix.apply(simulation.scene)) < fix.uncertainty_km


@pytest.mark.parametrize("blunder", [0, 12])
@pytest.mark.usefixtures("on_ellipsoid")
def test_an_operators_points_on_both_sides_of_a_break_are_all_kept(torn, blunder):
    pixels = [(30, 80), (60, 330), (160, 200), (250, 90), (270, 320), (330, 100), (380, 300), (540, 120), (570, 310)]
    points = [(row, col, *truth_of(torn)[:, row, col]) for row, col in pixels]
    points[2] = (160, 200 + blunder, *points[2][2:])
    fix = estimate(torn.scene["4"], method="manual", control_points=points, model="attitude")
    assert [point.row for point in fix.control_points if not point.accepted] == [160] * bool(blunder)
    assert "in 2 pieces" in fix.reason
    assert error_km(fix.apply(torn.scene["4"]), truth_of(torn)) < 2
