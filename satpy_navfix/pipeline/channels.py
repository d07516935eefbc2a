"""Measure each channel's offset from the first, so that no match depends on their being in register."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from satpy_navfix.intake.pixels import aligned
from satpy_navfix.matching.registration import offset_between
from satpy_navfix.observation import Channel, Observation
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.stage_log import StageLog

# For each channel's name, the pixels of the first by which it shows the same thing further down and right.
Offsets = dict[str, tuple[float, float]]


def in_register(observation: Observation, core: int, settings: Settings) -> tuple[Observation, Offsets]:
    """Return an observation whose channels lie on the first, and their offsets as they were given.

    A channel that has too little in common with the first stays as it is, and gets no offset.
    """
    channels = list(observation.channels[:1])
    offsets: Offsets = {channel.name: (0.0, 0.0) for channel in channels}
    for channel in observation.channels[1:]:
        if (samples := _offset(channel, channels[:1], core, settings)) is not None:
            offsets[channel.name] = _in_pixels(samples, observation.binning)
            # A small offset may come from the light on the clouds. The adjustment estimates it from the ground.
            channel = _moved(channel, samples) if np.hypot(*samples) > settings.large_offset / 2 else channel
        channels.append(channel)
    faults = (
        f"channel {name} was given {np.hypot(*offsets[name]):.1f} px from channel {channels[0].name}"
        for name in large_offsets(offsets, observation, settings)
    )
    return replace(observation, channels=tuple(channels), faults=(*observation.faults, *faults)), offsets


def large_offsets(offsets: Offsets, observation: Observation, settings: Settings) -> tuple[str, ...]:
    """Name the channels that are out of register."""
    largest = settings.large_offset * observation.binning
    return tuple(name for name, offset in offsets.items() if np.hypot(*offset) > largest)


def further_offsets(observation: Observation, others: Iterable[Channel], core: int, settings: Settings) -> Offsets:
    """Measure other channels of an observation's grid, each against the matched ones and against the one before it."""
    observation, known = in_register(observation, core, settings)
    references = matched = [one for one in observation.channels if one.name in known]
    offsets = {}
    for channel in others:
        if (samples := _offset(channel, references, core, settings)) is not None:
            offsets[channel.name] = _in_pixels(samples, observation.binning)
            references = [*matched, _moved(channel, samples)]
    return offsets


def _offset(channel: Channel, references: Sequence[Channel], core: int, settings: Settings) -> np.ndarray | None:
    """Return the most exact of the offsets from some channels that are in register, in samples."""
    log = StageLog()
    found = [
        offset
        for one in references
        if (offset := offset_between(one, channel, core, settings.trust.least_log_odds, settings.matching))
    ]
    best = min(found, key=lambda offset: offset.error, default=None)
    words = "unknown" if best is None else "{:.2f} lines and {:.2f} samples ± {:.2f}".format(*best.samples, best.error)
    log.done("channel offset", "%s: %s", channel.name, words)
    return None if best is None else best.samples


def _in_pixels(samples: np.ndarray, binning: int) -> tuple[float, float]:
    rows, cols = (binning * samples).round(2).tolist()
    return rows + 0.0, cols + 0.0


def _moved(channel: Channel, samples: np.ndarray) -> Channel:
    return replace(channel, values=aligned(channel.values, np.vstack([np.eye(2), samples]), channel.values.shape))
