"""One measurement: find the image, converge on it, test the matches, and decide."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from satpy_navfix import evidence
from satpy_navfix.fitting.adjustment import Fit, adjust, relinearise
from satpy_navfix.fitting.ensemble import Ensemble
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model, named_model
from satpy_navfix.fitting.rejection import liu_rules
from satpy_navfix.fitting.tears import jump_probabilities
from satpy_navfix.matching.details import Details
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.matching.sites import find_sites
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Observation
from satpy_navfix.options import Options
from satpy_navfix.parallel import Job, abandon, finish
from satpy_navfix.pipeline import trust
from satpy_navfix.pipeline.acquisition import acquire
from satpy_navfix.pipeline.convergence import converge
from satpy_navfix.pipeline.manual_fit import fit_by_points
from satpy_navfix.pipeline.regions import displaced_regions
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.sites import SiteBudget
from satpy_navfix.pipeline.stage_log import StageLog
from satpy_navfix.pipeline.temporal_prior import TemporalPrior
from satpy_navfix.pipeline.verdict import Answer, Solution, judge, simplified
from satpy_navfix.references.user_files import References


def measure(
    observation: Observation,
    options: Options,
    references: References,
    prior: TemporalPrior | None,
    settings: Settings,
    log_chances: float = 0.0,
) -> Solution:
    """Measure the error of an observation's navigation, within the reach. ``log_chances`` asks more of the evidence."""
    references.cover(observation.navigation)
    sources = {
        method: source(observation, options, references, settings.of_source(source.settings_type))
        for method, source in evidence.sources().items()
    }
    given = Matches.join([source.given_matches() for source in sources.values()])
    sought = [source for method, source in sources.items() if source.subject and options.method in ("auto", method)]
    named = None if options.model == "auto" else named_model(observation, options.model, settings.fit.prior)
    if named is None and options.model != "auto":
        return Solution(
            "declined",
            "the attitude model needs the satellite's position, which neither metadata nor geolocation reveals",
        )
    if not sought:
        return fit_by_points(observation, named, given, prior, settings)
    if obstacle := _obstacle(observation, options, sought):
        solution = Solution("declined", obstacle)
    else:
        usable = [source for source in sought if not source.obstacle()]
        solution = _Measurement(observation, options, settings).run(usable, given, named, prior, log_chances)
    if solution.status == "declined" and len(given):
        return fit_by_points(observation, named, given, prior, settings)
    return solution


def _obstacle(observation: Observation, options: Options, sources: Sequence[ReferenceSource]) -> str | None:
    """Say why nothing can be searched, or return None."""
    if not observation.channels:
        return "there is no channel to match; load a thermal or visible one, or name one in `channels`"
    if min(observation.channels[0].values.shape) < options.template_size + 4:
        return "the image is too small to hold a template; give more lines, or a smaller `template_size`"
    return sources[0].obstacle() if all(source.obstacle() for source in sources) else None


class _Measurement:
    """The stages of a measurement by search, and what they share."""

    def __init__(self, observation: Observation, options: Options, settings: Settings) -> None:
        self._observation, self._options, self._settings = observation, options, settings
        self._log, self._budget = StageLog(), SiteBudget(observation, options, settings)

    def run(
        self,
        sources: Sequence[ReferenceSource],
        given: Matches,
        named: Model | None,
        prior: TemporalPrior | None,
        log_chances: float,
    ) -> Solution:
        observation, settings = self._observation, self._settings
        details = Details(sources, settings.matching)
        tears = jump_probabilities(observation, settings.fit.prior.long_pass_s) if observation.is_scanner else None
        jump_prior = tears.by_line if tears else None

        search = self._search(sources, details, Warp.constant())
        rough = self._acquire(search, jump_prior)
        if not len(search.likelihoods):
            wanted = " or ".join(source.subject for source in sources)
            return self._declined(f"no well-shaped {wanted} lies where the image has data")
        if rough is not None and not search.suits(rough.warp):
            search.stop()
            search = self._search(sources, details, rough.warp)
        if rough is None or (fit := self._converge(search, rough, given, jump_prior)) is None:
            search.stop()
            return self._declined("no shore or relief can be recognised near where the geolocation puts it")

        drawing = Job(partial(Ensemble.of, fit, observation, tears))
        scores = trust.scores_around(fit, search.likelihoods)
        if reason := self._objection(fit, scores, search.likelihoods.cell, log_chances):
            abandon([drawing])
            return self._declined(reason, fit)

        alternatives = displaced_regions(fit, scores, search.likelihoods, observation, settings.trust)
        (ensemble,) = finish([drawing])
        ensemble, measurement = ensemble.with_alternatives(alternatives), None
        self._log.done("ensemble", "%d alternative hypotheses", len(alternatives))
        if prior is not None:
            measurement = prior.measurement(fit, ensemble)
            fit = prior.updated(fit, ensemble, measurement)
            ensemble = ensemble.around(fit)
        return replace(self._conclude(fit, ensemble, named), measurement=measurement)

    def _search(self, sources: Sequence[ReferenceSource], details: Details, warp: Warp) -> Search:
        sites = find_sites(self._observation, self._options, sources, warp, self._settings.matching)
        self._log.done("sites", "%s", ", ".join(f"{len(own)} {source.name}" for source, own in sites.items()))
        return Search(self._observation, self._options, sites, details, warp, self._settings.matching)

    def _acquire(self, search: Search, jump_prior: np.ndarray | None) -> Fit | None:
        try:
            rough, factor = acquire(search, self._observation, self._budget, jump_prior, self._settings)
        except BaseException:
            search.stop()
            raise
        self._log.done(
            "acquisition", "%d templates, %s, log Bayes factor %.1f", len(search.likelihoods), _counts(rough), factor
        )
        return rough

    def _converge(self, search: Search, rough: Fit, given: Matches, jump_prior: np.ndarray | None) -> Fit | None:
        self._budget.fill(search, rough)
        fit = converge(search, rough, given, jump_prior, self._settings) if len(search.likelihoods) else None
        self._log.done("convergence", "%d templates, %s", len(search.likelihoods), _counts(fit))
        return fit

    def _objection(self, fit: Fit, scores: np.ndarray, cell: int, log_chances: float) -> str | None:
        settings = self._settings.trust
        statistics = trust.statistics_of(fit, scores, cell, settings)
        self._log.done(
            "trust",
            "log-odds %.1f (needs %.1f), from a log Bayes factor of %.1f and %.1f places; "
            "probability of fine detail %.2f (needs %.2f)",
            *(statistics.log_odds(settings), settings.least_log_odds + log_chances),
            *(statistics.log_bayes_factor, statistics.places),
            *(statistics.detail_probability, settings.detail_probability),
        )
        return trust.objection(statistics, settings, log_chances)

    def _conclude(self, fit: Fit, ensemble: Ensemble, named: Model | None) -> Solution:
        """Put the answer in the form that was asked for, and judge it."""
        decision = self._settings.decision
        if self._options.rejection == "liu":
            kept = liu_rules(fit.matches, self._observation.navigation) | np.isnan(fit.matches.correlations)
            if kept.sum() < 3:
                reason = f"only {kept.sum()} matches pass Liu and McGregor's rules; try the default rejection"
                return Solution("declined", reason, fit)
            fit = _in_form(fit, named or fit.model, kept)
        elif named is not None:
            fit = _in_form(fit, named, fit.accepted)
        elif not self._observation.is_scanner:
            return judge(fit, simplified(Answer.of(fit), ensemble, decision), ensemble, decision)
        return judge(fit, Answer.of(fit), ensemble, decision)

    def _declined(self, reason: str, fit: Fit | None = None) -> Solution:
        further = "" if self._options.reach == "auto" else "If the image may be far out, try --reach auto. "
        history = "" if self._options.history else "keep a --history, or "
        return Solution(
            "declined", f"{reason}. {further}If it is cloudy, {history}pick control points in a --report", fit
        )


def _counts(fit: Fit | None) -> str:
    return "no fit" if fit is None else f"{len(fit.matches)} matches, {fit.accepted.sum()} inliers"


def _in_form(fit: Fit, model: Model, kept: np.ndarray) -> Fit:
    """Fit another model to the kept matches, with the jumps that were found."""
    matches = replace(fit.matches, odds=np.where(kept, np.inf, 0.0))
    equations = Equations(model.with_jumps(fit.model.jumps), matches, fit.settings)
    return relinearise(adjust(equations, fit.residuals, 0.0, fit))
