"""Prepare the image for the wide search: reduce it, band-pass it, and bring it to even contrast."""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from satpy_navfix.common.images import block_mean
from satpy_navfix.common.parallel import Job, finish
from satpy_navfix.intake.observation import Channel
from satpy_navfix.matching.clouds import screen_by_limits
from satpy_navfix.matching.filters import band_pass, even_contrast
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.source import ReferenceSource

# The steps of a byte for one unit of contrast.
_LEVELS = 30
# Added to a window of the detail, this keeps a nearly blank one from correlating perfectly with its last few pixels.
FAINT_CONSTANT = np.float32(0.2 * _LEVELS)
_STRIP_ROWS = 256


def reduction(factor: int) -> int:
    """Return how many samples wide the reduced image's blocks are, for templates of some factor."""
    return max(factor, 2)


class Details:
    """The channels' detail at reduced size. It is made once, in the background, and serves every search.

    Args:
        sources: The reference sources that will be sought. Each names its channels and its scale.
        settings: The numbers of the searches.
    """

    def __init__(self, sources: Sequence[ReferenceSource], settings: MatchingSettings) -> None:
        wanted = {(one.name, reduction(source.factor)): one for source in sources for one in source.channels}
        self._details = {key: ChannelDetail(channel, key[1], settings) for key, channel in wanted.items()}

    def of(self, source: ReferenceSource) -> list[np.ndarray]:
        """Return the detail of each of a source's channels."""
        return [self._details[channel.name, reduction(source.factor)].finished() for channel in source.channels]


class ChannelDetail:
    """One channel's detail, in bytes.

    It is made in strips, which bounds the memory. Their long calls leave the interpreter free.
    """

    def __init__(self, channel: Channel, factor: int, settings: MatchingSettings) -> None:
        self._channel, self._factor, self._settings = channel, factor, settings
        height, width = (size // factor for size in channel.values.shape)
        self._detail = np.zeros((height, width), np.int8)
        self._strips = [Job(partial(self._fill, top)) for top in range(0, height * (width > 0), _STRIP_ROWS)]

    def finished(self) -> np.ndarray:
        """Return the detail, once it is whole."""
        finish(self._strips)
        return self._detail

    def _fill(self, top: int) -> None:
        channel, factor, settings = self._channel, self._factor, self._settings
        # Four standard deviations away, the band-pass no longer feels the end of a strip.
        overlap = int(np.ceil(4 * max(settings.wide.band)))
        start, bottom = max(top - overlap, 0), top + _STRIP_ROWS
        rows = channel.values[start * factor : (bottom + overlap) * factor]
        # The space beside a disc is skipped.
        seen = np.flatnonzero(~np.isnan(np.fmax.reduce(rows)[: self._detail.shape[1] * factor])) // factor
        if not len(seen):
            return
        left, right = max(seen[0] - overlap, 0), seen[-1] + 1 + overlap
        strip = block_mean(rows[:, left * factor : right * factor], factor)
        passed = band_pass(screen_by_limits(strip, channel.cloud_limits), settings.wide.band)
        # A few of the pixels tell the usual contrast.
        sample, levels = (np.abs(part[::5, ::11]) for part in (passed, strip))
        if sample.any():
            # The second floor keeps rounding error in a flat image from being taken for detail.
            floor = max(0.5 * np.median(sample[sample > 0]), 1e-5 * np.fmax.reduce(levels, axis=None))
            even = even_contrast(passed, floor, settings.contrast.window)[top - start : bottom - start]
            self._detail[top:bottom, left:right] = cv2.addWeighted(even, _LEVELS, even, 0, 0, dtype=cv2.CV_8S)
