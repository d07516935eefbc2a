"""Find an image that is far out, by its outline and by how its edges lie along shores and limb, at low resolution."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import cv2
import numpy as np

from satpy_navfix.common.images import block_mean
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.matching.clouds import screen_by_limits
from satpy_navfix.matching.filters import blur, box_mean
from satpy_navfix.matching.settings import FarSettings, MatchingSettings
from satpy_navfix.references import builtin

# Where a smaller share of the blurred pixels has a value, the gradient is not used.
_LEAST_KNOWN = 0.3


def placements(
    observation: Observation,
    navigation: Navigation,
    reach: tuple[float, float],
    turning: bool,
    pieces: Sequence[range],
    settings: MatchingSettings,
) -> Iterator[Placement]:
    """Find where an image may belong. Each place still has to be measured.

    Args:
        observation: The image.
        navigation: Its given navigation, carried on so that it holds as far as the reach beyond the image.
        reach: The rows and the columns to search on either side, in pixels.
        turning: Whether the image may be stored upside down.
        pieces: The lines of each part of the image that is sought by itself.
        settings: The numbers of the searches.

    Yields:
        A few places, best first, or none. The image at pixel p, after any turn, shows the ground that the navigation
        puts at p + (rows, cols).
    """
    far, shape = settings.far, observation.channels[0].values.shape
    across = shape[1] if observation.is_scanner else max(shape)
    factor = int(np.ceil(max(across / far.cells_across, np.sqrt(np.prod(shape) / far.most_cells))))
    yield from _at_scale(observation, navigation, reach, turning, pieces, factor, settings)
    # A short strip has few tiles to outvote a false peak, and at that scale it loses the small lakes that it relies on.
    if observation.is_scanner and (finer := max(int(np.sqrt(np.prod(shape) / far.least_cells)), 1)) < factor:
        yield from _at_scale(observation, navigation, reach, turning, pieces, finer, settings)


def _at_scale(
    observation: Observation,
    navigation: Navigation,
    reach: tuple[float, float],
    turning: bool,
    pieces: Sequence[range],
    factor: int,
    settings: MatchingSettings,
) -> list[Placement]:
    """Search in cells that are ``factor`` samples wide."""
    far, binning = settings.far, observation.binning
    if min(observation.channels[0].values.shape) // factor < far.tile // 2:
        return []
    cell, margin = factor * binning, np.ceil(np.divide(reach, factor * binning)).astype(int)
    reduced = [_reduced(channel, factor) for channel in observation.channels]
    images = [
        _edges(screen_by_limits(image, channel.cloud_limits))
        for image, channel in zip(reduced, observation.channels, strict=True)
    ]
    reference = _edges(_ground(navigation, images[0].shape[:2], margin, cell, far.node_cells))
    # The ragged edge that the reduction drops is at the other end of a turned image.
    ragged = np.subtract(navigation.shape, cell * np.array(images[0].shape[:2]))
    peaks = []
    for turned, piece in product((False, True)[: 1 + turning], pieces):
        way, count = -1 if turned else 1, len(images[0])
        top, bottom = piece.start // cell, min(piece.stop // cell, count)
        top, bottom = (count - bottom, count - top) if turned else (top, bottom)
        if bottom - top < far.tile // 2:
            continue
        parts = (np.ascontiguousarray(image[::way, ::way][top:bottom]) for image in images)
        scores = [_pooled(part, reference[top : bottom + 2 * margin[0]], settings) for part in parts]
        for height, index in _peaks(np.sum(scores, 0), far):
            rows, cols = (index - margin) * cell - turned * ragged
            peaks.append((height, Placement(float(rows), float(cols), turned)))
    peaks.sort(key=lambda peak: -peak[0])
    by_edges = [place for height, place in peaks[: far.most_tried] if height > far.least_peak]
    is_whole = sum(map(len, pieces)) >= navigation.shape[0]
    if observation.is_scanner or not is_whole:
        return by_edges
    return _by_outline(reduced[0], navigation, margin, cell) + by_edges


def _by_outline(image: np.ndarray, navigation: Navigation, margin: np.ndarray, cell: int) -> list[Placement]:
    """Return the place where space covers the image's missing pixels, if there is one.

    Space has no temperature, so a calibrated disc has no edge at its limb, and simply ends.
    """
    has_data = np.isfinite(image)
    # Lost lines tell nothing.
    signs = (np.where(has_data, 1, -1) * has_data.any(1, keepdims=True)).astype(np.float32)
    if not (missing := np.count_nonzero(signs < 0)):
        return []
    middles = (np.arange(-side, size + side) + 0.5 for size, side in zip(image.shape, margin, strict=True))
    on_earth = np.isfinite(navigation.locate(pixel_mesh(*middles) * cell - 0.5)[..., 0])
    agreement = cv2.matchTemplate(np.where(on_earth, 1, -1).astype(np.float32), signs, cv2.TM_CCORR)
    misplaced = (np.count_nonzero(signs) - agreement.max()) / 2
    rows, cols = (np.unravel_index(agreement.argmax(), agreement.shape) - margin) * cell
    return [Placement(float(rows), float(cols))] if misplaced < missing / 2 else []


def _reduced(channel: Channel, factor: int) -> np.ndarray:
    strips = (channel.values[top : top + 64 * factor] for top in range(0, len(channel.values), 64 * factor))
    return np.concatenate([block_mean(strip, factor) for strip in strips])


def _ground(
    navigation: Navigation, shape: tuple[int, ...], margin: np.ndarray, cell: int, node_cells: int
) -> np.ndarray:
    """Return 1 on land, 0 on water and -1 in space, for the reduced image and a margin."""
    size = np.add(shape, 2 * margin)
    nodes = (
        (np.arange(-(-length // node_cells)) + 0.5) * node_cells - side
        for length, side in zip(size, margin, strict=True)
    )
    ground = navigation.locate(pixel_mesh(*nodes) * cell - 0.5).astype(np.float32)
    cells = cv2.resize(ground, None, fx=node_cells, fy=node_cells)[: size[0], : size[1]]
    return np.nan_to_num(builtin.land_at(*earth.to_lonlat(cells)), nan=-1)


def _edges(image: np.ndarray) -> np.ndarray:
    """Return each edge's direction as a vector at twice its angle, so that light and dark sides count alike."""
    known = np.isfinite(image).astype(np.float32)
    weights = blur(known, 0.8)
    down, right = np.gradient(
        blur(np.nan_to_num(image), 0.8) / np.where(weights > _LEAST_KNOWN, weights, np.float32(np.nan))
    )
    down, right = np.nan_to_num(down), np.nan_to_num(right)
    energy = down**2 + right**2
    # A cloud's edge must count no more than a faint shore.
    usual = energy + 0.5 * box_mean(energy, 9) + 0.01 * np.mean(energy) + 1e-20
    return np.stack([right**2 - down**2, 2 * right * down], -1) / usual[..., None]


def _pooled(image: np.ndarray, reference: np.ndarray, settings: MatchingSettings) -> np.ndarray:
    """Return, for every offset of the image in the reference, the log-likelihood summed over its tiles."""
    width, slack = settings.far.tile, settings.far.slack
    in_view = settings.likelihood.open_clusters * settings.likelihood.in_view[0]
    highest_score = settings.wide.highest_score
    span = np.subtract(reference.shape[:2], image.shape[:2])
    total, energy = np.zeros(span + 1, np.float32), cv2.integral((reference**2).sum(-1), sdepth=cv2.CV_64F)
    counts = np.maximum(np.rint(np.divide(image.shape[:2], width)), 1).astype(int)
    rows, cols = (np.linspace(0, size, count + 1).astype(int) for size, count in zip(image.shape, counts, strict=False))
    for (top, bottom), (left, right) in product(pairwise(rows), pairwise(cols)):
        tile = image[top:bottom, left:right]
        sums = cv2.matchTemplate(
            reference[top : bottom + span[0], left : right + span[1]], tile - tile.mean((0, 1)), cv2.TM_CCORR
        )
        corners = [
            energy[row : row + span[0] + 1, col : col + span[1] + 1] for row in (top, bottom) for col in (left, right)
        ]
        shore = (corners[0] - corners[1] - corners[2] + corners[3]).astype(np.float32)
        scores = sums / np.sqrt(np.maximum(shore, 0) + width / 2)
        # Each tile is measured against its own scatter, where there is shore to scatter on.
        scatter = np.sqrt(np.sum(scores**2) / (np.count_nonzero(shore > width / 2) + 100)) + 1e-9
        scores = np.clip(cv2.dilate(scores, np.ones((slack, slack))) / np.float32(scatter), 0, highest_score)
        total += np.log1p(in_view * np.exp(scores**2 / 2))
    return total


def _peaks(score: np.ndarray, settings: FarSettings) -> list[tuple[float, np.ndarray]]:
    """Return the highest peaks, in deviations above their surroundings. More shore alone raises the score too."""
    radius = 4 * settings.slack
    excess = cv2.blur(score, (3, 3)) - cv2.blur(score, (2 * radius + 1,) * 2)
    deviation, found = float(excess.std()) + 1e-9, []
    for _ in range(settings.most_tried):
        index = np.array(np.unravel_index(excess.argmax(), excess.shape))
        found.append((float(excess.max()) / deviation, index))
        top, left = np.maximum(index - radius, 0)
        excess[top : index[0] + radius, left : index[1] + radius] = -np.inf
    return found
