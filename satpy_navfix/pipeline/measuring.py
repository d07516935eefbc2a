"""One measurement: find the image, converge on it, test the matches, and decide."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Protocol
from weakref import WeakSet

import numpy as np

from satpy_navfix import evidence
from satpy_navfix.breaks.piece_search import Leads, PieceSearch, with_leads
from satpy_navfix.breaks.posterior import LinePosterior
from satpy_navfix.breaks.prior import BreakPrior, break_prior
from satpy_navfix.breaks.unplaced import best_guesses
from satpy_navfix.common.log import StageLog
from satpy_navfix.common.options import Options
from satpy_navfix.common.parallel import Job, finish
from satpy_navfix.fitting.adjustment import Fit, adjust, relinearise, without_faint_distortion
from satpy_navfix.fitting.ensemble import Checks, Ensemble, draw_ensemble
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.fitting.models import Model, full_model, named_model
from satpy_navfix.fitting.persistent import Measurement, measurement_of
from satpy_navfix.fitting.rejection import liu_rules
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.details import Details
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.reach import reaching
from satpy_navfix.matching.search import Search
from satpy_navfix.matching.sites import find_sites
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.warp import Warp
from satpy_navfix.pipeline import trust
from satpy_navfix.pipeline.acquisition import SiteBudget, acquire, grow, is_within_reach
from satpy_navfix.pipeline.convergence import converge
from satpy_navfix.pipeline.manual_fit import fit_by_points
from satpy_navfix.pipeline.regions import displaced_regions
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution, displacement_of, judge, simplified, with_held_terms
from satpy_navfix.references.user_files import References

logger = logging.getLogger("satpy_navfix")


class Prior(Protocol):
    """What other scenes say of this one. ``history/`` provides it."""

    def updated(self, fit: Fit, ensemble: Ensemble, own: Measurement, observation: Observation) -> Fit:
        """Return a fit, moved towards what is expected of it."""

    def completed(self, solution: Solution, breaks: BreakPrior, hold: Mapping[str, float]) -> Solution:
        """Return the last word: a prediction for a declined scene, and any granule joined to the one before."""


class Measurer:
    """Measures one image, under any navigation that is tried for it."""

    def __init__(
        self, given: Observation, options: Options, references: References, prior: Prior | None, settings: Settings
    ) -> None:
        self.options, self.prior, self.settings, self._references = options, prior, settings, references
        # The image's rows stay the same wherever it is placed. They are judged in the background.
        self._judging = Job(partial(break_prior, given, settings.fit.breaks))

    def breaks(self) -> BreakPrior:
        """Wait for the prior of the breaks."""
        return finish([self._judging])[0]

    def measure(self, observation: Observation, log_chances: float = 0.0) -> Solution:
        """Measure the error of an observation's navigation, within the reach.

        ``log_chances`` is the logarithm of how many times more places were open to it than usual. The evidence must be
        stronger by as much.
        """
        options, settings = self.options, self.settings
        self._references.add_fetched(observation.navigation)
        sources = {
            method: source(observation, options, self._references, settings.of_source(source.settings_type))
            for method, source in evidence.sources().items()
        }
        given = Matches.join([source.given_matches() for source in sources.values()])
        sought = [one for method, one in sources.items() if one.subject and options.method in ("auto", method)]
        named = None if options.model == "auto" else named_model(observation, options.model, settings.fit.prior)
        if named is None and options.model != "auto":
            reason = "the attitude model needs the satellite's position, which neither metadata nor geolocation reveals"
            return Solution("declined", reason, observation)
        # A pixel is measured within the region that shares the local bias of a control point.
        radius_px = settings.fit.robust.region_widths / 2 * options.template_size * observation.binning
        if sought:
            solution = self._by_search(observation, sought, given, radius_px, log_chances)
            if solution.status != "declined" or not len(given):
                return solution
        return fit_by_points(
            observation, named, dict(options.hold), given, self.prior is not None, self.breaks(), radius_px, settings
        )

    def _by_search(
        self,
        observation: Observation,
        sources: Sequence[ReferenceSource],
        given: Matches,
        radius_px: float,
        log_chances: float,
    ) -> Solution:
        if obstacle := _obstacle(observation, self.options, sources):
            return Solution("declined", obstacle, observation)
        usable = [source for source in sources if not source.obstacle()]
        with closing(_Stages(observation, self.options, usable, given, self.breaks, self.settings)) as stages:
            return stages.run(self.prior, radius_px, log_chances)


def _obstacle(observation: Observation, options: Options, sources: Sequence[ReferenceSource]) -> str | None:
    """Say why nothing can be searched, or return None."""
    if not observation.channels:
        return "there is no channel to match; load a thermal or visible one, or name one in `channels`"
    if min(observation.channels[0].values.shape) < options.template_size + 4:
        return "the image is too small to hold a template; give more lines, or a smaller `template_size`"
    return sources[0].obstacle() if all(source.obstacle() for source in sources) else None


class _Stages:
    """The stages of a measurement by search, and what they share."""

    def __init__(
        self,
        observation: Observation,
        options: Options,
        sources: Sequence[ReferenceSource],
        given: Matches,
        breaks: Callable[[], BreakPrior],
        settings: Settings,
    ) -> None:
        self._observation, self._options, self._settings = observation, options, settings
        self._sources, self._given, self._breaks = sources, given, breaks
        self._log, self._budget = StageLog(), SiteBudget(observation, options, settings)
        self._details = Details(sources, settings.matching)
        # A search that is given up frees its memory as soon as no thread works on it.
        self._searches: WeakSet[Search] = WeakSet()

    def close(self) -> None:
        for search in self._searches:
            search.close()

    def run(self, prior: Prior | None, radius_px: float, log_chances: float) -> Solution:
        search = self._search(self._observation, Warp.constant())
        rough = self._acquire(search)
        if not len(search.likelihoods):
            wanted = " or ".join(source.subject for source in self._sources)
            return self._unmatched(f"no well-shaped {wanted} lies where the image has data")
        if rough is not None and not search.is_centred_on(rough.warp):
            search.stop()
            search = self._search(self._observation, rough.warp)
        if rough is None or (fit := self._converge(search, rough)) is None:
            return self._unmatched(trust.NOTHING_RECOGNISED)
        scores = trust.scores_around(fit, search.likelihoods)
        if reason := self._objection(fit, search, scores, log_chances):
            return self._unmatched(reason, fit)
        # Each round searches around the last fit, so a poor first guess can lead beyond the reach.
        if not is_within_reach(fit.warp.at(fit.matches.pixels[fit.accepted]), self._budget, self._observation).any():
            return self._unmatched("the image lies further out than the reach")

        fit, search, scores = self._with_lost_pieces(fit, search, scores)
        fit = without_faint_distortion(fit, search.observation.checks.reshape(-1, 2))
        ensemble, measurement = self._ensemble(fit, search, scores), None
        if prior is not None:
            measurement = measurement_of(fit, ensemble, search.observation)
        # The forecast is for the given navigation, so a placed image only adds to the history.
        if prior and measurement and not search.observation.is_placed:
            fit = prior.updated(fit, ensemble, measurement, search.observation)
            ensemble = ensemble.around(fit)
        solution = self._conclude(fit, ensemble, search.observation, radius_px)
        reason = "; ".join([solution.reason, *_remarks(fit, search)])
        return replace(solution, reason=reason, measurement=measurement)

    def _unmatched(self, finding: str, fit: Fit | None = None) -> Solution:
        return Solution("declined", finding, self._observation, fit, is_unmatched=True)

    def _search(self, observation: Observation, warp: Warp) -> Search:
        sites = find_sites(observation, self._options, self._sources, warp, self._settings.matching)
        self._log.done("sites", "%s", ", ".join(f"{len(own)} {source.name}" for source, own in sites.items()))
        search = Search(observation, self._options, sites, self._details, warp, self._settings.matching)
        self._searches.add(search)
        return search

    def _acquire(self, search: Search) -> Fit | None:
        rough, factor = acquire(search, self._observation, self._budget, self._breaks, self._settings)
        self._log.done(
            "acquisition", "%d templates, %s, log Bayes factor %.1f", len(search.likelihoods), _counts(rough), factor
        )
        return rough

    def _converge(self, search: Search, rough: Fit) -> Fit | None:
        self._budget.fill(search, rough)
        fit = converge(search, rough, self._given, self._breaks(), self._settings) if len(search.likelihoods) else None
        self._log.done("convergence", "%d templates, %s", len(search.likelihoods), _counts(fit))
        return fit

    def _with_lost_pieces(self, fit: Fit, search: Search, scores: np.ndarray) -> tuple[Fit, Search, np.ndarray]:
        """Seek the stretches that may lie far. A piece that is found may turn out to have a further one beyond it."""
        pieces = PieceSearch(self._observation, self._sources, self._details, self._options, self._settings.matching)
        tried: set[range] = set()
        for _ in range(self._settings.matching.far.most_tried):
            lost = pieces.lost_stretches(fit, self._posterior(fit, search), self._breaks())
            leads = pieces.leads(fit, [lines for lines in lost if lines not in tried])
            if (joined := self._with_pieces(fit, leads)) is None:
                break
            (fit, search, scores), tried = joined, tried | set(lost)
        return fit, search, scores

    def _with_pieces(self, fit: Fit, leads: Leads) -> tuple[Fit, Search, np.ndarray] | None:
        """Adjust all the pieces together. Each that a lead has moved must pass the tests by itself, or is left out."""
        while leads:
            proposal = with_leads(fit, leads, self._breaks())
            moved = proposal.model.warp(proposal.values).at(self._observation.checks)[..., 0]
            longer = reaching(
                self._observation,
                np.r_[moved.ravel(), [offset[0] for offset in leads.values()]],
                self._settings.matching.reach,
            )
            model = full_model(longer, self._settings.fit.prior).with_breaks(proposal.model.breaks)
            search = self._search(longer, warp := model.warp(proposal.values))
            search.extend(self._settings.convergence.sites[0])
            rough = grow(search, model, warp.at(search.likelihoods.centres), self._breaks(), self._settings)
            if rough is None or (joint := self._converge(search, rough)) is None:
                return None
            scores = trust.scores_around(joint, search.likelihoods)
            passed = {lines: leads[lines] for lines in leads if not self._objection(joint, search, scores, 0.0, lines)}
            if len(passed) == len(leads):
                return None if self._objection(joint, search, scores, 0.0) else (joint, search, scores)
            leads = passed
        return None

    def _objection(
        self, fit: Fit, search: Search, scores: np.ndarray, log_chances: float, lines: range | None = None
    ) -> str | None:
        """Apply the test of trust to the whole scene, or to some lines."""
        settings, likelihoods = self._settings.trust, search.likelihoods
        if lines is None:
            statistics = trust.statistics_of(fit, scores, likelihoods.cell, settings)
        else:
            statistics = trust.statistics_of_piece(fit, scores, likelihoods, lines, settings)
        self._log.done(
            "trust" if lines is None else f"trust in lines {lines.start} to {lines.stop - 1}",
            "log-odds %.1f (needs %.1f), from a log Bayes factor of %.1f and %.1f places; "
            "against an edge along the coast: %s",
            *(statistics.log_odds(settings), settings.least_log_odds + log_chances),
            *(statistics.log_bayes_factor, statistics.places),
            ", ".join(f"{name} {value:.1f}" for name, value in statistics.shore_evidence.items()),
        )
        return trust.objection(statistics, settings, log_chances)

    def _posterior(self, fit: Fit, search: Search) -> LinePosterior:
        given_lines = search.observation.given_lines if search.observation.is_scanner else np.nan
        return LinePosterior(fit, self._breaks(), search.likelihoods, fit.matches.odds, given_lines)

    def _ensemble(self, fit: Fit, search: Search, scores: np.ndarray) -> Ensemble:
        observation, settings = search.observation, self._settings

        def further(checks: Checks) -> list[Hypothesis]:
            regions = displaced_regions(
                fit, scores, search.likelihoods, observation, checks.pixels, checks.unplaced, settings.trust
            )
            statistics = trust.statistics_of(fit, scores, search.likelihoods.cell, settings.trust)
            copy = trust.copied_shore(statistics, observation.binning, settings.fit.ensemble.draws, settings.trust)
            return [*regions, copy]

        ensemble = draw_ensemble(observation, fit, self._posterior(fit, search).errors, further, settings.fit.ensemble)
        likely = ((one.cause, one.probability) for one in ensemble.hypotheses)
        self._log.done(
            "ensemble", "%s", ", ".join(f"{cause} {chance:.2f}" for cause, chance in likely if chance > 0.02)
        )
        return ensemble

    def _conclude(self, fit: Fit, ensemble: Ensemble, observation: Observation, radius_px: float) -> Solution:
        """Put the displacement in the form that was asked for, and judge it."""
        options, decision = self._options, self._settings.decision
        named = None if options.model == "auto" else named_model(observation, options.model, self._settings.fit.prior)
        guesses = best_guesses(ensemble, observation)
        if options.rejection == "liu":
            kept = liu_rules(fit.matches, observation.navigation) | np.isnan(fit.matches.correlations)
            if kept.sum() < 3:
                reason = f"only {kept.sum()} matches pass Liu and McGregor's rules; try the default rejection"
                return Solution("declined", reason, observation, fit)
            fit = _in_form(fit, named or fit.model, kept)
        elif named is not None:
            fit = _in_form(fit, named, fit.accepted)
        if isinstance(held := with_held_terms(fit, dict(options.hold), observation), str):
            return Solution("declined", held, observation, fit)
        model, displacement = held.model.name, displacement_of(held, guesses)
        if named is None and options.rejection != "liu" and not observation.is_scanner:
            model, displacement = simplified(model, displacement, ensemble, decision.smallest_px)
        return judge(held, model, displacement, ensemble, observation, radius_px, decision)


def _remarks(fit: Fit, search: Search) -> list[str]:
    """Ask each source what the user should know of it, and log that as a warning."""
    residuals, remarks = fit.matches.displacements - fit.displacement(fit.matches.pixels), []
    for source in search.sites:
        own = fit.matches.sources == source.name
        if remark := source.remark(residuals[own], np.sum(search.sources == source), np.sum(fit.accepted & ~own)):
            logger.warning("%s", remark)
            remarks.append(remark)
    return remarks


def _counts(fit: Fit | None) -> str:
    return (
        "no fit"
        if fit is None
        else (
            f"{len(fit.matches)} matches, {fit.accepted.sum()} inliers"
            + "".join(
                ", a step of {:.1f} lines and {:.1f} columns at line {}".format(*fit.values[one.name], one.line)
                for one in fit.model.breaks
            )
        )
    )


def _in_form(fit: Fit, model: Model, kept: np.ndarray) -> Fit:
    """Fit another model to the kept matches, with the breaks that were found."""
    matches = replace(fit.matches, odds=np.where(kept, np.inf, 0.0))
    equations = Equations(model.with_breaks(fit.model.breaks), matches, fit.settings)
    return relinearise(adjust(equations, fit.residuals, 0.0, fit))
