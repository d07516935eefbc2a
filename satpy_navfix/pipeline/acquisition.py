"""Find the image roughly, from the wide search alone."""

from collections.abc import Callable

import numpy as np

from satpy_navfix.breaks.posterior import further_pieces
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.common.options import USUAL_REACH, Options, reach_px
from satpy_navfix.fitting.adjustment import Fit, adjust, adjust_from
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model, full_model
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.filters import box_mean
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.search import Search
from satpy_navfix.pipeline import trust
from satpy_navfix.pipeline.settings import AcquisitionSettings, Settings


class SiteBudget:
    """The sites of each source for one observation.

    Attributes:
        reach_px: How far each template is sought.
        steps: For each step of the acquisition, the number of sites, and the share of it that a rough source gets.
    """

    def __init__(self, observation: Observation, options: Options, settings: Settings) -> None:
        self._is_geostationary, self._settings = observation.is_geostationary, settings.convergence
        self.reach_px, self._rough_share = reach_px(options), settings.acquisition.rough_share
        # The cost of the wide search grows with the square of the reach.
        share = min(1.0, (2 * USUAL_REACH * observation.binning / self.reach_px) ** 2)
        self._most = max(round(settings.acquisition.most_sites * share), settings.acquisition.first_sites)
        self.steps = (settings.acquisition.first_sites, self._rough_share), (self._most, 1.0)

    def begin_to_fill(self, search: Search) -> None:
        """Let idle threads start on the sites that :meth:`fill` asks for whatever the fit."""
        search.begin(self._quota(self._is_geostationary)[0], self._rough_share)

    def fill(self, search: Search, fit: Fit) -> None:
        """Add sites until enough of them are in view."""
        is_distorted = fit.log_scales["secondary"] > np.log(self._settings.small_distortion)
        least, enough = self._quota(self._is_geostationary and not is_distorted)
        search.extend(least, self._rough_share)
        in_view = search.count_in_view(fit.warp) if len(search.likelihoods) else 0
        if in_view < enough and not search.is_exhausted:
            budget = min(round(least * enough / (in_view + 1e-9)), self._most)
            search.extend(budget, float(np.interp(in_view / enough, [0.75, 1], [1, self._rough_share])))

    def _quota(self, is_only_shifted: bool) -> tuple[int, int]:
        least, enough = self._settings.sites_for_a_shift if is_only_shifted else self._settings.sites
        return min(least, self._most), enough


def is_within_reach(displacements: np.ndarray, budget: SiteBudget, observation: Observation) -> np.ndarray:
    """Tell for displacements in pixels, shape (..., 2), whether both components lie within the reach, or nearly so."""
    return np.abs(displacements).max(-1) <= budget.reach_px + 5 * observation.binning


def acquire(
    search: Search, observation: Observation, budget: SiteBudget, prior: Callable[[], BreakPrior], settings: Settings
) -> tuple[Fit | None, float]:
    """Return the best rough fit and its log Bayes factor, from as few sites as give a clear one.

    There is no fit if none is likelier than its rivals. The ``prior`` is asked for only once it is needed.
    """
    model, best, best_factor = full_model(observation, settings.fit.prior), None, 0.0
    for sites, rough_share in budget.steps:
        search.extend(sites, rough_share)
        likelihoods = search.likelihoods
        for guess in first_guesses(likelihoods, model, settings.acquisition) if len(likelihoods) else ():
            # The middle of the scene may lie at one end of an error that varies over it.
            if not is_within_reach(np.median(guess, 0), budget, observation):
                continue
            if not guess.any():
                # The image seems to be in place, so this search will probably go on to the usual sites.
                budget.begin_to_fill(search)
            if (fit := grow(search, model, guess, prior(), settings)) is None:
                continue
            factor = trust.log_bayes_factor(
                fit, trust.scores_around(fit, likelihoods), likelihoods.cell, settings.trust
            )
            if factor > best_factor:
                best, best_factor = fit, factor
            if best_factor > settings.acquisition.ample_log_bayes_factor:
                return best, best_factor
        if search.is_exhausted:
            break
    return best, best_factor


def first_guesses(likelihoods: Likelihoods, model: Model, settings: AcquisitionSettings) -> list[np.ndarray]:
    """Return each template's displacement by the best shift, and by the best shift and yaw.

    On noisy or cloudy images hardly one template can be trusted alone, but their sum still has one peak.
    """
    own = likelihoods.template_scores(likelihoods.origins)
    scores, centres = likelihoods.by_cluster(own), likelihoods.centres

    def at_peak(total: np.ndarray) -> np.ndarray:
        offset = np.array(np.unravel_index(total.argmax(), total.shape)) - len(total) // 2
        return np.tile(-likelihoods.cell * offset.astype(float), (len(centres), 1))

    guesses = [(scores.sum(0).max(), at_peak(scores.sum(0)))]
    if model.attitude is not None:
        per_mrad = model.design(centres, centres)[..., model.layout["yaw_mrad"]].squeeze(-1)
        turn = _best_turn(
            own, likelihoods.shares, per_mrad - np.median(per_mrad, 0), likelihoods.cell, settings.largest_yaw_mrad
        )
        if turn.any():
            total = likelihoods.scores(turn).sum(0)
            guesses.append((total.max(), turn + at_peak(total)))
    # Under a large yaw a shift fits one corner well enough to end the search, so the better guess goes first.
    return [guess for _, guess in sorted(guesses, key=lambda scored: -scored[0])]


def _best_turn(
    scores: np.ndarray, shares: np.ndarray, per_mrad: np.ndarray, cell: int, largest_mrad: float
) -> np.ndarray:
    """Let each template's best peak vote for the shift that goes with each yaw."""
    # One step of the yaw moves the furthest template by half a box.
    size, step = scores.shape[-1], 1.5 * cell / max(np.abs(per_mrad).max(), 1e-3)
    flat = scores.reshape(len(scores), -1)
    peaks, votes = np.stack(np.divmod(flat.argmax(1), size), -1), shares * flat.max(1)
    yaws = step * np.arange(-(largest_mrad // step), largest_mrad // step + 1)
    places = peaks + yaws[:, None, None] * per_mrad / cell
    # Boxes of three cells, counted at every position.
    cells = np.rint(places).astype(int)
    inside = ((cells >= 0) & (cells < size)).all(-1)
    index = (np.arange(len(yaws))[:, None] * size + cells[..., 0]) * size + cells[..., 1]
    tally = np.bincount(index[inside], (votes * inside)[inside], len(yaws) * size**2).reshape(-1, size, size)
    support = box_mean(tally.astype(np.float32), 3).max((1, 2))
    return yaws[np.argmax(support * (1 + 0.3 * (yaws == 0)))] * per_mrad


def grow(search: Search, model: Model, guess: np.ndarray, prior: BreakPrior, settings: Settings) -> Fit | None:
    """Grow a fit outwards from the templates that agree with a guess. Return None if next to none do."""
    likelihoods = search.likelihoods
    centres, cell, iterations = likelihoods.centres, likelihoods.cell, settings.fit.robust.rough_iterations
    matches, numbers = search.rough_matches(guess, np.zeros_like(guess))
    if len(matches) < 2:
        return None
    fit = adjust(
        Equations(model, matches, settings.fit), matches.displacements - guess[numbers], cell**2, None, iterations
    )
    for _ in range(settings.acquisition.rounds):
        before = fit
        model, values = fit.model, fit.values
        predicted = np.nan_to_num(model.displacement(values, centres))
        variance = fit.prediction_variance(centres, centres + predicted)
        if proposal := further_pieces(fit, prior, likelihoods):
            model, values = proposal
            predicted = np.nan_to_num(model.displacement(values, centres))
        matches, numbers = search.rough_matches(predicted, variance)
        if len(matches) < 2:
            return None
        fit = adjust_from(
            Equations(model, matches, settings.fit), values, variance[numbers] + cell**2 / 4, fit, iterations
        )
        if fit.weights.inlier_probabilities.sum() < before.weights.inlier_probabilities.sum() + 1:
            break
    return fit
