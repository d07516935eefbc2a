"""A fit's physical terms as users see them, and holding some of them at given values."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import suggest
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.parameters import Estimate, conditioned
from satpy_navfix.fitting.settings import PriorSettings


def physical_terms(fit: Fit) -> Iterator[tuple[str, float, float]]:
    """Yield the name, the value and the cautious standard deviation of each term of an attitude model."""
    rows, cautious = _term_rows(fit), _given(fit.cautious, fit, fit.held)
    for name, row in rows:
        if name in fit.held:
            yield name, fit.held[name], 0.0
        else:
            yield name, float(row @ fit.estimate.mean), float(np.sqrt(max(row @ cautious.covariance @ row, 0)))


def holding(fit: Fit, values: Mapping[str, float]) -> Fit:
    """Return the fit given that some physical terms have some values. Terms that its model lacks are passed over."""
    held = {name: values[name] for name, _ in _term_rows(fit) if name in values} if values else {}
    return replace(fit, estimate=_given(fit.estimate, fit, held), held=held) if held else fit


def check_term_names(names: Iterable[str], prior: PriorSettings) -> None:
    """Raise an ``InputError`` unless each name is that of a physical term."""
    known = list(dict.fromkeys(term.name for term in (*prior.scanner_terms, *prior.geostationary_terms)))
    for name in names:
        if name not in known:
            raise InputError(f"hold names {name!r}, which is no term of the attitude model.{suggest(name, known)}")


def _given(estimate: Estimate, fit: Fit, held: Mapping[str, float]) -> Estimate:
    if not held:
        return estimate
    rows = dict(_term_rows(fit))
    matrix, values = np.array([rows[name] for name in held]), np.array(list(held.values()))
    return Estimate(estimate.layout, *conditioned(estimate.mean, estimate.covariance, matrix, values))


def _term_rows(fit: Fit) -> list[tuple[str, np.ndarray]]:
    """Express each term in the parameters. A shift of the image is counted as the pointing that would give it."""
    model, layout, pixels = fit.model, fit.equations.layout, fit.matches.pixels
    if model.attitude is None:
        return []
    unit_rows, seconds = np.eye(layout.size), abs(model.attitude.seconds_per_line)
    rows = {term.name: unit_rows[layout[term.name]].sum(0) for term in model.attitude.terms}
    if "shift" in layout:
        design = model.design(pixels, pixels).reshape(-1, model.layout.size)
        pointing = ["roll_mrad"] if seconds else ["roll_mrad", "pitch_mrad"]
        alike = np.linalg.lstsq(design[:, model.layout.indices(pointing)], design[:, model.layout["shift"]])[0]
        for name, shares in zip(pointing, alike, strict=True):
            rows[name] += shares @ unit_rows[layout["shift"]]
    jumps = [("clock_jump_s", seconds * unit_rows[layout[one.name]][0]) for one in model.breaks if seconds]
    return [*rows.items(), *jumps]
