"""From a station's picture to scan lines: without a drawn map or APT's strips, and in the order of time."""

import cv2
import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.scanners import APT_WIDTH

# A channel's line is sync, space, image and telemetry. WXtoImg starts it near the end of the sync.
APT_LINE, _SYNC, _SPACE, _TELEMETRY = 1040, 39, 47, 45
_STANDARD_START, _WXTOIMG_START = _SYNC + _SPACE, 49
_COLOURED, _MOST_COLOURED = 10, 0.3
# A grey line stands this many levels out, and has its own level much more to itself than any ground does.
_LINE_CONTRAST, _LINE_SHARE = 12, 0.4
_LINE_SPAN = 20
# A map has at least so many pixels of line in a row of the picture, and covers less than this share of any patch.
_LEAST_MAP_LINES, _NOISY_SHARE = 1, 0.25


def grey_levels(levels: np.ndarray, name: str, is_lossy: bool, may_have_a_map: bool) -> np.ndarray:
    """Return a picture's counts, with NaN under whatever was drawn on it. A map would match the shoreline perfectly.

    Args:
        levels: From :func:`~satpy_navfix.readers.picture_files.read_levels`.
        name: Names the picture in errors.
        is_lossy: Whether the file's compression spreads a line's colour.
        may_have_a_map: Whether to look for grey lines too.
    """
    grey, drawn = levels, np.zeros(levels.shape[:2], bool)
    if levels.ndim == 3:
        grey = np.ascontiguousarray(levels[..., 1])
        drawn = np.ptp(levels, axis=2) > _COLOURED * max(int(levels.max()) / 255, 1)
    if drawn.mean() > _MOST_COLOURED:
        raise InputError(
            f"{name} is a colour picture, whose colours may come from a map. Give the grey channels. "
            "If it holds three raw channels, name them to the reader, as in channels=3,2,1."
        )
    if is_lossy:
        drawn = cv2.dilate(drawn.astype(np.uint8), np.ones((3, 3))) > 0
    if may_have_a_map and grey.dtype == np.uint8:
        drawn |= _grey_lines(grey)
        drawn |= drawn.sum() < len(grey) and _soft_lines(grey)
    return np.where(drawn, np.float32(np.nan), grey.astype(np.float32))


def without_lost_data(counts: np.ndarray, is_apt: bool) -> np.ndarray:
    """Put NaN where a decoder left 0. APT is analogue, so there only a whole line of 0 is lost."""
    is_zero = counts == 0
    return np.where(is_zero.all(1, keepdims=True) if is_apt else is_zero, np.float32(np.nan), counts)


def _soft_lines(grey: np.ndarray) -> np.ndarray:
    """Find a map whose lines were blended with the picture, and so have no level of their own.

    It is known by bright or dark thin curves that run far in both directions. Noise forms those only where it is dense.
    """
    square = np.ones((3, 3), np.uint8)
    bright, dark = (cv2.morphologyEx(grey, hat, square) for hat in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT))
    is_thin = np.maximum(bright, dark) > 2 * _LINE_CONTRAST
    is_clean = cv2.blur(is_thin.astype(np.float32), (_LINE_SPAN, _LINE_SPAN)) < _NOISY_SHARE
    drawn = np.zeros(grey.shape, bool)
    for is_line in (bright > 2 * _LINE_CONTRAST, dark > 2 * _LINE_CONTRAST):
        curves = cv2.connectedComponentsWithStats((is_line & is_clean).astype(np.uint8))[2][1:]
        if curves[curves[:, 2:4].min(1) > _LINE_SPAN, cv2.CC_STAT_AREA].sum() >= _LEAST_MAP_LINES * len(grey):
            drawn |= cv2.dilate(is_line.astype(np.uint8), square) > 0
    return drawn


def _grey_lines(grey: np.ndarray) -> np.ndarray:
    """Find the levels that were drawn with: most of their pixels form thin lines of exactly that level."""
    square = np.ones((3, 3), np.uint8)
    is_thin = (
        np.maximum(*(cv2.morphologyEx(grey, hat, square) for hat in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT)))
        > _LINE_CONTRAST
    )
    padded = np.pad(grey, 1, mode="reflect")
    alike = sum(
        (padded[row : row + len(grey), col : col + grey.shape[1]] == grey).astype(np.uint8)
        for row, col in np.ndindex(3, 3)
    )
    on_lines, everywhere = (
        np.bincount(levels, minlength=256) for levels in (grey[is_thin & (alike >= 3)], grey.ravel())
    )
    drawn = np.zeros(grey.shape, bool)
    for level in np.flatnonzero((on_lines > _LINE_SHARE * everywhere) & (on_lines > len(grey))):
        # Saturated noise comes in specks and rows, and a map runs far in both directions.
        pieces = cv2.connectedComponentsWithStats(((grey == level) & is_thin).astype(np.uint8))[2][1:]
        if pieces[pieces[:, 2:4].min(1) > _LINE_SPAN, cv2.CC_STAT_AREA].sum() > on_lines[level] / 3:
            drawn |= grey == level
    return drawn


def apt_channels(counts: np.ndarray, is_wxtoimg: bool, said_turned: bool) -> list[np.ndarray]:
    """Return the one or two images of an APT picture, A first. Its strips, if any, tell which way up it is."""
    if counts.shape[1] % APT_WIDTH == 0:
        return np.hsplit(counts[::-1, ::-1] if said_turned else counts, counts.shape[1] // APT_WIDTH)
    is_turned = _is_turned(counts)
    counts = counts[::-1, ::-1] if (said_turned if is_turned is None else is_turned) else counts
    start = _WXTOIMG_START if is_wxtoimg else _STANDARD_START
    if (sync := _sync_start(counts)) is not None:
        found = (sync + _STANDARD_START) % APT_LINE
        start = next((usual for usual in (_STANDARD_START, _WXTOIMG_START) if abs(found - usual) < 10), found)
    return [np.roll(counts, -first, 1)[:, :APT_WIDTH] for first in range(start, counts.shape[1], APT_LINE)]


def _sync_start(counts: np.ndarray) -> int | None:
    """Return the first column of the stripes that run down the whole picture, or None if there are none."""
    profile = np.median(np.nan_to_num(counts[:: max(len(counts) // 200, 1)]), 0)
    change = np.abs(profile - np.roll(profile, 2)).reshape(-1, APT_LINE).sum(0)
    # A median, so that the single edges between the strips do not count.
    stripes = np.sort(np.lib.stride_tricks.sliding_window_view(np.r_[change, change[: _SYNC - 1]], _SYNC))[:, :-8].mean(
        1
    )
    return int(stripes.argmax()) if stripes.max() > 0.1 * np.ptp(profile) > 0 else None


def _is_turned(counts: np.ndarray) -> bool | None:
    """The telemetry's wedges come just before the sync, and the even view of space just after it."""
    if (sync := _sync_start(counts)) is None:
        return None

    def unevenness(first: int) -> float:
        strip = np.median(np.nan_to_num(counts.take(np.arange(first + 12, first + _TELEMETRY - 12), 1, mode="wrap")), 1)
        return float(np.median(np.abs(strip - np.median(strip))))

    before, after = unevenness(sync - _TELEMETRY), unevenness(sync + _SYNC)
    return None if max(before, after) <= 1.5 * min(before, after) else after > before
