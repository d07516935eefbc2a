"""Choose the correction, and weigh it against leaving the scene alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from satpy_navfix.breaks.unplaced import unplaced_words
from satpy_navfix.common.log import StageLog
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import Bound, Ensemble
from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.fitting.physical_terms import holding
from satpy_navfix.geometry.field import Displacement
from satpy_navfix.intake.observation import Observation
from satpy_navfix.pipeline.channels import Offsets
from satpy_navfix.pipeline.settings import DecisionSettings

Status = Literal["corrected", "confirmed", "predicted", "declined"]


@dataclass(frozen=True)
class Solution:
    """The verdict on an observation. A declined one may still have a fit or a displacement, to show what was found.

    Attributes:
        status: What is to be done.
        reason: Why, in words.
        observation: The scene as it was measured, perhaps placed, or with a longer navigation. The ``fit``, the
            ``displacement`` and the ``ensemble`` start from its navigation.
        fit: The matches and their adjustment.
        model: The name of the displacement's form.
        displacement: What was judged, and is applied to a corrected or predicted scene.
        ensemble: The errors that the evidence leaves possible.
        bound: The bound on the error that is left.
        size: The correction's RMS in pixels and in km.
        east_north_km: The mean error of the given geolocation.
        measurement: What the scene adds to a history, if one is kept.
        forecast: What a predicted scene took from a history.
        measured_px: Pixels so near a control point count as measured.
        offsets: The channels' offsets from the first.
        large_offsets: The channels that are out of register.
        breaks: The lines before which the scene is broken, or may be.
        is_joined: Whether the displacement continues that of the granule before.
        is_unmatched: Whether the scene was declined because no matches could be found or trusted.
    """

    status: Status
    reason: str
    observation: Observation
    fit: Fit | None = None
    model: str = "none"
    displacement: Displacement | None = None
    ensemble: Ensemble | None = None
    bound: Bound | None = None
    size: tuple[float, float] = (0.0, 0.0)
    east_north_km: tuple[float, float] = (np.nan, np.nan)
    measurement: Measurement | None = None
    forecast: Measurement | None = None
    measured_px: float = 0.0
    offsets: Offsets = field(default_factory=dict)
    large_offsets: tuple[str, ...] = ()
    breaks: tuple[int, ...] = ()
    is_joined: bool = False
    is_unmatched: bool = False

    @property
    def displacement_from_given(self) -> Displacement:
        """The displacement with the observation's placement in it."""
        assert self.displacement is not None
        return self.observation.placement.followed_by(self.displacement, self.observation.navigation.shape)


def displacement_of(fit: Fit, guesses: np.ndarray | None = None) -> Displacement:
    """Return a fit's displacement, with any ``guesses`` added to each line, shape (lines, 2)."""
    steps = fit.model.steps(fit.values, np.arange(fit.model.shape[0]))
    added = np.zeros_like(steps) if guesses is None else guesses

    def at(pixels: np.ndarray) -> np.ndarray:
        return fit.displacement(pixels) + added.take(pixels[:, 0].astype(int), 0, mode="clip")

    return Displacement.sampled(at, fit.model.shape, steps + added, fit.model.frame)


def simplified(model: str, displacement: Displacement, ensemble: Ensemble, least_px: float) -> tuple[str, Displacement]:
    """Shrink a displacement towards a shift, as far as its distortion may be an error, or is under ``least_px``."""
    smooth = displacement.smooth()
    mean, distortion, by_chance = ensemble.distortion(smooth.at(ensemble.pixels))
    kept = float(np.clip(distortion / max(by_chance, least_px) - 1, 0, 1))
    values = mean + kept * (smooth.values - mean) + displacement.steps_at(displacement.nodes)
    return model if kept else "shift", replace(displacement, values=values)


def with_held_terms(fit: Fit, hold: Mapping[str, float], observation: Observation) -> Fit | str:
    """Return the fit with the terms of the option ``hold`` at their values, or say why the matches rule that out."""
    held = holding(fit, {name: value - observation.placed_terms.get(name, 0.0) for name, value in hold.items()})
    if held is fit:
        return fit
    pixels = fit.matches.pixels[fit.accepted]
    miss = np.sqrt(2 * np.mean((held.displacement(pixels) - fit.displacement(pixels)) ** 2))
    if miss <= fit.settings.ensemble.in_place_px:
        return held
    return f"no other term can make up for holding {', '.join(held.held)}: the matches would be missed by {miss:.1f} px"


def is_worth_applying(size_px: float, chance_of_gain: float, settings: DecisionSettings) -> bool:
    """Tell whether a correction of some RMS size is large enough to show, and sure enough to help."""
    return size_px > settings.smallest_px and chance_of_gain >= settings.gain_probability


def judge(
    fit: Fit,
    model: str,
    displacement: Displacement,
    ensemble: Ensemble,
    observation: Observation,
    radius_px: float,
    settings: DecisionSettings,
) -> Solution:
    """Correct if that surely helps, confirm if the given geolocation is good, and otherwise decline.

    The pixels within ``radius_px`` of a control point count as measured.
    """
    log, moves = StageLog(), displacement.at(ensemble.pixels)
    size, gain = ensemble.size(moves), ensemble.chance_of_gain(moves)
    is_measured = ensemble.near(fit.matches.pixels[fit.accepted], radius_px)
    given_px = ensemble.given_bound_px(is_measured)
    is_good = max(given_px, size[0]) <= fit.settings.ensemble.in_place_px
    # A fault that is known from elsewhere rules out confirming, and what was measured of a good scene does no harm.
    is_faulty = observation.is_placed or (is_good and bool(observation.faults))
    is_applied = is_faulty or is_worth_applying(size[0], gain, settings)
    bound = ensemble.bound(moves if is_applied else None)
    log.done(
        "decision",
        "correction %.2f px (needs %.2f), probability of a gain %.3f (needs %.3f), bound %.2f px",
        *(size[0], settings.smallest_px, gain, settings.gain_probability, bound.px),
    )
    measured = partial(
        Solution,
        observation=observation,
        fit=fit,
        model=model,
        displacement=displacement,
        ensemble=ensemble,
        bound=bound,
        east_north_km=ensemble.east_north_km(moves),
        measured_px=radius_px,
    )
    if is_applied:
        return measured("corrected", _found_words(size, model, fit, ensemble, observation), size=size)
    error = f"the error of {size_words(size)}, measured at {fit.accepted.sum()} control points,"
    if not is_good:
        return measured(
            "declined", f"{error} may be as large as {max(given_px, size[0]):.1f} px, and is too uncertain to remove"
        )
    has_doubtful_rows = ensemble.mean(ensemble.is_in_doubt, is_measured) > settings.share_in_doubt
    if has_doubtful_rows or (ensemble.scored & ~ensemble.placed).any():
        rows = unplaced_words(ensemble, observation) or "some rows may lie beyond a break"
        return measured("declined", f"{error} is too small to remove, but {rows}")
    return measured("confirmed", f"{error} is too small or too uncertain to remove")


def size_words(size: tuple[float, float]) -> str:
    """Give a size in pixels and in km."""
    return f"{size[0]:.2f} px ({size[1]:.2f} km)"


def _found_words(size: tuple[float, float], model: str, fit: Fit, ensemble: Ensemble, observation: Observation) -> str:
    """Give the reason for a correction."""
    pieces = f", in {len(fit.model.pieces)} pieces" * bool(fit.model.breaks)
    found = f"found an error of {size_words(size)}"
    if observation.placement.turned:
        # The way from each pixel to its place is then no measure of the navigation.
        found = "the image is upside down; it was turned, and corrected"
    found += f" with the {model} model and {fit.accepted.sum()} control points{pieces}"
    return "; ".join(filter(None, [found, unplaced_words(ensemble, observation), *observation.faults]))
