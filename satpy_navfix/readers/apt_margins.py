"""Cut off the few columns that some APT decoders leave beside the image."""

import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.scanners import APT_WIDTH

# Fewer than the narrowest strip has, so that a margin holds no second edge.
MOST_EXTRA_COLUMNS = 32
# So few can be split between the sides at the cost of one column.
_HARMLESS_COLUMNS = 2
# Steps between columns, as multiples of those in the image: at the edge of a strip, and between copies of a column.
_EDGE_STEP, _FLAT_STEP = 1.8, 0.1
_REFERENCE_COLUMNS = 30


def without_margins(counts: np.ndarray, name: str) -> np.ndarray:
    """Return the one or two images of a picture side by side, without the columns around them.

    The margins must be found: APT's pixels differ in angle, so a roll does not make up for a shift of the columns.
    """
    count, extra = divmod(counts.shape[1], APT_WIDTH)
    windows = (counts[:, number * APT_WIDTH : (number + 1) * APT_WIDTH + extra] for number in range(count))
    return np.hstack([_image_in(window, name) for window in windows])


def _image_in(window: np.ndarray, name: str) -> np.ndarray:
    extra = window.shape[1] - APT_WIDTH
    steps = np.nan_to_num(np.abs(np.diff(window, axis=1))).mean(0)
    # For each first column, the weaker of the two edges that the image would have.
    edges = np.fmin(_edge_strengths(steps, extra), _edge_strengths(steps[::-1], extra)[::-1])
    if edges.max() < _EDGE_STEP and extra > _HARMLESS_COLUMNS:
        raise InputError(
            f"{name} has a width of {extra} pixels more than APT's {APT_WIDTH} for each channel, and they form no "
            "margin. It may have been stretched; give the picture as it was received."
        )
    first = int(edges.argmax()) if edges.max() >= _EDGE_STEP else extra // 2
    return window[:, first : first + APT_WIDTH]


def _edge_strengths(steps: np.ndarray, extra: int) -> np.ndarray:
    """Return how clearly a margin ends after 0 to ``extra`` columns. The picture's own border tells nothing."""
    usual = np.median(steps[extra : extra + _REFERENCE_COLUMNS])
    relative = steps[: extra + 1] / max(usual, np.finfo(np.float32).eps)
    is_flat = relative < _FLAT_STEP
    # A margin of copies of the outer column ends without a step, unlike a blank one.
    ends_copies = is_flat[:-1] & ~is_flat[1:]
    return np.r_[np.nan, np.where(ends_copies, _EDGE_STEP, relative[:-1])]
