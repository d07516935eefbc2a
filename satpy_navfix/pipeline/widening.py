"""Look far for an image, and measure it again where it is found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from satpy_navfix.fitting.lasting import LastingTerms
from satpy_navfix.geometry.placement import Placement, carried_on
from satpy_navfix.matching import far
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.observation import Observation
from satpy_navfix.options import USUAL_REACH
from satpy_navfix.pipeline.verdict import Answer, Relocation, Solution, found_words

# Takes an observation, and the natural logarithm of how many times more places were open to it than usual.
Measure = Callable[[Observation, float], Solution]
_CLOCK_S = 620.0
# A swath's own lattice is true this many lines beyond its ends.
NEAR_LINES = 70
_SIDEWAYS_SHARE = 0.04
# A disc is sought this many pixels far, or this share of its frame.
_DISC_PX, _DISC_SHARE = 430, 0.3


def reaching(observation: Observation, lines: float) -> Observation:
    """Return a scanner's observation with its navigation carried on by some lines, in the direction of their sign."""
    assert observation.ephemeris is not None
    first, last = min(lines, 0) - NEAR_LINES, observation.navigation.shape[0] + max(lines, 0) + NEAR_LINES
    navigation, ephemeris = carried_on(observation.navigation, observation.ephemeris, first, last)
    return replace(observation, navigation=navigation, ephemeris=ephemeris)


def search_far(observation: Observation, declined: Solution, measure: Measure) -> Solution:
    """Try what can really go wrong: a scanner's clock, a pass stored upside down, or a disc elsewhere in its frame."""
    if not observation.channels:
        return declined
    ephemeris, (height, width) = observation.ephemeris, observation.navigation.shape
    if ephemeris is not None and ephemeris.seconds_per_line:
        reach, searched = (
            (_CLOCK_S / abs(ephemeris.seconds_per_line), _SIDEWAYS_SHARE * width),
            "10 minutes either way, and upside down",
        )
        navigation = reaching(reaching(observation, -reach[0]), reach[0]).navigation
    else:
        reach = (far_px := max(_DISC_PX, _DISC_SHARE * max(height, width)), far_px)
        navigation, searched = observation.navigation, f"{far_px:.0f} px in every direction"
    chances = (1 + observation.is_scanner) * np.prod(np.maximum(np.divide(reach, USUAL_REACH), 1))
    for placement in far.placements(observation, navigation, reach, observation.is_scanner, MatchingSettings()):
        # The usual search has been there.
        if placement.turned or max(abs(placement.rows), abs(placement.cols)) > USUAL_REACH / 2:
            found = measure_at(observation, placement, lambda placed, _: measure(placed, float(np.log(chances))))
            if found.status != "declined":
                return found
    return replace(declined, reason=f"{declined.reason}. Nothing was found by searching {searched}")


def measure_at(observation: Observation, placement: Placement, measure: Measure) -> Solution:
    """Measure an image where a placement puts it, and return the whole way from its given navigation."""
    if observation.is_scanner:
        # A scanner's image is never further along its scan than the usual reach.
        placement = replace(placement, cols=0.0)
        observation = reaching(observation, placement.rows)
    shape, ephemeris = observation.navigation.shape, observation.ephemeris
    placed = replace(
        observation,
        navigation=placement.navigation(observation.navigation),
        ephemeris=ephemeris and placement.ephemeris(ephemeris, shape),
    )
    near = measure(placed, 0.0)
    if near.answer is None or near.fit is None or near.possibilities is None:
        return Solution("declined", near.reason)
    step = near.answer.displacement

    def displacement(pixels: np.ndarray) -> np.ndarray:
        return placement.apply(pixels + step(pixels), shape) - pixels

    pixels, possibilities = near.possibilities.pixels, near.possibilities
    rest = possibilities.filled(step(pixels))
    given, true = pixels[possibilities.scored], placement.apply(pixels + rest, shape)[possibilities.scored]
    size, mean_km = observation.navigation.error_between(given, true)
    terms = _as_terms(observation, placement)
    measurement = near.measurement
    if measurement is not None:
        measurement = replace(
            measurement, values=measurement.values + [terms.get(name, 0) for name in measurement.names]
        )
    return replace(
        near,
        status="corrected",
        reason=found_words(size, near.answer, near.fit) + "; the image is upside down" * placement.turned,
        answer=Answer(near.answer.model, displacement),
        bound=possibilities.bound(rest),
        size=size,
        east_north_km=mean_km,
        measurement=measurement,
        relocation=Relocation(observation, placement, terms),
    )


def _as_terms(observation: Observation, placement: Placement) -> dict[str, float]:
    """Return the clock's or the pointing's share in a placement."""
    ephemeris = observation.ephemeris
    if ephemeris is not None and ephemeris.seconds_per_line:
        return {"clock_s": placement.rows * ephemeris.seconds_per_line}
    terms, pixels = LastingTerms(observation), observation.checks.reshape(-1, 2)
    design = terms.design(pixels, pixels)[..., :2].reshape(-1, 2)
    values = np.linalg.lstsq(design, np.tile([placement.rows, placement.cols], len(pixels)))[0]
    return dict(zip(terms.names, values.tolist(), strict=False))
