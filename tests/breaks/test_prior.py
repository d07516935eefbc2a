import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from satpy_navfix import estimate
from satpy_navfix.breaks.prior import break_prior
from satpy_navfix.fitting.settings import BreakSettings, EnsembleSettings
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import error_km, observation_of, truth_of


def prior_of(image, **stated):
    return break_prior(observation_of(image, **stated), BreakSettings())


def torn(lost):
    rng = np.random.default_rng(0)
    # Cloud has detail at every scale. The filter mirrors the first and the last lines, so they are cut off.
    clouds = sum(
        scale**1.3 * gaussian_filter(rng.standard_normal((840, 500), np.float32), scale) for scale in (1, 4, 16)
    )
    return np.delete(clouds[20:], np.s_[200 : 200 + lost], 0)[:500]


def test_a_sound_image_rules_out_breaks():
    assert prior_of(torn(0)).hazards.sum() < 0.01


@pytest.mark.parametrize(("lost", "least", "most"), [(4, 1, 9), (12, 3, 27), (300, 27, 729)])
def test_lost_lines_show_at_their_place_and_with_their_size(lost, least, most):
    prior = prior_of(torn(lost))
    at_the_tear = prior.hazards[:, 200]
    assert at_the_tear[(prior.sizes >= least) & (prior.sizes <= most)].sum() > -np.log(0.4)
    assert prior.hazards.sum() - at_the_tear.sum() < 0.02


@pytest.mark.parametrize("noise", [0, 3], ids=["blank", "noisy"])
def test_the_rows_on_both_sides_of_a_fade_tell_whether_many_lines_were_lost(noise):
    chances = []
    for lost in (0, 300):
        image = torn(lost)
        image[200:208] = noise * np.random.default_rng(1).standard_normal((8, 500)) if noise else np.nan
        prior = prior_of(image)
        chances.append(prior.hazards[prior.sizes > 20, 198:211].sum())
    assert chances[0] < 0.005
    assert chances[1] > (0.25 if noise else 0.02)


def test_a_lost_packet_in_part_of_a_line_is_no_break():
    image = torn(0)
    image[200:208, 100:380] = np.nan
    assert prior_of(image).hazards.sum() < 0.01


def test_measured_times_leave_no_break_for_the_bound():
    assert prior_of(torn(300), timed_lines=np.ones(500, bool)).hazards.sum() < 1 / EnsembleSettings().draws


def test_both_ends_of_a_displaced_segment_show():
    image = torn(0)
    image[150:300] = np.roll(image[150:300], 3, 1)
    assert prior_of(image, is_scanner=False).stretches(0, 0.3) == [range(150), range(150, 300), range(300, 500)]


@pytest.mark.parametrize("image", [np.zeros((60, 60)), np.full((60, 60), np.nan), np.ones((1, 60)), np.eye(3)])
@pytest.mark.parametrize("is_scanner", [True, False])
def test_an_image_without_detail_says_nothing(image, is_scanner):
    hazards = prior_of(np.float32(image), is_scanner=is_scanner).hazards
    assert np.isfinite(hazards).all()
    assert hazards.sum() < 0.36


def test_a_lone_tear_beyond_the_last_clear_ground_is_within_the_bound():
    simulation = simulate_avhrr(gac=True, lines=900, errors=Errors(clock_s=2, tears=((700, 8),)))
    values = simulation.scene["4"].values.copy()
    cloud = simulate_avhrr(gac=True, lines=900, errors=Errors(tears=((700, 8),)), conditions=Conditions(cloud=1)).scene[
        "4"
    ]
    values[600:] = cloud.values[600:]
    dataset = simulation.scene["4"].copy(data=values)
    fix = estimate(dataset)
    assert max(point.row for point in fix.control_points if point.accepted) < 700
    assert 8 < error_km(fix.apply(dataset), truth_of(simulation)) < fix.uncertainty_km
