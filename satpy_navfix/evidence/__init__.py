"""The kinds of evidence, one to a module. ``options.EVIDENCE`` registers them."""

from importlib import import_module

from satpy_navfix.matching.kind import Kind
from satpy_navfix.options import EVIDENCE


def kinds() -> dict[str, type[Kind]]:
    """Return each kind under the ``method`` that asks for it."""
    return {method: getattr(import_module(f"{__name__}.{method}"), name) for method, name in EVIDENCE.items()}
