"""Look far for an image, and measure it again where it is found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from satpy_navfix.fitting.break_prior import BreakPrior
from satpy_navfix.fitting.persistent import PersistentTerms
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.images import Strips
from satpy_navfix.matching import far
from satpy_navfix.observation import Observation
from satpy_navfix.options import USUAL_REACH
from satpy_navfix.pipeline.reach import far_reach, reaching
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.stage_log import StageLog
from satpy_navfix.pipeline.verdict import Answer, Relocation, Solution, found_words

# Takes an observation, and the natural logarithm of how many times more places were open to it than usual.
Measure = Callable[[Observation, float], Solution]


def search_far(
    observation: Observation, declined: Solution, measure: Measure, prior: Callable[[], BreakPrior], settings: Settings
) -> Solution:
    """Try what can really go wrong: a scanner's clock, a pass stored upside down, or a disc elsewhere in its frame."""
    if not observation.channels:
        return declined
    log, reach = StageLog(), far_reach(observation, settings.reach)
    navigation = reaching(observation, np.array([-reach[0], reach[0]]), settings.reach).navigation
    chances = (1 + observation.is_scanner) * np.prod(np.maximum(np.divide(reach, USUAL_REACH), 1))
    # Pieces that lie far apart would hide each other's peaks.
    pieces = prior().stretches(USUAL_REACH / 2, settings.fit.ensemble.unplaced_probability)
    for placement in far.placements(observation, navigation, reach, observation.is_scanner, pieces, settings.matching):
        log.done(
            "far search", "%.0f lines, %.0f columns, upside down: %s", placement.rows, placement.cols, placement.turned
        )
        # The usual search has been there.
        if placement.turned or max(abs(placement.rows), abs(placement.cols)) > USUAL_REACH / 2:
            found = measure_at(
                observation, placement, lambda placed, _: measure(placed, float(np.log(chances))), settings
            )
            if found.status != "declined":
                return found
    searched = f"{reach[0]:.0f} px in every direction"
    if observation.is_scanner:
        searched = f"{settings.reach.clock_s // 60:.0f} minutes either way, and upside down"
    return replace(declined, reason=f"{declined.reason}. Nothing was found by searching {searched}")


def is_mirrored(
    observation: Observation, measure: Measure, prior: Callable[[], BreakPrior], settings: Settings
) -> bool:
    """Tell whether a scanner's image matches the map, near or far, once each of its lines is reversed."""
    if not observation.is_scanner:
        return False
    channels = (
        replace(one, values=Strips([np.ascontiguousarray(one.values[:][:, ::-1])])) for one in observation.channels
    )
    mirrored = replace(observation, channels=tuple(channels))
    near = measure(mirrored, 0.0)
    return near.answer is not None or search_far(mirrored, near, measure, prior, settings).answer is not None


def measure_at(observation: Observation, placement: Placement, measure: Measure, settings: Settings) -> Solution:
    """Measure an image where a placement puts it, and return the whole way from its given navigation."""
    if observation.is_scanner:
        # A scanner's image is never further along its scan than the usual reach.
        placement = replace(placement, cols=0.0)
        observation = reaching(observation, placement.rows, settings.reach)
    shape, placed = observation.navigation.shape, _placed(observation, placement)
    terms = _as_terms(observation, placement, settings)
    given_lines = np.nan if placement.turned else placed.given_lines - placement.rows
    near = measure(replace(placed, given_lines=given_lines, placed_terms=terms), 0.0)
    if near.answer is None or near.fit is None or near.ensemble is None:
        return Solution("declined", near.reason, is_unmatched=near.is_unmatched)
    if near.relocation is not None:
        # The search for pieces has carried the navigation on still further.
        longer = _placed(near.relocation.observation, placement.inverse)
        observation = replace(observation, navigation=longer.navigation, ephemeris=longer.ephemeris)
    step = near.answer.displacement

    def displacement(pixels: np.ndarray) -> np.ndarray:
        return placement.apply(pixels + step(pixels), shape) - pixels

    pixels, ensemble = near.ensemble.pixels, near.ensemble
    rest = ensemble.filled(step(pixels))
    size, mean_km = ensemble.error_of_given(observation.navigation, placement.apply(pixels + rest, shape))
    measurement = near.measurement
    if measurement is not None:
        measurement = replace(
            measurement, values=measurement.values + [terms.get(name, 0) for name in measurement.names]
        )
    return replace(
        near,
        status="corrected",
        reason=found_words(size, near.answer, near.fit, ensemble, observation)
        + "; the image is upside down" * placement.turned,
        answer=Answer(near.answer.model, displacement, near.answer.steps),
        bound=ensemble.bound(rest),
        size=size,
        east_north_km=mean_km,
        measurement=measurement,
        relocation=Relocation(observation, placement, terms),
    )


def _placed(observation: Observation, placement: Placement) -> Observation:
    navigation, ephemeris = observation.navigation, observation.ephemeris
    return replace(
        observation,
        navigation=placement.navigation(navigation),
        ephemeris=ephemeris and placement.ephemeris(ephemeris, navigation.shape),
    )


def _as_terms(observation: Observation, placement: Placement, settings: Settings) -> dict[str, float]:
    """Return the clock's or the pointing's share in a placement."""
    ephemeris = observation.ephemeris
    if ephemeris is not None and ephemeris.seconds_per_line:
        return {"clock_s": placement.rows * ephemeris.seconds_per_line}
    terms, pixels = PersistentTerms(observation, settings.fit), observation.checks.reshape(-1, 2)
    names = ("roll_mrad", "pitch_mrad") if ephemeris else terms.names
    design = terms.design(pixels, pixels)[..., [terms.names.index(name) for name in names]].reshape(-1, len(names))
    values = np.linalg.lstsq(design, np.tile([placement.rows, placement.cols], len(pixels)))[0]
    return dict(zip(names, values.tolist(), strict=True))
