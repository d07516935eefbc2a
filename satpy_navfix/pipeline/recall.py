"""Use a satellite's history: to steady a scene's own fit, or to stand in where it has none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.forecast import Forecast, Neighbour, forecast
from satpy_navfix.fitting.lasting import LastingTerms, Measurement
from satpy_navfix.fitting.regression import Fit
from satpy_navfix.fitting.uncertainty import DRAWS, Possibilities, draw
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.verdict import Answer, Relocation, Solution, simplified, size_words, surely_helps
from satpy_navfix.pipeline.widening import NEAR_LINES, reaching

_OLDEST_DAYS = 3.0
# A prediction is marked as such, and so may be a little less sure to help than a correction.
_SURE_ENOUGH = 0.95
# A forecast is as likely wrong as right once a scene's own terms lie this many squared deviations from it, per term.
_DISAGREEMENT = 3.0
# The history moves a fit by no more than this. The limit grows with the variance of a fit that is worse than clear.
_MOST_PULL_PX, _CLEAR_PX = 0.2, 0.6


class Recall:
    """What the ``neighbours`` say of an observation."""

    def __init__(self, observation: Observation, neighbours: Sequence[Neighbour]) -> None:
        self._observation, self._terms = observation, LastingTerms(observation)
        self._pixels = observation.checks.reshape(-1, 2)
        self._neighbours = [one for one in neighbours if one.measurement.names == self._terms.names]
        self._nearest_days = min((abs(one.days) for one in self._neighbours), default=np.inf)

    @cached_property
    def _forecast(self) -> Forecast:
        design = self._terms.design(self._pixels, self._pixels)
        return forecast(self._neighbours, self._terms, design, self._observation.heading)

    def measurement(self, fit: Fit, possibilities: Possibilities) -> Measurement:
        """Return what a fit has to tell other scenes."""
        return self._terms.measure(possibilities, fit.warp.steps(self._pixels[:, 0]))

    def steadied(self, fit: Fit, possibilities: Possibilities, own: Measurement) -> Fit:
        """Take the forecast as the prior of a fit's lasting terms, as far as the two agree."""
        if self._nearest_days > _OLDEST_DAYS:
            return fit
        scored, count = possibilities.scored, fit.model.count
        pixels = self._pixels[scored]
        design = fit.model.design(pixels, pixels + possibilities.fitted[scored]).reshape(-1, count)
        smooth = design * (np.arange(count) < count - len(fit.model.jumps))
        to_terms = self._terms.projection(possibilities)[0] @ smooth
        miss = self._forecast.values - own.values
        weighted = np.linalg.solve(own.covariance + self._forecast.cautious_covariance, miss)
        agreement = expit((_DISAGREEMENT * len(miss) - miss @ weighted) / 2)
        pull = agreement * fit.cautious[1][:, :count] @ to_terms.T @ weighted
        own_variance = 2 * np.mean(possibilities.errors[scored] ** 2)
        most = _MOST_PULL_PX * max(own_variance / _CLEAR_PX**2, 1)
        size = np.sqrt(2 * np.mean((design @ pull[:count]) ** 2))
        return replace(fit, parameters=fit.parameters + pull * most / max(size, most))

    def predict(self, declined: Solution) -> Solution:
        """Correct a declined scene from the forecast alone, if that surely helps."""
        if self._nearest_days > _OLDEST_DAYS:
            return replace(declined, reason=f"{declined.reason}. The history has nothing within {_OLDEST_DAYS:g} days")
        observation, values = self._reaching_the_forecast(), self._forecast.values
        terms = LastingTerms(observation)
        possibilities = self._possibilities(observation, terms, self._forecast.covariance)
        name = "attitude" if observation.ephemeris else "polynomial"
        answer = Answer(name, lambda pixels: terms.displacement(values, pixels))
        answer = answer if observation.is_scanner else simplified(answer, possibilities)
        displacement = possibilities.filled(answer.displacement(self._pixels))
        if not surely_helps(displacement, possibilities, _SURE_ENOUGH):
            return replace(
                declined, reason=f"{declined.reason}. What the history predicts is too small or too uncertain to remove"
            )
        size = possibilities.size(displacement)
        reason = (
            f"too little can be measured here, but {len(self._neighbours)} other scenes, the nearest "
            f"{24 * self._nearest_days:.1f} hours away, predict an error of {size_words(size)}"
        )
        told = Measurement(self._terms.names, values, self._forecast.cautious_covariance, 0.0)
        bound = self._possibilities(observation, terms, self._forecast.cautious_covariance).bound(displacement)
        mean_km = possibilities.east_north_km(displacement)
        relocation = Relocation(observation)
        return Solution(
            "predicted", reason, declined.fit, answer, bound, size, mean_km, forecast=told, relocation=relocation
        )

    def _reaching_the_forecast(self) -> Observation:
        """Return the observation, with a navigation that is true as far out as the forecast clock error leads."""
        ephemeris = self._observation.ephemeris
        if ephemeris is not None and ephemeris.seconds_per_line:
            lines = self._forecast.values[self._terms.names.index("clock_s")] / ephemeris.seconds_per_line
            if abs(lines) > NEAR_LINES / 2:
                return reaching(self._observation, lines)
        return self._observation

    def _possibilities(self, observation: Observation, terms: LastingTerms, covariance: np.ndarray) -> Possibilities:
        rng, foretold = np.random.default_rng(0), self._forecast
        fitted = np.nan_to_num(terms.displacement(foretold.values, self._pixels))
        errors = terms.design(self._pixels, self._pixels + fitted) @ draw(covariance, rng)
        fleeting = rng.choice([one.measurement.fleeting_px for one in self._neighbours], DRAWS)
        # After a reset, nothing may be left of the error.
        reset = -fitted[..., None] * (np.arange(DRAWS) < foretold.chance_of_change * DRAWS)
        unseen = reset + fleeting * rng.standard_normal((2, DRAWS)) / np.sqrt(2)
        return Possibilities(observation, fitted, errors, unseen)
