"""Blend layers into a map one at a time, so that the memory does not grow with their number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

Blend = Literal["nadir", "min", "max", "mean"]
BLENDS: tuple[Blend, ...] = get_args(Blend)


@dataclass(frozen=True, eq=False)
class Layer:
    """One scene on a part of the map.

    Attributes:
        window: The rows and columns of that part.
        values: Each dataset by its name, shaped (bands, rows, columns), with NaN where it is missing or left out.
        lean: The tangent of the satellite's zenith angle, shaped (rows, columns).
        bound_km: The bound on the error of position, of the same shape.
        seconds: The scene's start, since 1970.
    """

    window: tuple[slice, slice]
    values: Mapping[str, np.ndarray]
    lean: np.ndarray
    bound_km: np.ndarray
    seconds: float


class Blender:
    """The cells of a map, for datasets that all come from the scene that the ``leader`` among them chooses.

    Attributes:
        count: How many scenes each cell could choose from.
        bound_km: The bound of the chosen scene. For a mean, it is the widest of all.
    """

    def __init__(self, shape: tuple[int, int], blend: Blend, leader: str) -> None:
        self._shape, self._blend, self._leader = shape, blend, leader
        self.count, self.bound_km = np.zeros(shape, np.int32), np.full(shape, np.nan, np.float32)
        self._scores, self._seconds = np.full(shape, np.inf, np.float32), np.full(shape, np.nan)
        self._values: dict[str, np.ndarray] = {}

    def add(self, layer: Layer, names: Sequence[str]) -> None:
        """Blend in some datasets of a layer, among them the leader."""
        for name in set(names) - self._values.keys():
            self._values[name] = np.full((len(layer.values[name]), *self._shape), np.nan, np.float32)
        level = layer.values[self._leader].mean(0)
        count, bound_km, scores, seconds = (
            part[layer.window] for part in (self.count, self.bound_km, self._scores, self._seconds)
        )
        count += (is_valid := np.isfinite(level))
        pairs: list[tuple[np.ndarray, Any]] = [
            (seconds, layer.seconds),
            *((self._values[name][:, *layer.window], layer.values[name]) for name in names),
        ]
        if self._blend == "mean":
            np.fmax(bound_km, layer.bound_km, out=bound_km, where=is_valid)
            for mean, new in pairs:
                np.copyto(
                    mean, np.where(count > 1, mean + (new - mean) / np.maximum(count, 1), new), "same_kind", is_valid
                )
            return
        score = {"nadir": layer.lean, "min": level, "max": -level}[self._blend]
        is_better = is_valid & (score < scores)
        for old, new in (*pairs, (bound_km, layer.bound_km), (scores, score)):
            np.copyto(old, new, "same_kind", is_better)

    @property
    def values(self) -> Mapping[str, np.ndarray]:
        """Each dataset by its name, shaped (bands, rows, columns)."""
        return self._values

    @property
    def seconds(self) -> np.ndarray:
        """The start of each cell's scene, since 1970. For a mean, it is the mean of all."""
        return self._seconds
