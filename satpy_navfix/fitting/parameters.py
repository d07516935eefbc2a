"""Parameters by name. Only :class:`Layout` knows where one lies in a vector."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# For the name of each term, its coefficients. A term that is missing is zero.
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Term:
    """Some coefficients with independent Gaussian priors of mean zero.

    Attributes:
        name: The key by which it is found.
        unit: The unit of the coefficients.
        sigmas: Their prior standard deviations, shape (coefficients,).
        family: The terms whose ``sigmas`` are multiplied by one scale, which is estimated. With None, it is 1.
    """

    name: str
    unit: str
    sigmas: np.ndarray
    family: str | None = None


class Layout:
    """The order of some terms in a vector of parameters. ``layout[name]`` is a term's slice."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms, self.size = tuple(terms), 0
        self._slices: dict[str, slice] = {}
        for term in self.terms:
            if term.name in self._slices:
                raise ValueError(f"Two terms are named {term.name!r}.")
            self._slices[term.name] = slice(self.size, self.size + len(term.sigmas))
            self.size += len(term.sigmas)

    @property
    def names(self) -> list[str]:
        """The names of the terms, in order."""
        return list(self._slices)

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def __contains__(self, name: str) -> bool:
        return name in self._slices

    def indices(self, names: Iterable[str]) -> np.ndarray:
        """Return the places of the named terms' coefficients, shape (coefficients,)."""
        return np.array([place for name in names for place in range(self.size)[self[name]]], int)

    def pack(self, values: Values) -> np.ndarray:
        """Return values as a vector, shape (size,). Those of terms that are not in the layout are left out."""
        vector = np.zeros(self.size)
        for name, place in self._slices.items():
            vector[place] = values.get(name, 0.0)
        return vector

    def unpack(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Return a vector's values by name."""
        return {name: vector[place] for name, place in self._slices.items()}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A Gaussian distribution of parameters: a ``mean``, shape (size,), and its ``covariance``, shape (size, size)."""

    layout: Layout
    mean: np.ndarray
    covariance: np.ndarray

    @cached_property
    def values(self) -> Values:
        """The mean, by name."""
        return self.layout.unpack(self.mean)

    def covariance_of(self, name: str) -> np.ndarray:
        """Return the covariance of one term, shape (coefficients, coefficients)."""
        return self.covariance[self.layout[name], self.layout[name]]

    def marginal(self, layout: Layout) -> "Estimate":
        """Return the distribution of the terms of a smaller layout."""
        kept = self.layout.indices(layout.names)
        return Estimate(layout, self.mean[kept], self.covariance.take(kept, 0).take(kept, 1))

    def without(self, name: str) -> Values:
        """Return the mean given that one term is zero. The others then take up what it explained."""
        rows = np.eye(self.layout.size)[self.layout[name]]
        return self.layout.unpack(conditioned(self.mean, self.covariance, rows, np.zeros(len(rows)))[0])


def conditioned(
    mean: np.ndarray, covariance: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance of a Gaussian vector ``x``, given that ``rows @ x`` equals ``values``."""
    link = rows @ covariance
    gain = np.linalg.solve(link @ rows.T, link).T
    return mean + gain @ (values - rows @ mean), covariance - gain @ link
