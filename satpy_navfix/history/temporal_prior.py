"""Use a satellite's history: as the prior of a scene's own fit, or as the answer where it has none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import expit

from satpy_navfix.breaks.offsets import errors_by_the_prior
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.breaks.unplaced import unplaced_words
from satpy_navfix.common.log import StageLog
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import Checks, Ensemble, draw_ensemble
from satpy_navfix.fitting.hypotheses import Hypothesis, LineErrors, covariance_root
from satpy_navfix.fitting.parameters import conditioned
from satpy_navfix.fitting.persistent import Measurement, PersistentTerms
from satpy_navfix.geometry.field import Displacement
from satpy_navfix.history.distortions import shared_distortion
from satpy_navfix.history.forecast import Forecast, forecast
from satpy_navfix.history.neighbours import Neighbour, corroborated, is_of_one_pass
from satpy_navfix.history.seams import Seam, joined
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.reach import reaching
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution, is_worth_applying, simplified, size_words


@dataclass(frozen=True)
class Recollection:
    """What a history tells of a scene.

    Attributes:
        neighbours: The scenes around it.
        seam: Where the last granule before it ended.
        is_time_assumed: Whether its own time may have been typed, or taken from a station's clock.
        may_be_upside_down: Whether its reader cannot tell which way up it is.
    """

    neighbours: Sequence[Neighbour] = ()
    seam: Seam | None = None
    is_time_assumed: bool = False
    may_be_upside_down: bool = False


class TemporalPrior:
    """What the other scenes say of an observation."""

    def __init__(self, observation: Observation, recollection: Recollection, settings: Settings) -> None:
        self._observation, self._recollection, self._settings = observation, recollection, settings
        self._terms = PersistentTerms(observation, settings.fit)
        alike = [one for one in recollection.neighbours if one.measurement.names == self._terms.names]
        self._neighbours, self._wrong_times_s = corroborated(
            sorted(alike, key=lambda one: one.days), self._terms, settings.fit
        )
        self._nearest_days = min((abs(one.days) for one in self._neighbours), default=np.inf)

    @cached_property
    def _forecast(self) -> Forecast:
        pixels = self._observation.checks.reshape(-1, 2)
        design = self._terms.design(pixels, pixels)
        return forecast(self._neighbours, self._terms, design, self._observation.heading, self._settings.fit)

    def updated(self, fit: Fit, ensemble: Ensemble, own: Measurement, observation: Observation) -> Fit:
        """Take the forecast as the prior of a fit's persistent terms, as far as the two agree."""
        log, settings = StageLog(), self._settings.history
        if self._nearest_days > settings.oldest_days:
            return fit
        scored, layout = ensemble.placed, fit.model.layout
        pixels = ensemble.pixels[scored]
        design = fit.model.design(pixels, pixels + ensemble.fitted[scored]).reshape(-1, layout.size)
        smooth = fit.model.with_breaks(()).layout.names
        to_terms = (
            PersistentTerms(observation, self._settings.fit).projection(ensemble)[0] @ design[:, layout.indices(smooth)]
        )
        miss = self._forecast.values - own.values
        weighted = np.linalg.solve(own.covariance + self._forecast.cautious_covariance, miss)
        agreement = expit((settings.disagreement * len(miss) - miss @ weighted) / 2)
        estimate = fit.estimate
        update = agreement * fit.cautious.covariance[:, estimate.layout.indices(smooth)] @ to_terms.T @ weighted
        own_variance = 2 * np.mean(ensemble.errors[scored] ** 2)
        most = settings.largest_update_px * max(own_variance / settings.clear_px**2, 1)
        size = np.sqrt(2 * np.mean((design @ update[estimate.layout.indices(layout.names)]) ** 2))
        log.done(
            "prior update", "%d scenes, agreement %.2f, %.2f px", len(self._neighbours), agreement, min(size, most)
        )
        return replace(fit, estimate=replace(estimate, mean=estimate.mean + update * most / max(size, most)))

    def completed(self, solution: Solution, breaks: BreakPrior, hold: Mapping[str, float]) -> Solution:
        """Predict a declined scene, and join any granule to the one before it."""
        if solution.status == "declined":
            solution = self._predicted(solution, breaks, hold)
        seam = self._recollection.seam
        return joined(solution, seam, self._settings) if seam else solution

    def _predicted(self, declined: Solution, breaks: BreakPrior, hold: Mapping[str, float]) -> Solution:
        """Correct a declined scene from the forecast alone, if that surely helps."""
        log = StageLog()
        if obstacle := self._obstacle():
            return replace(declined, reason=f"{declined.reason}. {obstacle}")
        observation, told = self._reaching_the_forecast(), self._holding(hold)
        terms = PersistentTerms(observation, self._settings.fit)
        shared = shared_distortion(self._neighbours, self._forecast, observation)
        field, course = shared or (None, 0.0)

        def foretold(values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
            if field is None:
                return terms.displacement(values, pixels)
            return field.at(pixels) + terms.design(pixels, pixels + field.at(pixels)) @ (values - course)

        ensemble, cautious = (
            self._ensemble(observation, terms, partial(foretold, self._forecast.values), covariance, breaks)
            for covariance in (self._forecast.covariance, self._forecast.cautious_covariance)
        )
        model = "attitude" if observation.ephemeris else "polynomial"
        displacement = Displacement.sampled(partial(foretold, told.values), observation.navigation.shape)
        if not observation.is_scanner and field is None:
            # Where the nearest slot was only shifted, so is this one.
            least_px = np.inf if shared else self._settings.decision.smallest_px
            model, displacement = simplified(model, displacement, ensemble, least_px)
        moves = displacement.at(ensemble.pixels)
        # A prediction is marked as such, so it need only be as sure as the bound.
        needed = self._settings.fit.ensemble.confidence
        size, gain = ensemble.size(moves), ensemble.chance_of_gain(moves)
        log.done("prediction", "%.2f px, probability of a gain %.3f (needs %.3f)", size[0], gain, needed)
        reason = (
            f"too little can be measured here, but {len(self._neighbours)} other scenes, the nearest "
            f"{24 * self._nearest_days:.1f} hours away, predict an error of {size_words(size)}"
        )
        reason = "; ".join(filter(None, [reason, unplaced_words(ensemble, observation), *observation.faults]))
        predicted = Solution(
            "predicted",
            reason,
            observation,
            declined.fit,
            model,
            displacement,
            cautious,
            cautious.bound(moves),
            size,
            ensemble.east_north_km(moves),
            forecast=told,
        )
        if is_worth_applying(size[0], gain, replace(self._settings.decision, gain_probability=needed)):
            return predicted
        reason = f"{declined.reason}. What the history predicts is too small or too uncertain to remove"
        # The displacement is kept, since the granule before may yet decide for it.
        return replace(predicted, status="declined", reason=reason)

    def _obstacle(self) -> str | None:
        """Say why nothing can be predicted, or return None."""
        if self._nearest_days > (oldest := self._settings.history.oldest_days):
            return f"The history has nothing within {oldest:g} days"
        # A station's software turns the passes of one direction.
        alike = [one for one in self._neighbours if one.heading == self._observation.heading] or self._neighbours
        if self._recollection.may_be_upside_down and any(one.is_upside_down for one in alike):
            return "Some pictures in the history were upside down, and this one may be"
        return None

    def _holding(self, hold: Mapping[str, float]) -> Measurement:
        """Return the forecast, given that some of its terms have some values."""
        names = self._terms.names
        held = np.isin(names, list(hold))
        wanted = np.array([hold.get(name, 0.0) for name in names])
        values, covariance = conditioned(
            self._forecast.values, self._forecast.cautious_covariance, np.eye(len(names))[held], wanted[held]
        )
        return Measurement(names, np.where(held, wanted, values), covariance * np.outer(~held, ~held), 0.0)

    def _reaching_the_forecast(self) -> Observation:
        """Return the observation, with a navigation that is true as far out as the forecast clock error leads."""
        ephemeris = self._observation.ephemeris
        if ephemeris is not None and ephemeris.seconds_per_line:
            lines = self._forecast.values[self._terms.names.index("clock_s")] / ephemeris.seconds_per_line
            if abs(lines) > self._settings.matching.reach.near_lines / 2:
                return reaching(self._observation, lines, self._settings.matching.reach)
        return self._observation

    def _ensemble(
        self,
        observation: Observation,
        terms: PersistentTerms,
        expected: Callable[[np.ndarray], np.ndarray],
        covariance: np.ndarray,
        breaks: BreakPrior,
    ) -> Ensemble:
        rng, foretold, settings = np.random.default_rng(0), self._forecast, self._settings.fit.ensemble

        def further(checks: Checks) -> list[Hypothesis]:
            pixels, fitted = checks.pixels, checks.fitted
            drawn = covariance_root(covariance) @ rng.standard_normal((len(covariance), settings.draws))
            transient = rng.choice([one.measurement.transient_px for one in self._neighbours], settings.draws)
            transient = transient * rng.normal(0, 0.5**0.5, (2, settings.draws))
            return [
                Hypothesis("the forecast", 1.0, terms.design(pixels, pixels + fitted) @ drawn),
                Hypothesis("a reset has removed the error", foretold.chance_of_change, -fitted[..., None], False),
                Hypothesis("what does not persist", 1.0, transient, False),
                *self._own_wrong_time(rng),
            ]

        return draw_ensemble(observation, expected, self._own_breaks(breaks), further, settings)

    def _own_wrong_time(self, rng: np.random.Generator) -> list[Hypothesis]:
        """This scene's time may be as wrong as those of others were, unless a granule of its own pass was measured."""
        ephemeris, fit = self._observation.ephemeris, self._settings.fit
        if not (self._wrong_times_s and self._recollection.is_time_assumed) or is_of_one_pass(self._nearest_days, fit):
            return []
        assert ephemeris is not None and ephemeris.seconds_per_line is not None
        lines = rng.choice(self._wrong_times_s, fit.ensemble.draws) / ephemeris.seconds_per_line
        share = len(self._wrong_times_s) / (len(self._neighbours) + 1)
        return [Hypothesis("its own time is wrong", share, lines * [[1], [0]], False)]

    def _own_breaks(self, breaks: BreakPrior) -> LineErrors:
        """The forecast holds for a pass's first line, and for the middle of any other image."""
        ephemeris, height = self._observation.ephemeris, self._observation.navigation.shape[0]
        way = np.sign(ephemeris.seconds_per_line or 0) if ephemeris else 0
        # The other scenes tell how much short breaks matter.
        long = replace(breaks, hazards=breaks.hazards * (breaks.sizes > breaks.settings.short_px)[:, None] + 1e-15)
        return errors_by_the_prior(long, (height - 1) * (1 - way) / 2, self._settings.fit.ensemble.draws)
