"""How far a search may lead, and a navigation that holds that far."""

from dataclasses import replace

import numpy as np

from satpy_navfix.common.options import USUAL_REACH
from satpy_navfix.geometry.placement import carried_on
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.settings import ReachSettings


def far_reach(observation: Observation, settings: ReachSettings) -> tuple[float, float]:
    """Return the lines and the columns that ``reach="auto"`` searches on either side."""
    ephemeris, shape = observation.ephemeris, observation.navigation.shape
    if ephemeris is not None and ephemeris.seconds_per_line:
        return settings.clock_s / abs(ephemeris.seconds_per_line), USUAL_REACH
    return (far_px := max(settings.disc_px, settings.disc_share * max(shape))), far_px


def reaching(observation: Observation, lines: np.ndarray | float, settings: ReachSettings) -> Observation:
    """Return an observation whose navigation holds for displacements of some lines. Only a scanner's needs to grow."""
    if not observation.is_scanner:
        return observation
    assert observation.ephemeris is not None
    first = np.min(lines, initial=0) - settings.near_lines
    last = observation.navigation.shape[0] + np.max(lines, initial=0) + settings.near_lines
    navigation, ephemeris = carried_on(observation.navigation, observation.ephemeris, first, last)
    return replace(observation, navigation=navigation, ephemeris=ephemeris)
