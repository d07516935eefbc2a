"""What a satellite's other scenes say of the error in this one.

Each combination of the persistent terms is a Gaussian process in time: a level, a trend, a random walk, a daily swing,
an offset between northbound and southbound passes, and a scatter from scene to scene. How large each of those is comes
from the series itself, so a history that has failed to predict gives a wide forecast. A change too sudden for them, as
by a manoeuvre, starts a new level.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from satpy_navfix.fitting import scales
from satpy_navfix.fitting.persistent import PersistentTerms
from satpy_navfix.fitting.settings import FitSettings, ForecastSettings
from satpy_navfix.history.neighbours import Neighbour


@dataclass(frozen=True)
class Forecast:
    """The persistent terms of a scene, and the probability that a sudden change has made them worthless.

    ``at_neighbours`` holds the terms at the time of each other scene, by the same process, shape (scenes, terms).
    """

    values: np.ndarray
    covariance: np.ndarray
    cautious_covariance: np.ndarray
    chance_of_change: float
    at_neighbours: np.ndarray


class _Process:
    """One series. Its matrices have a last row and column for the scene itself."""

    def __init__(
        self,
        values: np.ndarray,
        variances: np.ndarray,
        level: float,
        kernels: dict[str, np.ndarray],
        settings: FitSettings,
    ) -> None:
        self._values, self._variances, self._kernels = values, variances, kernels
        self._scales, self._sudden_size = settings.scales, settings.forecast.sudden_size
        self._fixed = level**2 + np.diag(np.r_[variances, 0])
        self._posteriors: dict[str, np.ndarray] = {}

    def _covariance(self, cautious: bool = False, without: str = "") -> np.ndarray:
        choose = partial(scales.cautious, settings=self._scales) if cautious else scales.likely
        parts = (
            np.exp(2 * choose(self._posteriors[name])) * self._kernels[name]
            for name in self._kernels
            if name != without
        )
        return sum(parts, self._fixed)

    def learn_scales(self) -> float:
        """Work out each part's scale in turn, given the others. Return the log-probability of the series and scales."""
        prior = scales.posterior(0.0, self._scales.width)
        self._posteriors = dict.fromkeys(self._kernels, prior)
        # The second round lets each scale allow for those that came after it in the first.
        for name in [*self._kernels, *self._kernels]:
            whiten = np.linalg.inv(np.linalg.cholesky(self._covariance(without=name)[:-1, :-1]))
            gains, axes = np.linalg.eigh(whiten @ self._kernels[name][:-1, :-1] @ whiten.T)
            variances = 1 + np.exp(2 * scales.LOG_SCALES)[:, None] * np.maximum(gains, 0)
            misfits = (axes.T @ whiten @ self._values) ** 2 / variances + np.log(variances)
            self._posteriors[name] = scales.posterior(-misfits.sum(1) / 2, self._scales.width)
        covariance = self._covariance()[:-1, :-1]
        misfit = self._values @ np.linalg.solve(covariance, self._values) + np.linalg.slogdet(covariance)[1]
        return float(sum(probabilities @ np.log(prior) for probabilities in self._posteriors.values()) - misfit / 2)

    def log_odds_of(self, steps: np.ndarray) -> np.ndarray:
        """Return the logarithm of the Bayes factor for each of some steps, shaped (steps, scenes)."""
        weights = np.linalg.solve(self._covariance()[:-1, :-1], steps[:, :-1].T).T
        precisions = (weights * steps[:, :-1]).sum(1) + self._sudden_size**-2
        return ((weights @ self._values) ** 2 / precisions - np.log(precisions * self._sudden_size**2)) / 2

    def with_step(self, step: np.ndarray) -> "_Process":
        """Return a copy whose level can change. The scene itself lies on either side with some probability."""
        shared, other = np.outer(step, step), copy(self)
        np.fill_diagonal(shared, step)
        other._fixed = self._fixed + self._sudden_size**2 * shared
        return other

    def smoothed(self) -> np.ndarray:
        """Return the values without their errors of measurement."""
        return self._values - self._variances * np.linalg.solve(self._covariance()[:-1, :-1], self._values)

    def predict(self) -> tuple[float, float, float]:
        """Return the value, and its variance by the likely scales and by the cautious ones."""
        likely = self._covariance()
        weights = np.r_[np.linalg.solve(likely[:-1, :-1], likely[:-1, -1]), -1]
        return (
            float(weights[:-1] @ self._values),
            float(weights @ likely @ weights),
            float(weights @ self._covariance(cautious=True) @ weights),
        )


def forecast(
    neighbours: Sequence[Neighbour], terms: PersistentTerms, design: np.ndarray, heading: float, settings: FitSettings
) -> Forecast:
    """Forecast a scene's persistent terms.

    Args:
        neighbours: The other scenes, in the order of their times. There must be at least one.
        terms: The terms that they and this scene have.
        design: Pixels of this scene for one unit of each term, shape (n, 2, terms).
        heading: 1 for a northbound pass, -1 for a southbound one, and 0 for any other imager.
        settings: The settings.
    """
    days = np.array([*(neighbour.days for neighbour in neighbours), 0])
    kernels = _kernels(days, np.array([*(neighbour.heading for neighbour in neighbours), heading]), settings)
    measured = np.array([one.measurement.values for one in neighbours])
    # A clock that is minutes out must not be drawn towards zero.
    middle = np.median(measured, 0)
    baseline = middle - np.clip(middle, -terms.sizes, terms.sizes)

    to_modes = _modes(terms, design)
    values = (measured - baseline) @ to_modes.T
    variances = np.array([np.diag(to_modes @ one.measurement.covariance @ to_modes.T) for one in neighbours])
    own_variances = variances - settings.forecast.common_share * variances.min(0)
    levels = np.sqrt(to_modes**2 @ terms.sizes**2)
    processes = [
        _Process(own, variance, level, kernels, settings)
        for own, variance, level in zip(values.T, own_variances.T, levels, strict=True)
    ]
    changes = _find_changes(processes, days, settings.forecast)

    means, likely, cautious = np.array([process.predict() for process in processes]).T
    # No number of scenes knows more than a good one, which is taken to be the one at the best quartile.
    cautious += np.percentile(variances, 25, axis=0, method="lower")
    to_terms = np.linalg.inv(to_modes)
    return Forecast(
        baseline + to_terms @ means,
        to_terms * likely @ to_terms.T,
        to_terms * cautious @ to_terms.T,
        _chance_of_change(changes, days[:-1], settings.forecast),
        baseline + (to_terms @ [process.smoothed() for process in processes]).T,
    )


def _modes(terms: PersistentTerms, design: np.ndarray) -> np.ndarray:
    """Return the matrix from the terms to the scene's own modes. Terms that look alike are known only together."""
    moves = design.reshape(-1, len(terms.names)) * terms.daily_changes
    return np.linalg.eigh(moves.T @ moves)[1].T / terms.daily_changes


def _chance_of_change(changes: list[np.ndarray], days: np.ndarray, settings: ForecastSettings) -> float:
    """Return the probability that the scene is not on the level of its nearest neighbour."""
    changes_per_day = (len(changes) + 1) / (np.ptp(days) + settings.days_between_changes)
    chance = float(-np.expm1(-changes_per_day * np.abs(days).min()))
    rests_on_one_scene = any(change[:-1].sum() == change[-1] == 1 for change in changes)
    return max(chance, settings.unconfirmed) if rests_on_one_scene else chance


def _kernels(days: np.ndarray, headings: np.ndarray, whole: FitSettings) -> dict[str, np.ndarray]:
    settings = whole.forecast
    apart, orders = np.abs(days[:, None] - days), 1 + np.arange(len(settings.harmonics))
    daily = np.cos(2 * np.pi * apart[..., None] * orders) @ np.square(settings.harmonics)
    shapes = {
        "trend": np.outer(days, days),
        "walk": (np.abs(days[:, None]) + np.abs(days) - apart) / 2,
        "swing": daily * np.exp(-((apart / settings.swing_days) ** 2)),
        "direction": np.outer(headings, headings),
        # The granules of a pass share most of its scatter.
        "scatter": np.exp(-86400 * apart / whole.prior.long_pass_s) if headings[-1] else np.eye(len(days)),
    }
    sizes = {name: scanner if headings[-1] else other for name, scanner, other in settings.kernels}
    return {name: size**2 * shapes[name] for name, size in sizes.items() if size}


def _find_changes(processes: list[_Process], days: np.ndarray, settings: ForecastSettings) -> list[np.ndarray]:
    """Learn the scales, and add sudden changes and stray scenes for as long as one beats the odds against it.

    Returns the changes, each as the probability that every scene comes after it.
    """
    starts, gaps = days[:-2, None], np.maximum(np.diff(days[:-1]), 1e-6)
    # Only a scene with others on both sides can be known for a stray.
    shapes = np.r_[np.clip((days - starts) / gaps[:, None], 0, 1), np.eye(len(days))[1:-2]]
    chances = np.r_[gaps / settings.days_between_changes, np.full(len(shapes) - len(gaps), settings.stray_share)]
    found: list[int] = []
    evidence = [process.learn_scales() for process in processes]

    def tried(number: int) -> tuple[float, int, list[_Process], np.ndarray]:
        """The scales have grown to explain the shape, so it is judged once they have been learnt anew."""
        trials = [process.with_step(shapes[number]) for process in processes]
        gains = np.array([trial.learn_scales() for trial in trials]) - evidence
        return float(_either_way(gains) + np.log(chances[number])), number, trials, gains

    while len(found) < settings.most_changes and len(shapes):
        odds = _either_way(np.array([process.log_odds_of(shapes) for process in processes])) + np.log(chances)
        groups = np.split(np.arange(len(shapes)), [len(gaps)])
        candidates = [int(numbers[odds[numbers].argmax()]) for numbers in groups if len(numbers)]
        log_odds, best, trials, gains = max(map(tried, candidates), key=lambda trial: trial[0])
        if log_odds < 0:
            break
        found.append(best)
        for mode in np.flatnonzero(gains > 0):
            processes[mode], evidence[mode] = trials[mode], evidence[mode] + gains[mode]
    return [shapes[number] for number in found if number < len(gaps)]


def _either_way(log_odds: np.ndarray) -> np.ndarray:
    """Combine the modes' evidence for something that is as likely as not to touch each."""
    return (np.logaddexp(log_odds, 0) - np.log(2)).sum(0)
