import pytest

from satpy_navfix import InputError, Options, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr


def terms_of(fix):
    return {term.name: term for term in fix.parameters}


def test_holding_the_pitch_gives_a_sharper_clock_and_the_same_geolocation(gac, gac_fix):
    held = estimate(gac.scene, hold={"pitch_mrad": 1})
    assert terms_of(held)["pitch_mrad"][1:] == (1, 0)
    assert terms_of(held)["clock_s"].value == pytest.approx(3, abs=0.08)
    assert terms_of(held)["clock_s"].sigma < terms_of(gac_fix)["clock_s"].sigma / 2
    assert gac.error_km(held.apply(gac.scene)) < 0.7


def test_a_held_term_is_listed_even_at_zero(gac):
    assert terms_of(estimate(gac.scene, hold={"height_km": 0}))["height_km"][1:] == (0, 0)


@pytest.mark.usefixtures("on_ellipsoid")
def test_the_bound_includes_what_a_wrong_value_costs(sector):
    fix = estimate(sector.scene, hold={"pitch_mrad": 0})
    assert 1 < sector.error_km(fix.apply(sector.scene)) < fix.uncertainty_km


@pytest.mark.slow
def test_a_value_that_the_matches_rule_out_declines_the_scene(gac):
    assert "no other term can make up" in estimate(gac.scene, hold={"roll_mrad": -8}).reason
    far = simulate_avhrr(gac=True, lines=500, errors=Errors(clock_s=100)).scene
    assert estimate(far, hold={"clock_s": 0}, reach="auto").status == "declined"
    assert terms_of(estimate(far, hold={"clock_s": 100}, reach="auto"))["clock_s"][1:] == pytest.approx((100, 0))


def test_a_term_of_another_kind_of_imager_is_passed_over(sector):
    assert estimate(sector.scene, hold={"clock_s": 0}) == estimate(sector.scene)


def test_a_wrong_name_value_or_model_is_refused(sector):
    with pytest.raises(InputError, match="Did you mean 'pitch_mrad'"):
        estimate(sector.scene, hold={"pitch": 0})
    for value in ("pitch_mrad", {"pitch_mrad": "x"}, {"pitch_mrad": float("nan")}, 3):
        with pytest.raises(InputError, match="a number for each term"):
            Options(hold=value)
    with pytest.raises(InputError, match="attitude model"):
        Options(hold={"pitch_mrad": 0}, model="shift")
