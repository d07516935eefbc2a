"""The reference sources, one to a module. ``options.EVIDENCE`` registers them."""

from importlib import import_module

from satpy_navfix.common.options import EVIDENCE
from satpy_navfix.matching.source import ReferenceSource


def sources() -> dict[str, type[ReferenceSource]]:
    """List the reference sources.

    Returns:
        Each one's class, under the ``method`` that asks for it. Its ``settings_type`` holds its numbers.
    """
    return {method: getattr(import_module(f"{__name__}.{method}"), name) for method, name in EVIDENCE.items()}
