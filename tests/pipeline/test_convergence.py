import dask
import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import estimate
from satpy_navfix.matching.search import Search
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.helpers import corrected, error_km, with_geolocation


@pytest.mark.parametrize("lines", [0.3, 7.6, -19.2])
@pytest.mark.slow
def test_the_start_does_not_show_in_the_answer(gac, given, lines):
    def answer(slip):
        rows, share = np.arange(25, 675) + int(np.floor(slip)), slip % 1
        start = (1 - share) * given[:, rows] + share * given[:, rows + 1]
        return corrected(with_geolocation(gac.scene["4"][25:675], start))

    # A twentieth of a pixel.
    assert error_km(answer(lines), lonlats(answer(0).attrs["area"])) < 0.25


def test_searching_ahead_on_an_idle_thread_does_not_show_in_the_answer():
    in_place = simulate_avhrr(gac=True, lines=700, errors=Errors()).scene
    with dask.config.set(num_workers=1):
        alone = estimate(in_place)
    with dask.config.set(num_workers=3):
        helped = estimate(in_place)
    assert alone.status == "confirmed"
    assert helped.control_points == alone.control_points


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(name) or function(*args))
    return calls


@pytest.fixture(scope="module")
def true_grid():
    return simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors()).scene["IR1"]


def test_a_grid_whose_fit_stays_put_is_matched_once(true_grid, monkeypatch):
    rounds = counted(monkeypatch, Search, "close_matches")
    fix = estimate(true_grid)
    assert fix.status == "confirmed"
    assert np.hypot(fix.east_km, fix.north_km) < 0.3
    assert len(rounds) == 1
