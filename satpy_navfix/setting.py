"""Declare a number of the estimator, with its unit, its meaning and its origin.

Settings are the fields of frozen dataclasses, which are passed to the functions that use them.
``pipeline.settings.Settings`` holds them all.
"""

from collections.abc import Iterator
from dataclasses import field, fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")

# The two origins that are neither a source nor a derivation.
FITTED = "fitted on the real and simulated scenes of docs/accuracy.md"
COST = "bounds the time or the memory"


class Description(NamedTuple):
    """One setting. The ``name`` is its dotted path from the object that was described."""

    name: str
    value: Any
    unit: str
    meaning: str
    origin: str


def setting(default: Value, unit: str, meaning: str, origin: str) -> Value:
    """Return a dataclass field that describes itself.

    Args:
        default: The value that the product uses.
        unit: Its unit, or "1" for a pure number. "nat" is the unit of a natural logarithm of odds.
        meaning: What it decides.
        origin: A source, a derivation, ``FITTED`` or ``COST``.
    """
    return field(default=default, metadata={"unit": unit, "meaning": meaning, "origin": origin})


def describe(settings: Any, prefix: str = "") -> Iterator[Description]:
    """Yield every setting of a settings object, and of the objects within it.

    Raises:
        TypeError: If a field was not declared with :func:`setting`.
    """
    for one in fields(settings):
        value = getattr(settings, one.name)
        if one.metadata:
            yield Description(prefix + one.name, value, **one.metadata)
        elif is_dataclass(value):
            yield from describe(value, f"{prefix}{one.name}.")
        else:
            raise TypeError(f"{prefix}{one.name} has no unit, meaning and origin.")
