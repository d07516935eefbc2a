import pytest

from satpy_navfix import InputError, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.helpers import pixel_km, truth_of

SPREAD = [(20, 30), (40, 280), (250, 40), (270, 260), (150, 150), (100, 220), (200, 100), (60, 130)]


def points_of(simulation, pixels):
    return [(row, col, simulation.true_lons[row, col], simulation.true_lats[row, col]) for row, col in pixels]


@pytest.fixture(scope="module")
def turned():
    return simulate_vissr(shape=(300, 300), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=0.5, yaw_mrad=15))


def test_one_point_gives_a_shift(sector):
    fix = estimate(sector.scene, method="manual", control_points=points_of(sector, [(200, 260)]))
    assert (fix.status, fix.model) == ("corrected", "shift")
    assert sector.error_km(fix.apply(sector.scene)) < 0.3


@pytest.mark.usefixtures("on_ellipsoid")
def test_three_points_give_an_affine_fit(turned):
    fix = estimate(turned.scene, method="manual", control_points=points_of(turned, SPREAD[:3]))
    assert fix.model == "affine"
    assert turned.error_km(fix.apply(turned.scene)) < 0.3


def test_points_are_ranked_by_residual_and_a_blunder_is_left_out(turned):
    points = points_of(turned, SPREAD)
    points[4] = (points[4][0] + 7, *points[4][1:])
    fix = estimate(turned.scene, method="manual", control_points=points)
    assert [point.accepted for point in fix.control_points] == [True] * 7 + [False]
    assert (fix.control_points[-1].row, fix.control_points[-1].residual) == pytest.approx((157, 7), abs=0.2)
    assert fix.rms_px < 0.1
    assert "the fit leaves out point 5 (row 157, column 150)" in fix.reason


def test_a_reason_names_only_the_first_of_many_blunders(turned):
    points = points_of(turned, [(row, col) for row in range(30, 300, 45) for col in range(30, 300, 45)])
    points[::4] = [(row + (-1) ** place * (8 + place), *rest) for place, (row, *rest) in enumerate(points[::4])]
    reason = estimate(turned.scene, method="manual", control_points=points).reason
    assert "point 21 (row 152, column 120) and 3 more" in reason


def test_points_that_contradict_each_other_are_declined(turned):
    points = [
        (row + 20 * (number in (0, 3)), *rest) for number, (row, *rest) in enumerate(points_of(turned, SPREAD[:4]))
    ]
    assert "contradict" in estimate(turned.scene, method="manual", control_points=points).reason


def test_points_join_the_automatic_ones_and_stand_in_under_cloud(gac, overcast):
    fix = estimate(gac.scene, control_points=points_of(gac, SPREAD))
    assert {point.kind for point in fix.control_points if point.accepted} == {"landmark", "terrain", "manual"}
    fix = estimate(overcast.scene, control_points=points_of(overcast, SPREAD), model="attitude")
    assert overcast.error_km(fix.apply(overcast.scene)) < 0.3


@pytest.mark.parametrize(
    ("point", "message"), [((5000, 3, 15, 40), "outside the 700 × 409"), ((300, 200, 40, -15), "swapped")]
)
def test_an_impossible_point_is_named(gac, point, message):
    with pytest.raises(InputError, match=f"Control point 1.*{message}"):
        estimate(gac.scene, control_points=[point])


CLUSTER = [(300, 150), (330, 200), (360, 160), (310, 240), (380, 230)]


@pytest.mark.parametrize("model", ["auto", "attitude"])
@pytest.mark.parametrize("good", [3, 4, 5])
def test_a_wrong_point_far_from_the_others_is_left_out_or_is_within_the_bound(gac, model, good):
    *points, (row, col, lon, lat) = points_of(gac, [*CLUSTER[:good], (620, 330)])
    fix = estimate(gac.scene, method="manual", model=model, control_points=[*points, (row, col + 15, lon, lat)])
    assert gac.error_km(fix.apply(gac.scene)) < fix.uncertainty_km or fix.status == "declined"
    if good > 3:
        assert [point.row for point in fix.control_points if not point.accepted] == [row]


def test_a_point_that_cannot_be_checked_is_named_and_the_bound_grows_away_from_the_points(gac):
    fix = estimate(gac.scene, method="manual", control_points=points_of(gac, CLUSTER[:1]))
    assert "no other point can check point 1" in fix.reason
    assert fix.channels == ("4",)
    bound = estimate(gac.scene, method="manual", control_points=points_of(gac, CLUSTER)).uncertainty_map(gac.scene["4"])
    assert bound[690, 200] > 2 * bound[335, 200]


def test_the_bound_covers_the_rows_beyond_a_break():
    torn = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=2, tears=((450, 40),)))
    fix = estimate(torn.scene, method="manual", model="attitude", control_points=points_of(torn, CLUSTER))
    image = torn.scene["4"]
    assert (pixel_km(fix.apply(image), truth_of(torn)) < fix.uncertainty_map(image).values).mean() > 0.9
    assert fix.uncertainty_map(image)[335, 200] < 10
