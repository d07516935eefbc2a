"""Seek the pieces of a scene that lie beyond the wide search, each by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from satpy_navfix.breaks.posterior import LinePosterior
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.breaks.proposals import Proposal, match_lines, with_offsets
from satpy_navfix.common.images import spans
from satpy_navfix.common.log import StageLog
from satpy_navfix.common.options import USUAL_REACH, Options
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching import along_track, far
from satpy_navfix.matching.details import Details
from satpy_navfix.matching.reach import far_reach, reaching
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.source import ReferenceSource

# For some lines, the offset from the fit in pixels at which they seem to lie. It has still to be measured.
Leads = dict[range, np.ndarray]


@dataclass(frozen=True, eq=False)
class PieceSearch:
    """Seeks the stretches of one observation that may lie far from a fit."""

    observation: Observation
    sources: Sequence[ReferenceSource]
    details: Details
    options: Options
    settings: MatchingSettings

    def lost_stretches(self, fit: Fit, posterior: LinePosterior, prior: BreakPrior) -> list[range]:
        """Return the largest stretches that may lie beyond the wide search, if the reach goes further than that."""
        observation, reach, far_px = self.observation, self.options.reach, USUAL_REACH / 2
        if reach != "auto" and not (observation.is_scanner and reach > USUAL_REACH):
            return []
        is_lost = posterior.errors.chances(far_px, fit.model.shape[0]) >= prior.settings.negligible
        cuts = [stretch.start for stretch in prior.stretches(far_px, fit.settings.ensemble.unplaced_probability)]
        stretches = (
            range(*ends)
            for span in spans(is_lost)
            for ends in pairwise([span.start, *(cut for cut in cuts if cut in span), span.stop])
        )
        high = (one for one in stretches if len(one) > self.options.template_size * observation.binning)
        return sorted(high, key=len, reverse=True)[: self.settings.far.most_tried]

    def leads(self, fit: Fit, lost: Sequence[range]) -> Leads:
        """Seek some stretches of lines, as far from a fit as the reach allows."""
        leads, seek = {}, self._along_the_track if self.observation.is_scanner else self._anywhere
        for lines in lost:
            log, here = StageLog(), fit.warp.at(np.array([(lines.start + lines.stop) / 2, fit.model.shape[1] / 2]))
            if (offset := seek(fit, lines, here)) is not None:
                leads[lines] = offset
            log.done("piece search", "lines %d to %d, offset %s", lines.start, lines.stop - 1, offset)
        return leads

    def _along_the_track(self, fit: Fit, lines: range, here: np.ndarray) -> np.ndarray | None:
        """Lost lines put a later piece further on, and an earlier one further back. Short losses are tried first."""
        options, settings = self.options, self.settings
        reach = round(far_reach(self.observation, settings.reach)[0]) if options.reach == "auto" else options.reach
        way = 1 if np.median(match_lines(fit)[fit.accepted]) < lines.start else -1
        near = reach // 5 if options.reach == "auto" else reach
        short_losses, long_losses = (-near // 2, near), (near, reach)
        for ends in (short_losses, long_losses) if reach > near else (short_losses,):
            offsets = range(*sorted(way * end for end in ends))
            longer = reaching(self.observation, here[0] + np.array([offsets.start, offsets.stop]), settings.reach)
            offset, log_factor = along_track.seek(
                longer, self.sources, self.details, fit.warp, lines, offsets, options.template_size, settings
            )
            if log_factor > settings.reach.piece_log_factor:
                return offset
        return None

    def _anywhere(self, fit: Fit, lines: range, here: np.ndarray) -> np.ndarray | None:
        observation, reach = self.observation, far_reach(self.observation, self.settings.reach)
        best = next(far.placements(observation, observation.navigation, reach, False, [lines], self.settings), None)
        return None if best is None else np.array([best.rows, best.cols]) - here


def with_leads(fit: Fit, leads: Leads, prior: BreakPrior) -> Proposal:
    """Propose the breaks that put some stretches where their leads say, and leave the other lines where they are."""
    every_line = np.arange(fit.model.shape[0])
    offsets = fit.model.steps(fit.values, every_line)
    for lines, offset in leads.items():
        offsets[lines] = offsets[lines[len(lines) // 2]] + offset
    return with_offsets(fit, every_line, offsets, prior)
