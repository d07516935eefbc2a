"""Measured displacements: the output of matching, and the input of fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True)
class Matches:
    """The image at ``pixels`` shows the ground that the navigation puts at ``pixels + displacements``.

    ``raggedness`` is about 0 where the image's edges have the reference's shape, and 1 or more for a cloud's edge.
    ``fidelity`` is about 1 where the match rests on detail that a cloud along the coast would lack, and 0 where not.
    ``biases_px`` and ``is_edge`` are those of each match's :class:`~satpy_navfix.matching.kind.Kind`.
    """

    pixels: np.ndarray
    displacements: np.ndarray
    covariances: np.ndarray
    correlations: np.ndarray
    raggedness: np.ndarray
    fidelity: np.ndarray
    kinds: np.ndarray
    biases_px: np.ndarray
    is_edge: np.ndarray

    def __len__(self) -> int:
        return len(self.pixels)

    def take(self, which: np.ndarray) -> "Matches":
        """Return some of the matches."""
        return Matches(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Matches"]) -> "Matches":
        """Concatenate any number of sets, including none."""
        none = cls(
            np.empty((0, 2)),
            np.empty((0, 2)),
            np.empty((0, 2, 2)),
            np.empty(0),
            np.empty(0),
            np.empty(0),
            np.empty(0, str),
            np.empty(0),
            np.empty(0, bool),
        )
        return cls(*(np.concatenate([getattr(part, field.name) for part in (none, *parts)]) for field in fields(cls)))
