import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from satpy_navfix import estimate
from satpy_navfix.breaks.row_lags import jittering, row_lags
from satpy_navfix.common.images import Strips
from satpy_navfix.fitting.settings import JitterSettings
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import pixel_km, truth_of

SETTINGS, UNPLACED = JitterSettings(), 3


@pytest.fixture
def image():
    return gaussian_filter(np.random.default_rng(0).standard_normal((300, 400), np.float32), 1.5)


@pytest.mark.parametrize(("row", "lag"), [(60, 4), (100, -3), (101, 40), (290, -90)])
def test_a_sideways_step_is_found_at_its_row_and_is_no_jitter(image, row, lag):
    image[row:] = np.roll(image[row:], -lag, axis=1)
    found = row_lags(Strips([image[:100], image[100:]]), SETTINGS)
    assert np.flatnonzero(found.log_ratios > SETTINGS.sure_log_ratio).tolist() == [row]
    assert found.lags[row] == lag
    assert not jittering(found, SETTINGS)


def test_one_row_that_slips_and_returns_is_jitter(image):
    image[77] = np.roll(image[77], 12)
    ((rows, lags),) = jittering(row_lags(Strips([image]), SETTINGS), SETTINGS)
    assert (rows, lags.tolist()) == (range(77, 78), [-12, 12])


@pytest.mark.parametrize("kind", ["a tone", "stripes", "specks", "noise"])
def test_interference_is_no_jitter(image, kind):
    rng, (rows, cols) = np.random.default_rng(1), np.indices(image.shape)
    spoilt = {
        "a tone": image + np.sin(cols / 2.3 + 1.7 * rows),
        "stripes": image + rng.normal(0, 1, (300, 1)),
        "specks": np.maximum(image, 0.55),
        "noise": image + rng.normal(0, 1, image.shape) * (rows % 50 < 20),
    }[kind]
    assert not jittering(row_lags(Strips([spoilt.astype("f4")]), SETTINGS), SETTINGS)


@pytest.mark.usefixtures("on_ellipsoid")
def test_scrambled_rows_are_unplaced_and_the_others_are_measured():
    errors = Errors(clock_s=1.5, line_jitter=(200, 330, 40))
    simulation = simulate_avhrr(gac=True, lines=500, errors=errors, conditions=Conditions(cloud=0.2))
    fix = estimate(dataset := simulation.scene["4"])
    km, bounds = pixel_km(fix.apply(dataset), truth_of(simulation)), fix.uncertainty_map(dataset).values
    unplaced = np.flatnonzero((fix.quality_map(dataset).values == UNPLACED).any(1))
    # A row at an end of the stretch may by chance not have slipped.
    assert set(range(202, 328)) <= set(unplaced) <= set(range(200, 330))
    assert np.mean(km[200:330] > bounds[200:330]) < 0.1
    assert np.median(bounds[:200]) < 2


@pytest.mark.usefixtures("on_ellipsoid")
def test_the_bound_covers_alternate_sweeps_and_finds_no_pieces():
    errors = Errors(roll_mrad=0.5, alternate_sweeps=(2, 3))
    simulation = simulate_vissr(shape=(420, 520), centre=(133, 36), pixel_km=3, errors=errors)
    fix = estimate(dataset := simulation.scene["IR1"])
    km = pixel_km(fix.apply(dataset), truth_of(simulation))
    assert fix.status == "corrected"
    assert "pieces" not in fix.reason
    assert np.nanmedian(km) > 3
    assert np.mean(km > fix.uncertainty_map(dataset).values) < 0.1
