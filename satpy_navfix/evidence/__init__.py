"""The reference sources, one to a module. ``options.EVIDENCE`` registers them."""

from importlib import import_module

from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.options import EVIDENCE


def sources() -> dict[str, type[ReferenceSource]]:
    """Return each source under the ``method`` that asks for it."""
    return {method: getattr(import_module(f"{__name__}.{method}"), name) for method, name in EVIDENCE.items()}
