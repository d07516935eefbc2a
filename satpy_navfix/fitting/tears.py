"""Where an image is torn between two lines."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from satpy_navfix.images import row_differences
from satpy_navfix.observation import Observation

_CLEAR_TEAR = 1.25


class Tears:
    """How sharply the image changes between each line and the next."""

    def __init__(self, observation: Observation) -> None:
        change = np.pad(row_differences(observation.channels[0].values), 2, mode="edge")
        neighbours = sliding_window_view(change, 5)[:, [0, 1, 3, 4]].max(1)
        self._change = np.nan_to_num(change[2:-2], nan=np.inf)
        self._excess = np.nan_to_num(change[2:-2] / np.where(neighbours > 0, neighbours, np.inf))
        self._lines = (np.arange(len(self._excess)) + 1) * observation.binning - 0.5

    def sharpest(self) -> np.ndarray:
        """Return up to three places where the image changes clearly more than it does just beside them."""
        worst = np.argsort(-self._excess)[:3]
        return self._lines[worst[self._excess[worst] > _CLEAR_TEAR]]

    def likeliest(self, first: float, last: float) -> tuple[float, bool]:
        """Return where the image most likely tore between two lines, and whether that is plain to see.

        Failing a clear tear it is the noisiest or a blank line, since lines are lost when reception is bad.
        """
        inside = np.flatnonzero((self._lines > first) & (self._lines < last))
        if not len(inside):
            return (first + last) / 2, False
        is_noisy = self._change[inside].max() > 2 * np.median(self._change)
        is_plain = bool(self._excess[inside].max() > _CLEAR_TEAR ** (3 if is_noisy else 1))
        return float(self._lines[inside[np.argmax((self._excess if is_plain else self._change)[inside])]]), is_plain
