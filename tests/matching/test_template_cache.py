from types import SimpleNamespace

import numpy as np
import pytest

from satpy_navfix import estimate
from satpy_navfix.evidence import landmarks
from satpy_navfix.matching import template_cache
from satpy_navfix.matching.template_cache import TemplateCache
from satpy_navfix.simulation import simulate_vissr


@pytest.fixture(scope="module")
def slots():
    return [simulate_vissr(seed=seed).scene for seed in (1, 2)]


@pytest.fixture
def drawn(monkeypatch):
    """An empty cache, and the canvases that were really drawn."""
    canvases, draw = [], landmarks.Landmarks._draw_anew
    monkeypatch.setattr(landmarks, "_cache", TemplateCache())
    monkeypatch.setattr(landmarks.Landmarks, "_draw_anew", lambda kind, one: canvases.append(one) or draw(kind, one))
    return canvases


def as_given(canvases):
    return sum(canvas.key is not None for canvas in canvases)


def test_the_next_slot_reuses_the_templates_and_gets_the_same_answer(slots, drawn, monkeypatch):
    alone = estimate(slots[1])
    monkeypatch.setattr(landmarks, "_cache", TemplateCache())
    estimate(slots[0])
    assert as_given(drawn)
    drawn.clear()
    after = estimate(slots[1])
    assert not as_given(drawn)
    assert (after.east_km, after.north_km) == (alone.east_km, alone.north_km)
    assert after.uncertainty_km == alone.uncertainty_km


def test_another_grid_gets_its_own_templates(slots, drawn):
    image = next(iter(slots[0]))
    area = image.attrs["area"]
    moved = image.assign_attrs(area=area.copy(area_extent=np.add(area.area_extent, 3 * area.pixel_size_x)))
    here = estimate(image)
    drawn.clear()
    assert abs(estimate(moved).east_km - here.east_km) > 10
    assert as_given(drawn)


def test_no_more_is_kept_than_the_limit(slots, drawn, monkeypatch):
    monkeypatch.setattr(template_cache, "_MOST_BYTES", 1000)
    estimate(slots[0])
    first = as_given(drawn)
    estimate(slots[0])
    assert as_given(drawn) == 2 * first > 0


def test_other_settings_get_their_own_templates():
    cache, canvas = TemplateCache(), SimpleNamespace(key="grid")
    first, again, other = (
        cache.get(canvas, landmarks.LandmarkSettings(**given), lambda _: SimpleNamespace(values=np.zeros(1)))
        for given in ({}, {}, {"datum_km": 1})
    )
    assert first is again
    assert other is not first
