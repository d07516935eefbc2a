"""Measure each channel's offset from the first, so that no match depends on their being in register."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satpy_navfix.common.log import StageLog
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.intake.pixels import aligned
from satpy_navfix.matching.registration import offset_between
from satpy_navfix.pipeline.settings import Settings


class ChannelOffset(NamedTuple):
    """The ``pixels`` of the first channel by which another shows the same thing further down and right.

    ``is_sure`` tells that it surely lies over half a pixel off, in the pixels of the coarser of the two.
    """

    pixels: tuple[float, float] = (0.0, 0.0)
    is_sure: bool = False


# By the channels' names.
Offsets = dict[str, ChannelOffset]


def in_register(observation: Observation, core: int, settings: Settings) -> tuple[Observation, Offsets]:
    """Return an observation whose channels lie on the first, and their offsets as they were given.

    A channel that has too little in common with the first stays as it is, and gets no offset.
    """
    first, binning = observation.channels[:1], observation.binning
    offsets = {channel.name: ChannelOffset() for channel in first}
    for channel in observation.channels[1:]:
        if (offset := _offset(channel, first, binning, core, settings)) is not None:
            offsets[channel.name] = offset
    faults = (
        f"channel {name} was given {np.hypot(*offsets[name].pixels):.1f} px from channel {first[0].name}"
        for name in large_offsets(offsets, observation, settings)
    )
    channels = tuple(_on_the_first(channel, offsets, binning, settings) for channel in observation.channels)
    return replace(observation, channels=channels, faults=(*observation.faults, *faults)), offsets


def large_offsets(offsets: Offsets, observation: Observation, settings: Settings) -> tuple[str, ...]:
    """Name the channels that are out of register."""
    largest = settings.channels.large_offset * observation.binning
    return tuple(name for name, offset in offsets.items() if np.hypot(*offset.pixels) > largest)


def further_offsets(
    matched: Sequence[Channel], known: Offsets, others: Iterable[Channel], binning: int, core: int, settings: Settings
) -> Offsets:
    """Measure other channels, each against the matched ones, whose offsets are known, and against the one before it."""
    references = matched = [_on_the_first(channel, known, binning, settings) for channel in matched]
    offsets = {}
    for channel in others:
        if (offset := _offset(channel, references, binning, core, settings)) is not None:
            offsets[channel.name] = offset
            references = [*matched, _moved(channel, offset, binning)]
    return offsets


def _offset(
    channel: Channel, references: Sequence[Channel], binning: int, core: int, settings: Settings
) -> ChannelOffset | None:
    """Return the most exact of the offsets from some channels that are in register."""
    log = StageLog()
    found = [
        offset
        for one in references
        if (offset := offset_between(one, channel, core, settings.channels.peak_log_odds, settings.matching))
    ]
    if (best := min(found, key=lambda offset: offset.error, default=None)) is None:
        log.done("channel offset", "%s: unknown", channel.name)
        return None
    log.done("channel offset", "%s: %.2f lines and %.2f samples ± %.2f", channel.name, *best.samples, best.error)
    least = np.hypot(*best.samples) - settings.channels.sure_deviations * best.error
    rows, cols = (binning * best.samples).round(2).tolist()
    return ChannelOffset((rows + 0.0, cols + 0.0), bool(least > settings.channels.in_register * channel.coarseness))


def _on_the_first(channel: Channel, offsets: Offsets, binning: int, settings: Settings) -> Channel:
    """A small offset may come from the light on the clouds. The adjustment estimates it from the ground."""
    offset = offsets.get(channel.name, ChannelOffset())
    is_large = np.hypot(*offset.pixels) > settings.channels.in_register * binning
    return _moved(channel, offset, binning) if is_large else channel


def _moved(channel: Channel, offset: ChannelOffset, binning: int) -> Channel:
    to_channel = np.vstack([np.eye(2), np.divide(offset.pixels, binning)])
    return replace(channel, values=aligned(channel.values, to_channel, channel.values.shape))
