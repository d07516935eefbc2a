"""Use a satellite's history: as the prior of a scene's own fit, or as the answer where it has none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import Ensemble, draw_gaussian
from satpy_navfix.fitting.forecast import Forecast, Neighbour, forecast
from satpy_navfix.fitting.persistent import Measurement, PersistentTerms
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.far_search import reaching
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.stage_log import StageLog
from satpy_navfix.pipeline.verdict import Answer, Relocation, Solution, is_worth_applying, simplified, size_words


class TemporalPrior:
    """What the ``neighbours`` say of an observation."""

    def __init__(self, observation: Observation, neighbours: Sequence[Neighbour], settings: Settings) -> None:
        self._observation, self._settings, self._terms = (
            observation,
            settings,
            PersistentTerms(observation, settings.fit),
        )
        self._pixels = observation.checks.reshape(-1, 2)
        self._neighbours = [one for one in neighbours if one.measurement.names == self._terms.names]
        self._nearest_days = min((abs(one.days) for one in self._neighbours), default=np.inf)

    @cached_property
    def _forecast(self) -> Forecast:
        design = self._terms.design(self._pixels, self._pixels)
        return forecast(self._neighbours, self._terms, design, self._observation.heading, self._settings.fit)

    def measurement(self, fit: Fit, ensemble: Ensemble) -> Measurement:
        """Return what a fit has to tell other scenes."""
        return self._terms.measure(ensemble, fit.warp.steps(self._pixels[:, 0]))

    def updated(self, fit: Fit, ensemble: Ensemble, own: Measurement) -> Fit:
        """Take the forecast as the prior of a fit's persistent terms, as far as the two agree."""
        log, settings = StageLog(), self._settings.history
        if self._nearest_days > settings.oldest_days:
            return fit
        scored, layout = ensemble.scored, fit.model.layout
        pixels = self._pixels[scored]
        design = fit.model.design(pixels, pixels + ensemble.fitted[scored]).reshape(-1, layout.size)
        smooth = fit.model.with_jumps(()).layout.names
        to_terms = self._terms.projection(ensemble)[0] @ design[:, layout.indices(smooth)]
        miss = self._forecast.values - own.values
        weighted = np.linalg.solve(own.covariance + self._forecast.cautious_covariance, miss)
        agreement = expit((settings.disagreement * len(miss) - miss @ weighted) / 2)
        estimate = fit.estimate
        update = agreement * fit.cautious.covariance[:, estimate.layout.indices(smooth)] @ to_terms.T @ weighted
        own_variance = 2 * np.mean(ensemble.errors[scored] ** 2)
        most = settings.most_update_px * max(own_variance / settings.clear_px**2, 1)
        size = np.sqrt(2 * np.mean((design @ update[estimate.layout.indices(layout.names)]) ** 2))
        log.done(
            "prior update", "%d scenes, agreement %.2f, %.2f px", len(self._neighbours), agreement, min(size, most)
        )
        return replace(fit, estimate=replace(estimate, mean=estimate.mean + update * most / max(size, most)))

    def predict(self, declined: Solution) -> Solution:
        """Correct a declined scene from the forecast alone, if that surely helps."""
        log, settings = StageLog(), self._settings.history
        if self._nearest_days > settings.oldest_days:
            return replace(
                declined, reason=f"{declined.reason}. The history has nothing within {settings.oldest_days:g} days"
            )
        observation, values = self._reaching_the_forecast(), self._forecast.values
        terms = PersistentTerms(observation, self._settings.fit)
        ensemble = self._ensemble(observation, terms, self._forecast.covariance)
        name = "attitude" if observation.ephemeris else "polynomial"
        answer = Answer(name, lambda pixels: terms.displacement(values, pixels))
        answer = answer if observation.is_scanner else simplified(answer, ensemble, self._settings.decision)
        displacement = ensemble.filled(answer.displacement(self._pixels))
        size, gain = ensemble.size(displacement), ensemble.chance_of_gain(displacement)
        log.done(
            "prediction", "%.2f px, probability of a gain %.3f (needs %.3f)", size[0], gain, settings.gain_probability
        )
        if not is_worth_applying(
            size[0], gain, replace(self._settings.decision, gain_probability=settings.gain_probability)
        ):
            return replace(
                declined, reason=f"{declined.reason}. What the history predicts is too small or too uncertain to remove"
            )
        reason = (
            f"too little can be measured here, but {len(self._neighbours)} other scenes, the nearest "
            f"{24 * self._nearest_days:.1f} hours away, predict an error of {size_words(size)}"
        )
        told = Measurement(self._terms.names, values, self._forecast.cautious_covariance, 0.0)
        bound = self._ensemble(observation, terms, self._forecast.cautious_covariance).bound(displacement)
        mean_km = ensemble.east_north_km(displacement)
        relocation = Relocation(observation)
        return Solution(
            "predicted", reason, declined.fit, answer, bound, size, mean_km, forecast=told, relocation=relocation
        )

    def _reaching_the_forecast(self) -> Observation:
        """Return the observation, with a navigation that is true as far out as the forecast clock error leads."""
        ephemeris = self._observation.ephemeris
        if ephemeris is not None and ephemeris.seconds_per_line:
            lines = self._forecast.values[self._terms.names.index("clock_s")] / ephemeris.seconds_per_line
            if abs(lines) > self._settings.reach.near_lines / 2:
                return reaching(self._observation, lines, self._settings.reach)
        return self._observation

    def _ensemble(self, observation: Observation, terms: PersistentTerms, covariance: np.ndarray) -> Ensemble:
        rng, foretold, draws = np.random.default_rng(0), self._forecast, self._settings.fit.ensemble.draws
        fitted = np.nan_to_num(terms.displacement(foretold.values, self._pixels))
        errors = terms.design(self._pixels, self._pixels + fitted) @ draw_gaussian(covariance, draws, rng)
        transient = rng.choice([one.measurement.transient_px for one in self._neighbours], draws)
        # After a reset, nothing may be left of the error.
        reset = -fitted[..., None] * (np.arange(draws) < foretold.chance_of_change * draws)
        unseen = reset + transient * rng.standard_normal((2, draws)) / np.sqrt(2)
        return Ensemble(observation, fitted, errors, unseen, self._settings.fit.ensemble)
