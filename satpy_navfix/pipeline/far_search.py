"""Look far for an image, and measure it again where it is found."""

from dataclasses import replace

import numpy as np

from satpy_navfix.common.images import Strips
from satpy_navfix.common.log import StageLog
from satpy_navfix.common.options import USUAL_REACH
from satpy_navfix.fitting.persistent import PersistentTerms
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching import far
from satpy_navfix.matching.reach import far_reach, reaching
from satpy_navfix.pipeline.measuring import Measurer
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution


def search_far(observation: Observation, declined: Solution, measurer: Measurer) -> Solution:
    """Try what can go wrong: a scanner's clock, an image stored upside down, or a disc elsewhere in its frame."""
    settings = measurer.settings
    if not observation.channels:
        return declined
    log, reach = StageLog(), far_reach(observation, settings.matching.reach)
    navigation = reaching(observation, np.array([-reach[0], reach[0]]), settings.matching.reach).navigation
    chances = 2 * np.prod(np.maximum(np.divide(reach, USUAL_REACH), 1))
    # Pieces that lie far apart would hide each other's peaks.
    pieces = measurer.breaks().stretches(USUAL_REACH / 2, settings.fit.ensemble.unplaced_probability)
    for placement in far.placements(observation, navigation, reach, True, pieces, settings.matching):
        log.done(
            "far search", "%.0f lines, %.0f columns, upside down: %s", placement.rows, placement.cols, placement.turned
        )
        # The usual search has been there.
        if placement.turned or max(abs(placement.rows), abs(placement.cols)) > USUAL_REACH / 2:
            found = measure_at(observation, placement, measurer, float(np.log(chances)))
            if found.status != "declined":
                return found
    searched = f"{reach[0]:.0f} px in every direction"
    if observation.is_scanner:
        searched = f"{settings.matching.reach.clock_s // 60:.0f} minutes either way"
    return replace(declined, reason=f"{declined.reason}. Nothing was found by searching {searched}, and upside down")


def is_mirrored(observation: Observation, measurer: Measurer) -> bool:
    """Tell whether an image matches the map, near or far, once each of its lines is reversed."""
    channels = (
        replace(one, values=Strips([np.ascontiguousarray(one.values[:][:, ::-1])])) for one in observation.channels
    )
    mirrored = replace(observation, channels=tuple(channels), unmasked_frame=None)
    near = measurer.measure(mirrored)
    return near.displacement is not None or search_far(mirrored, near, measurer).displacement is not None


def measure_at(
    observation: Observation, placement: Placement, measurer: Measurer, log_chances: float = 0.0
) -> Solution:
    """Measure an image where a placement puts it."""
    longer = observation
    if observation.is_scanner:
        # A scanner's image is never further along its scan than the usual reach.
        placement = replace(placement, cols=0.0)
        longer = reaching(observation, placement.rows, measurer.settings.matching.reach)
    found = measurer.measure(longer.placed(placement, _as_terms(longer, placement, measurer.settings)), log_chances)
    return replace(found, observation=observation, fit=None) if found.status == "declined" else found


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
