"""Seek a piece of a scanner's image far along the track, once the rest has shown the attitude.

Templates are drawn where the piece may belong, and each is correlated with all the piece's rows.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from satpy_navfix.common.parallel import parallel_map
from satpy_navfix.geometry.field import Field
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching import wide
from satpy_navfix.matching.batches import batches
from satpy_navfix.matching.details import FAINT_CONSTANT, Details, reduction
from satpy_navfix.matching.matches import overlaps
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.templates import Canvas
from satpy_navfix.matching.warp import Warp


def seek(
    observation: Observation,
    sources: Sequence[ReferenceSource],
    details: Details,
    warp: Warp,
    piece: range,
    offsets: range,
    core: int,
    settings: MatchingSettings,
) -> tuple[np.ndarray, float]:
    """Find the offset from a warp at which a piece best shows the ground.

    Args:
        observation: The image, with a navigation that reaches as far as the offsets lead.
        sources: The reference sources.
        details: The image, prepared for them.
        warp: The displacement of the piece if no line was lost.
        piece: Its lines.
        offsets: The further displacements to try, in lines.
        core: The width of a template, in samples.
        settings: The numbers of the searches.

    Returns:
        The offset in lines and columns, and the log Bayes factor for it against the best other offset.
    """
    cell, radius = 2 * observation.binning, settings.wide.least_radius // 2
    nodes = np.c_[np.full(len(warp.smooth.cols), (piece.start + piece.stop) / 2), warp.smooth.cols]
    level = Warp(Field(np.arange(2.0), warp.smooth.cols, np.stack([warp.at(nodes)] * 2)))
    lines = range(piece.start + offsets.start, piece.stop + offsets.stop)
    finder = SiteFinder(observation, core, level, settings.sites, lines=lines)
    count = round(settings.reach.piece_sites * min(len(lines) / len(piece), 4))
    rough_share = settings.reach.piece_rough_share
    chosen = {source: source.sites(finder)[: int(count * source.share(rough_share))] for source in sources}

    def correlated(job: tuple[ReferenceSource, np.ndarray]) -> list[tuple[np.ndarray, int, int, np.ndarray]]:
        """Return each template's centre and width, the offset of its first row of scores in cells, and the scores."""
        source, own = job
        if not len(templates := source.draw(Canvas(observation, own, level, core, source.factor))):
            return []
        (shapes, margin), factor = wide.reduced_shapes(templates, settings), reduction(source.factor)
        top, bottom = (line // (factor * observation.binning) for line in (piece.start, piece.stop))
        side, found = 2 * radius // factor, []
        strips = [np.pad(detail[top:bottom], ((0, 0), (2 * core, 2 * core))) for detail in details.of(source)]
        if len(strips[0]) <= shapes.shape[-1]:
            return []
        corners, centres = templates.corners // factor + margin, templates.centres(observation.binning)
        for shape, (row, col), centre in zip(shapes, corners + np.array([0, 2 * core]), centres, strict=True):
            windows = (strip[:, col - side : col + len(shape) + side] + FAINT_CONSTANT for strip in strips)
            surfaces = np.stack([cv2.matchTemplate(window, shape, cv2.TM_CCORR_NORMED) for window in windows])
            ratios = wide.likelihood_ratios(surfaces, settings.wide).mean(0)
            ratios = cv2.resize(ratios, (2 * radius + 1, (len(ratios) - 1) * factor // 2 + 1))
            in_view = settings.likelihood.open_clusters * settings.likelihood.in_view[0]
            scores = np.log(in_view * cv2.GaussianBlur(ratios, (3, 3), 0) + (1 - in_view))[::-1, ::-1]
            first = (row - top) * factor // 2 - len(scores) + 1
            found.append((centre, core * source.factor * observation.binning, first, scores))
        return found

    results = [one for batch in parallel_map(correlated, batches(chosen)) for one in batch]
    if not results:
        return np.zeros(2), -np.inf
    centres, widths, firsts, each = zip(*results, strict=True)
    total = np.zeros((len(offsets) // cell + 1, 2 * radius + 1))
    shares = 1 / overlaps(np.array(centres), np.array(widths)).sum(1)
    for share, first, scores in zip(shares, np.array(firsts) - offsets.start // cell, each, strict=True):
        part = total[max(first, 0) : max(first + len(scores), 0)]
        part += share * scores[max(-first, 0) :][: len(part)]
    # More sites in the piece lower every false offset alike, so each line of offsets is judged by its own level.
    total -= np.median(total, 1, keepdims=True)
    peak = np.array(np.unravel_index(total.argmax(), total.shape))
    is_other = np.abs(np.indices(total.shape) - peak[:, None, None]).max(0) > radius // 2
    return cell * (peak + np.array([offsets.start // cell, -radius], float)), float(total.max() - total[is_other].max())
