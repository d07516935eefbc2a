"""Declare a number of the estimator, with its unit, its meaning and its origin.

Settings are the fields of frozen dataclasses, which are passed to the functions that use them.
``pipeline.settings.Settings`` holds them all.
"""

from dataclasses import field
from typing import TypeVar

Value = TypeVar("Value")

# The two origins that are neither a source nor a derivation.
FITTED = "fitted on the real and simulated scenes of docs/accuracy.md"
COST = "bounds the time or the memory"


def setting(default: Value, unit: str, meaning: str, origin: str) -> Value:
    """Return a dataclass field that describes itself.

    Args:
        default: The value that the product uses.
        unit: Its unit, or "1" for a pure number. "nat" is the unit of a natural logarithm of odds.
        meaning: What it decides.
        origin: A source, a derivation, ``FITTED`` or ``COST``.
    """
    return field(default=default, metadata={"unit": unit, "meaning": meaning, "origin": origin})
