"""One measurement: find the image, converge on it, and judge the result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from satpy_navfix import evidence
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model, full_model, named_model
from satpy_navfix.fitting.regression import Fit, regress, settle
from satpy_navfix.fitting.rejection import liu_rules
from satpy_navfix.fitting.tears import jump_probabilities
from satpy_navfix.fitting.uncertainty import Possibilities
from satpy_navfix.matching.details import Details
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.sites import find_sites
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Observation
from satpy_navfix.options import Options, reach_px
from satpy_navfix.parallel import Job, abandon, finish
from satpy_navfix.pipeline import trust
from satpy_navfix.pipeline.acquisition import acquire, first_guesses
from satpy_navfix.pipeline.convergence import ROUGH_SHARE, begin_to_fill, converge, fill
from satpy_navfix.pipeline.manual_fit import fit_by_points
from satpy_navfix.pipeline.recall import Recall
from satpy_navfix.pipeline.verdict import Answer, Solution, judge, simplified
from satpy_navfix.references.user_files import References

# Templates of each source: to find a clear scene, and the most for a cloudy one.
_FEW, _MOST = 50, 600
# A rough fit with this lead needs no further sites, and one without the least is not worth a close look.
_AMPLE_LEAD, _LEAST_ROUGH_LEAD = 20.0, 0.0
_NOTHING = "no shore or relief can be recognised near where the geolocation puts it"


def measure(
    observation: Observation, options: Options, references: References, recall: Recall | None, log_chances: float = 0.0
) -> Solution:
    """Measure the error of an observation's navigation, within the reach. ``log_chances`` asks more of the evidence."""
    references.cover(observation.navigation)
    sources = {method: source(observation, options, references) for method, source in evidence.sources().items()}
    given = Matches.join([source.given_matches() for source in sources.values()])
    sought = [source for method, source in sources.items() if source.subject and options.method in ("auto", method)]
    named = None if options.model == "auto" else named_model(observation, options.model)
    if named is None and options.model != "auto":
        return Solution(
            "declined",
            "the attitude model needs the satellite's position, which neither metadata nor geolocation reveals",
        )
    solution = _measure_by_search(observation, options, sought, named, given, recall, log_chances) if sought else None
    if solution is None or (solution.status == "declined" and len(given)):
        return fit_by_points(observation, named, given, recall)
    return solution


def _measure_by_search(
    observation: Observation,
    options: Options,
    sources: Sequence[ReferenceSource],
    named: Model | None,
    given: Matches,
    recall: Recall | None,
    log_chances: float,
) -> Solution:
    if not observation.channels:
        return Solution(
            "declined", "there is no channel to match; load a thermal or visible one, or name one in `channels`"
        )
    if min(observation.channels[0].values.shape) < options.template_size + 4:
        return Solution(
            "declined", "the image is too small to hold a template; give more lines, or a smaller `template_size`"
        )
    usable = [source for source in sources if not source.obstacle()]
    if not usable:
        return Solution("declined", sources[0].obstacle() or "")
    settings = MatchingSettings()
    details = Details(usable, settings)
    tears = jump_probabilities(observation) if observation.is_scanner else None
    jump_prior = tears.by_line if tears else None
    sites = find_sites(observation, options, usable, Warp.constant(), settings)
    # The wide search grows with the square of the reach.
    most = max(round(_MOST * min(1.0, (100 * observation.binning / reach_px(options)) ** 2)), _FEW)

    search = Search(observation, options, sites, details, Warp.constant(), settings)
    try:
        rough = _find(search, observation, options, most, jump_prior)
    except BaseException:
        search.stop()
        raise
    if not len(search.likelihoods):
        wanted = " or ".join(source.subject for source in usable)
        return Solution("declined", f"no well-shaped {wanted} lies where the image has data{_advice(options)}")
    if rough is None:
        search.stop()
        return Solution("declined", _NOTHING + _advice(options))

    if not search.suits(rough.warp):
        search.stop()
        sites = find_sites(observation, options, usable, rough.warp, settings)
        search = Search(observation, options, sites, details, rough.warp, settings)
    fill(search, rough, most, observation.is_geostationary)
    fit = converge(search, rough, given, jump_prior) if len(search.likelihoods) else None
    if fit is None:
        return Solution("declined", _NOTHING + _advice(options))
    drawing = Job(partial(Possibilities.of, fit, observation, tears))
    backing = trust.support(fit, search.likelihoods)
    if reason := trust.doubt(fit, backing, log_chances):
        abandon([drawing])
        return Solution("declined", reason + _advice(options), fit)

    dissents = trust.dissents(backing, fit, search.likelihoods, observation)
    (possibilities,) = finish([drawing])
    possibilities, measurement = possibilities.with_dissents(dissents), None
    if recall is not None:
        measurement = recall.measurement(fit, possibilities)
        fit = recall.steadied(fit, possibilities, measurement)
        possibilities = possibilities.around(fit)
    return replace(_conclude(fit, possibilities, observation, options, named), measurement=measurement)


def _conclude(
    fit: Fit, possibilities: Possibilities, observation: Observation, options: Options, named: Model | None
) -> Solution:
    """Put the answer in the form that was asked for, and judge it."""
    if options.rejection == "liu":
        kept = liu_rules(fit.matches, observation.navigation) | np.isnan(fit.matches.correlations)
        if kept.sum() < 3:
            return Solution(
                "declined", f"only {kept.sum()} matches pass Liu and McGregor's rules; try the default rejection", fit
            )
        fit = _in_form(fit, named or fit.model, kept)
    elif named is not None:
        fit = _in_form(fit, named, fit.accepted)
    elif not observation.is_scanner:
        return judge(fit, simplified(Answer(fit.model.name, fit.displacement), possibilities), possibilities)
    return judge(fit, Answer(fit.model.name, fit.displacement), possibilities)


def _advice(options: Options) -> str:
    further = "" if options.reach == "auto" else "If the image may be far out, try --reach auto. "
    history = "" if options.history else "keep a --history, or "
    return f". {further}If it is cloudy, {history}pick control points in a --report"


def _find(
    search: Search, observation: Observation, options: Options, most: int, jump_prior: np.ndarray | None
) -> Fit | None:
    """Return the best rough fit, from as few sites as give a clear one."""
    model, best, best_lead = full_model(observation), None, _LEAST_ROUGH_LEAD
    for budget, rough_share in ((_FEW, ROUGH_SHARE), (most, 1)):
        search.extend(budget, rough_share)
        for guess in first_guesses(search, model, observation) if len(search.likelihoods) else ():
            # The middle of the scene may lie at one end of an error that varies over it.
            if np.abs(np.median(guess, 0)).max() > reach_px(options) + 5 * observation.binning:
                continue
            if not guess.any():
                # The image seems to be in place, so this search will probably go on to the usual sites.
                begin_to_fill(search, most, observation.is_geostationary)
            fit = acquire(search, model, guess, jump_prior)
            if fit is not None and (lead := trust.support(fit, search.likelihoods).lead) > best_lead:
                best, best_lead = fit, lead
            if best_lead > _AMPLE_LEAD:
                break
        if search.is_exhausted or best_lead > _AMPLE_LEAD:
            break
    return best


def _in_form(fit: Fit, model: Model, kept: np.ndarray) -> Fit:
    """Fit another model to the kept matches, with the jumps that were found."""
    matches = replace(fit.matches, odds=np.where(kept, np.inf, 0.0))
    equations = Equations(model.with_jumps(fit.model.jumps), matches)
    return settle(regress(equations, fit.residuals, 0.0, fit))
