"""Read and annotate a trollflow2 job's product list."""

from collections.abc import Iterator, Mapping
from typing import Any

from satpy import Scene

from satpy_navfix.common.datasets import worst_verdict
from satpy_navfix.common.errors import InputError
from satpy_navfix.integration.scenes import datasets_by_id, input_ids

_DEFAULT_FORMATS = ({"format": "tif", "writer": "geotiff"},)
_UNRESAMPLED = (None, "None")


def settings_of(job: dict[str, Any]) -> dict[str, Any]:
    """Return the job's product list."""
    return job.get("product_list", {}).get("product_list", {})


def _products(job: dict[str, Any]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Return each product's settings with all that it inherits, and its own entry."""
    from trollflow2.dict_tools import plist_iter

    return list(plist_iter(settings_of(job), level="product")) if "areas" in settings_of(job) else []


def check_place_of_options(job: dict[str, Any]) -> None:
    """Refuse a ``navfix`` block that the worker would not read. One estimation serves every area and product."""
    for path, block in _blocks(job.get("product_list"), ()):
        if block != settings_of(job).get("navfix"):
            raise InputError(
                f"The navfix block under {'/'.join(path) or 'the top level'} cannot be followed, since one correction "
                "serves the whole job. Put it directly under product_list, or beside the worker's fun."
            )


def _blocks(settings: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    entries = (
        settings.items() if isinstance(settings, Mapping) else enumerate(settings if isinstance(settings, list) else ())
    )
    for key, value in entries:
        if key == "navfix" and path[-1:] not in (("areas",), ("products",)):
            yield path, value
        else:
            yield from _blocks(value, (*path, str(key)))


def needs_grids(job: dict[str, Any]) -> bool:
    """Tell whether a grid that became a swath would be written without its georeferencing, or could not be combined."""
    return any(
        product.get("resampler") == "native"
        or (
            product["area"] in _UNRESAMPLED
            and any(file.get("writer") != "cf" for file in product.get("formats", _DEFAULT_FORMATS))
        )
        for product, _ in _products(job)
    )


def record_verdicts(job: dict[str, Any]) -> None:
    """Put each product's verdict in its GeoTIFFs' tags and in its message. A netCDF file has the attributes."""
    scene = job["scene"]
    for product, entry in _products(job):
        verdict = _verdict(scene, product["product"])
        entry["extra_metadata"] = product.get("extra_metadata", {}) | verdict
        # The list of formats is shared with other products, whose verdict may differ.
        entry["formats"] = [_tagged(file, verdict) for file in product.get("formats", _DEFAULT_FORMATS)]
    job.setdefault("input_mda", {}).update(_verdict(scene, ()))


def _verdict(scene: Scene, product: Any) -> dict[str, Any]:
    """Return the worst verdict among the datasets of a product, which may not have been made yet, or of them all."""
    names = product if isinstance(product, tuple | list | set) else [product]
    keys = [key for key in scene.wishlist if key["name"] in names]
    needed = {*keys, *input_ids(scene, keys)} if keys else None
    worst = worst_verdict(data for key, data in datasets_by_id(scene) if needed is None or key in needed)
    # A message is JSON, which has neither NaN nor NumPy's numbers.
    return {key: getattr(value, "item", lambda value=value: value)() for key, value in worst.items() if value == value}


def _tagged(file: dict[str, Any], verdict: dict[str, Any]) -> dict[str, Any]:
    if (file.get("writer") or file.get("format")) not in ("geotiff", "ninjogeotiff", "tif", "tiff"):
        return dict(file)
    tags = file.get("tags") or {}
    tags = dict(pair.split("=", 1) for pair in tags.split(",")) if isinstance(tags, str) else tags
    return {**file, "tags": {**tags, **{key: str(value) for key, value in verdict.items()}}}
