"""Seek the pieces of a scene that lie beyond the wide search, each by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from satpy_navfix.breaks.posterior import Proposal, along_path, match_lines
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.common.images import spans
from satpy_navfix.common.log import StageLog
from satpy_navfix.common.options import USUAL_REACH, Options
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import chance_elsewhere
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching import along_track, far
from satpy_navfix.matching.details import Details
from satpy_navfix.matching.reach import far_reach, reaching
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.source import ReferenceSource


@dataclass(frozen=True, eq=False)
class Lead:
    """Some ``lines`` that seem to lie an ``offset`` from the fit, in pixels. It has still to be measured."""

    lines: range
    offset: np.ndarray


def find_leads(
    fit: Fit,
    lost: Sequence[range],
    observation: Observation,
    sources: Sequence[ReferenceSource],
    details: Details,
    options: Options,
    settings: MatchingSettings,
) -> list[Lead]:
    """Seek some stretches of lines, as far from a fit as the reach allows."""
    leads = []
    for lines in lost:
        log = StageLog()
        if observation.is_scanner:
            offset = _along_the_track(fit, lines, observation, sources, details, options, settings)
        else:
            offset = _anywhere(fit, lines, observation, settings)
        log.done("piece search", "lines %d to %d, offset %s", lines.start, lines.stop - 1, offset)
        leads += [] if offset is None else [Lead(lines, offset)]
    return leads


def with_leads(fit: Fit, leads: Sequence[Lead], prior: BreakPrior) -> Proposal | None:
    """Propose the breaks that put some stretches where their leads say, and leave the matched lines where they are."""
    path = {line: np.zeros(2) for line in match_lines(fit)[fit.accepted].tolist()}
    for lead in leads:
        path = {line: offset for line, offset in path.items() if line not in lead.lines}
        path |= dict.fromkeys((lead.lines.start, lead.lines.stop - 1), lead.offset)
    return along_path(fit, np.array(sorted(path)), np.array([path[line] for line in sorted(path)]), prior)


def lost_stretches(
    hypotheses: Sequence[Hypothesis],
    prior: BreakPrior,
    observation: Observation,
    options: Options,
    settings: MatchingSettings,
    fit_settings: FitSettings,
) -> list[range]:
    """Return the largest stretches that may lie beyond the wide search, if the reach goes further than that."""
    if options.reach != "auto" and not (observation.is_scanner and options.reach > USUAL_REACH):
        return []
    far_px, least_lines = USUAL_REACH / 2, options.template_size * observation.binning
    is_lost = chance_elsewhere(hypotheses, observation.navigation.shape[0], far_px) > fit_settings.breaks.negligible
    cuts = np.array([stretch.start for stretch in prior.stretches(far_px, fit_settings.ensemble.unplaced_probability)])
    stretches = [
        range(*ends)
        for span in spans(is_lost)
        for ends in pairwise([span.start, *cuts[(cuts > span.start) & (cuts < span.stop)].tolist(), span.stop])
    ]
    return sorted((one for one in stretches if len(one) > least_lines), key=len, reverse=True)[
        : settings.far.most_tried
    ]


def _along_the_track(
    fit: Fit,
    lines: range,
    observation: Observation,
    sources: Sequence[ReferenceSource],
    details: Details,
    options: Options,
    settings: MatchingSettings,
) -> np.ndarray | None:
    """Lost lines put a later piece further on, and an earlier one further back. Short losses are tried first."""
    reach = round(far_reach(observation, settings.reach)[0]) if options.reach == "auto" else options.reach
    matched = match_lines(fit)[fit.accepted]
    way, near = 1 if np.median(matched) < lines.start else -1, reach // 5 if options.reach == "auto" else reach
    here = float(fit.warp.at(np.array([(lines.start + lines.stop) / 2, fit.model.shape[1] / 2]))[0])
    short_losses, long_losses = (-near // 2, near), (near, reach)
    for ends in (short_losses, long_losses) if reach > near else (short_losses,):
        offsets = range(*sorted(way * end for end in ends))
        longer = reaching(observation, here + np.array([offsets.start, offsets.stop]), settings.reach)
        offset, log_factor = along_track.seek(
            longer,
            sources,
            details,
            fit.warp,
            lines,
            offsets,
            settings.reach.piece_sites,
            options.template_size,
            settings,
        )
        if log_factor > settings.reach.piece_log_factor:
            return offset
    return None


def _anywhere(fit: Fit, lines: range, observation: Observation, settings: MatchingSettings) -> np.ndarray | None:
    reach = far_reach(observation, settings.reach)
    best = next(far.placements(observation, observation.navigation, reach, False, [lines], settings), None)
    here = fit.warp.at(np.array([(lines.start + lines.stop) / 2, fit.model.shape[1] / 2]))
    return None if best is None else np.array([best.rows, best.cols]) - here
