"""The trollflow2 worker. It goes anywhere between ``create_scene`` and ``resample``."""

import posixpath
from typing import Any

import xarray as xr

from satpy_navfix.common.atomic import safe_name
from satpy_navfix.common.contents import file_key
from satpy_navfix.common.datasets import is_image
from satpy_navfix.common.errors import DeclinedError, InputError
from satpy_navfix.common.options import resolve_options
from satpy_navfix.glue.chains import check_place_of_options, needs_grids, record_verdicts, settings_of
from satpy_navfix.glue.correcting import Corrector, MeasuredScene
from satpy_navfix.glue.loading import go_on_loading, measurement_key
from satpy_navfix.integration.scenes import datasets_by_id, is_static
from satpy_navfix.results.fix import Fix
from satpy_navfix.warping.applying import is_pending

__all__ = ["correct_navigation"]

# Each priority is a job of its own, with a new Scene of the same files, and they run one after another.
_latest: dict[tuple[Any, ...], list[MeasuredScene]] = {}


def correct_navigation(job: dict[str, Any], save_fix: str | None = None, **options: Any) -> None:
    """Correct every product of a job, under its existing name.

    Options come from the worker's own entry, laid over ``navfix`` in the product list. ``save_fix`` is a file name
    pattern, like ``fname_pattern`` and relative to ``output_dir``. The fix is left in ``job["navfix"]``.
    """
    from trollflow2.plugins import AbortProcessing, load_composites

    if "scene" not in job or "resampled_scenes" in job:
        raise InputError("The navfix worker must come after create_scene, and before resample.")
    check_place_of_options(job)
    if not job["scene"].wishlist and "areas" in settings_of(job):
        load_composites(job)
    settings = settings_of(job)
    given = {**(settings.get("navfix") or {}), **options}
    save_fix = given.pop("save_fix", save_fix)
    checked, scene = resolve_options(given), job["scene"]
    images = [image for key, image in datasets_by_id(scene) if is_image(image) and not is_static(scene, key)]
    if pending := [image for image in images if is_pending(image, checked.orthorectify)]:
        files = job.get("input_filenames", ())
        reading = repr([settings.get(name) for name in ("reader", "reader_kwargs")])
        key = (measurement_key(checked), reading, *map(file_key, files))
        if key not in _latest or not files:
            _latest.clear()
        corrector = Corrector(scene, checked, _latest.setdefault(key, []))
        scenes = {id(fix): (fix, image) for image in pending[::-1] if (fix := corrector.compare(image, pending))}
        job["navfix"] = corrector.compare_loaded() if len(scenes) > 1 else next(iter(scenes.values()))[0]
        if save_fix:
            _save(list(scenes.values()), job, save_fix)
        try:
            job["scene"] = corrector.correct(scene, keep_grids=needs_grids(job))
        except DeclinedError as problem:
            raise AbortProcessing(f"navfix: {problem}") from problem
        go_on_loading(scene, job["scene"], corrector)
    record_verdicts(job)


def _save(scenes: list[tuple[Fix, xr.DataArray]], job: dict[str, Any], pattern: str) -> None:
    """Save the leading fix under the pattern's name, and that of any other scene with its platform added."""
    settings = settings_of(job)
    for fix, image in scenes:
        values = {**image.attrs, **settings, **job.get("input_mda", {}), "navfix_status": fix.status}
        path = _fix_path(pattern, settings, values)
        if fix is not job["navfix"]:
            scene = fix.summary
            start = scene.start_time.isoformat() if scene.start_time else ""
            label = safe_name("_".join([scene.platform or "", *scene.instruments, start]))
            path = f"{path.removesuffix('.json')}_{label}.json"
        fix.save(path)


def _fix_path(pattern: str, settings: dict[str, Any], values: dict[str, Any]) -> str:
    from trollsift import compose

    # One fix serves every area and product, so it goes where they would differ.
    shared = dict.fromkeys(("area", "areaname", "product", "productname"), "navfix")
    try:
        return compose(
            posixpath.join(str(settings.get("output_dir", "")), pattern), {**values, **shared, "format": "json"}
        )
    except KeyError as problem:
        raise InputError(f"save_fix names {problem}, which the message and the product list do not give.") from problem
