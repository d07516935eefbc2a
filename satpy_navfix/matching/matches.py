"""Measured displacements: the output of matching, and the input of fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np


class ShoreSigns(NamedTuple):
    """What tells some matches from an edge of cloud or ice that only follows the coast. Each is shaped (n,).

    Attributes:
        detail_gains: About 1 where a shore's small bays show, and 0 where not. It is NaN for a match of no shore.
        detail_gain_errors: How far chance may have moved that figure.
        step_gains: The broad difference between land and water, over that at the edge. A thin band has little.
        hides_water: Whether the water is too cold or too bright to be open.
        are_inland: Whether the match is of something that no such edge could copy.
    """

    detail_gains: np.ndarray
    detail_gain_errors: np.ndarray
    step_gains: np.ndarray
    hides_water: np.ndarray
    are_inland: np.ndarray

    @classmethod
    def of_no_shore(cls, are_inland: np.ndarray) -> "ShoreSigns":
        """Return the signs of matches that are not of a shore."""
        unknown = np.full(len(are_inland), np.nan)
        return cls(unknown, unknown, unknown, np.zeros(len(are_inland), bool), are_inland)


@dataclass(frozen=True)
class Matches:
    """The image at ``pixels`` shows the ground that the navigation puts at ``pixels + displacements``.

    Every attribute has one entry for each match, along its first axis.

    Attributes:
        pixels, displacements: Rows and columns, shaped (n, 2).
        covariances: Of the displacements, in pixels², shaped (n, 2, 2).
        correlations: The peak of the close search, from 0 to 1, or NaN for any other match.
        odds: The prior odds that a match is true, times the area in pixels² over which a false one may fall.
        widths: The width of its template in pixels. Templates that overlap share their errors.
        sources, biases_px: Those of its :class:`~satpy_navfix.matching.source.ReferenceSource`.
        channels: The number of the channel that it was found in.
        detail_gains, detail_gain_errors, step_gains, hides_water, are_inland: Its :class:`ShoreSigns`.
    """

    pixels: np.ndarray
    displacements: np.ndarray
    covariances: np.ndarray
    odds: np.ndarray
    widths: np.ndarray
    correlations: np.ndarray
    sources: np.ndarray
    biases_px: np.ndarray
    channels: np.ndarray
    detail_gains: np.ndarray
    detail_gain_errors: np.ndarray
    step_gains: np.ndarray
    hides_water: np.ndarray
    are_inland: np.ndarray

    @classmethod
    def of(cls, pixels: np.ndarray, displacements: np.ndarray, covariances: np.ndarray, **rest: Any) -> "Matches":
        """Build matches from arrays, from single values that hold for all, and from defaults.

        Args:
            pixels: Rows and columns, shaped (n, 2).
            displacements: In pixels, shaped (n, 2).
            covariances: In pixels², shaped (n, 2, 2) or (2, 2).
            **rest: Any other attributes, each shaped (n,) or a single value.

        Returns:
            The matches.
        """
        defaults = {"odds": 1e3, "widths": 1.0, "correlations": np.nan, "sources": "", "biases_px": 0.0}
        count = len(pixels)
        values: dict[str, Any] = (
            defaults | {"channels": 0} | ShoreSigns.of_no_shore(np.ones(count, bool))._asdict() | rest
        )
        return cls(
            pixels,
            displacements,
            np.broadcast_to(covariances, (count, 2, 2)),
            **{name: np.broadcast_to(value, count) for name, value in values.items()},
        )

    def __len__(self) -> int:
        return len(self.pixels)

    def take(self, which: np.ndarray) -> "Matches":
        """Select matches.

        Args:
            which: A mask shaped (n,), or numbers.

        Returns:
            Those matches.
        """
        return Matches(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Matches"]) -> "Matches":
        """Concatenate any number of sets, including none.

        Args:
            parts: The sets.

        Returns:
            Their matches, in order.
        """
        parts = parts or [cls.of(np.empty((0, 2)), np.empty((0, 2)), np.eye(2))]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def overlaps(pixels: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Measure how much each pair of square windows has in common.

    Args:
        pixels: Their centres, shaped (n, 2).
        widths: In pixels, shaped (n,).

    Returns:
        The common area over the product of the two widths, shaped (n, n). It is 1 on the diagonal.
    """
    widths = widths.astype(np.float32)
    reach, smaller = (widths[:, None] + widths) / 2, np.minimum(widths[:, None], widths)
    rows, cols = (np.clip(reach - np.abs(axis[:, None] - axis), 0, smaller) for axis in pixels.T.astype(np.float32))
    return rows * cols / (widths[:, None] * widths)
