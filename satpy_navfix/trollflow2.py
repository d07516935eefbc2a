"""The trollflow2 worker. It goes between ``load_composites`` and ``resample``."""

import os
from pathlib import Path
from typing import Any

from satpy_navfix.api import enforce, measure, sources_of
from satpy_navfix.datasets import datasets_of, is_corrected, is_image
from satpy_navfix.errors import DeclinedError, InputError
from satpy_navfix.loading import adopt, measurement_key
from satpy_navfix.options import resolve_options
from satpy_navfix.results.fix import Fix

__all__ = ["correct_navigation"]

# Each priority is a job of its own, with a new Scene of the same files, and they run one after another.
_latest: dict[tuple[Any, ...], Fix] = {}


def correct_navigation(job: dict[str, Any], save_fix: str | None = None, **options: Any) -> None:
    """Correct every product of a job, under its existing name.

    Options come from the worker's own entry, laid over ``navfix`` in the product list. ``save_fix`` is a file name
    pattern, like ``fname_pattern`` and relative to ``output_dir``. The fix is left in ``job["navfix"]``.
    """
    from trollflow2.plugins import AbortProcessing

    settings = job.get("product_list", {}).get("product_list", {})
    given = {**(settings.get("navfix") or {}), **options}
    save_fix = given.pop("save_fix", save_fix)
    checked, scene = resolve_options(given), job["scene"]
    images = list(filter(is_image, datasets_of(scene)))
    if not images or all(map(is_corrected, images)):
        return
    files = job.get("input_filenames", ())
    key = (measurement_key(checked), *map(_version, files))
    if key not in _latest or not files:
        _latest.clear()
        _latest[key] = measure(sources_of(scene), checked)
    fix = job["navfix"] = _latest[key]
    if save_fix:
        fix.save(_fix_path(save_fix, settings, {**images[0].attrs, **settings, **job.get("input_mda", {})}))
    try:
        job["scene"] = enforce(fix, checked)._apply(scene, checked.output)
    except DeclinedError as problem:
        raise AbortProcessing(f"navfix: {problem}") from problem
    adopt(job["scene"], fix)


def _version(filename: Any) -> tuple[str, int]:
    """Tell a file from a later one of the same name. A remote file has only its name."""
    try:
        return str(filename), Path(os.fspath(filename)).stat().st_mtime_ns
    except (OSError, TypeError):
        return str(filename), 0


def _fix_path(pattern: str, settings: dict[str, Any], values: dict[str, Any]) -> str:
    from trollsift import compose

    # One fix serves every area and product, so it goes where they would differ.
    shared = dict.fromkeys(("area", "areaname", "product", "productname"), "navfix")
    try:
        return compose(str(Path(settings.get("output_dir", ""), pattern)), {**values, **shared, "format": "json"})
    except KeyError as problem:
        raise InputError(f"save_fix names {problem}, which the message and the product list do not give.") from problem
