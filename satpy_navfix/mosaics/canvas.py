"""The map of a mosaic: its blenders, and the datasets that they make."""

import datetime as dt
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy.coords import add_crs_xy_coords

from satpy_navfix.common.datasets import worst_verdict
from satpy_navfix.common.errors import InputError
from satpy_navfix.mosaics.blending import Blend, Blender
from satpy_navfix.mosaics.layers import MappedScene

# What describes a dataset in every scene. The rest, such as its orbit, belongs to one.
_LASTING = (
    "name standard_name long_name units calibration wavelength mode sensor instruments reader flag_values flag_meanings"
)
_CELLS = {
    "navfix_count": {"long_name": "number of scenes that have a value in the cell", "units": "1"},
    "navfix_time": {"long_name": "start of the cell's scene"},
    "navfix_uncertainty": {"long_name": "95 % bound on the geolocation error", "units": "km"},
}


class Canvas:
    """Takes scenes one by one. With ``by``, that dataset chooses for all. Otherwise each chooses for itself."""

    def __init__(self, area: AreaDefinition, blend: Blend, by: str | None) -> None:
        self.area, self._blend, self._by = area, blend, by
        self._blenders: dict[str, Blender] = {}
        # Each dataset's dimensions and attributes, without its pixels.
        self._forms: dict[str, xr.DataArray] = {}
        self._platforms: set[str] = set()
        self._times: list[dt.datetime] = []
        self._verdicts: list[xr.DataArray] = []

    def add(self, scene: MappedScene) -> None:
        """Blend a scene in."""
        for name, dataset in scene.datasets.items():
            if self._blend == "mean" and "flag_meanings" in dataset.attrs:
                raise InputError(f"{name} holds flags, which have no mean. Choose another --blend.")
            if name in self._forms and dataset.sizes.get("bands") != self._forms[name].sizes.get("bands"):
                raise InputError(f"{name} has other bands than in the scenes before.")
        for name, dataset in scene.datasets.items():
            self._forms.setdefault(name, _form_of(dataset))
        attrs = (first := next(iter(scene.datasets.values()))).attrs
        self._platforms |= {attrs["platform_name"]} if isinstance(attrs.get("platform_name"), str) else set()
        self._times += [attrs[key] for key in ("start_time", "end_time") if attrs.get(key)]
        self._verdicts.append(xr.DataArray(0, attrs={"navfix_status": first.attrs.get("navfix_status")}))
        groups = {self._by: list(scene.datasets)} if self._by else {name: [name] for name in scene.datasets}
        for leader, names in groups.items():
            if leader not in self._blenders:
                self._blenders[leader] = Blender(self.area.shape, self._blend, leader)
            self._blenders[leader].add(scene.layer, names)

    def datasets(self) -> list[xr.DataArray]:
        """Return the blended datasets."""
        return [
            self._on_map(self._forms[name], values.reshape(*self._forms[name].shape[:-2], *self.area.shape), blender)
            for blender in self._blenders.values()
            for name, values in blender.values.items()
        ]

    def cell_datasets(self) -> list[xr.DataArray]:
        """Return each cell's count, time and bound. Datasets that chose different scenes each get their own."""
        first, *others = self._blenders.values()
        is_shared = all(
            np.array_equal(one.count, first.count) and np.array_equal(one.seconds, first.seconds, True)
            for one in others
        )
        found = []
        for suffix, blender in (
            [("", first)] if is_shared else [(f"_{name}", one) for name, one in self._blenders.items()]
        ):
            times = np.rint(blender.seconds).astype("datetime64[s]")
            for (name, attrs), values in zip(_CELLS.items(), (blender.count, times, blender.bound_km), strict=True):
                form = xr.DataArray(np.empty((0, 0)), dims=("y", "x"), attrs={"name": name + suffix, **attrs})
                found.append(self._on_map(form, values, blender))
        return found

    def _on_map(self, form: xr.DataArray, values: np.ndarray, blender: Blender) -> xr.DataArray:
        bounds = blender.bound_km[blender.count > 0]
        attrs: dict[str, Any] = {
            "area": self.area,
            "platform_name": ", ".join(sorted(self._platforms)),
            **({"start_time": min(self._times), "end_time": max(self._times)} if self._times else {}),
            **worst_verdict(self._verdicts),
            "navfix_reason": f"a mosaic of {len(self._verdicts)} scenes, by {self._blend} {self._by or ''}".strip(),
            "navfix_uncertainty_km": float(np.sqrt(np.mean(bounds**2))) if bounds.size else np.nan,
        }
        dataset = xr.DataArray(da.from_array(values, name=False), form.coords, form.dims, attrs=form.attrs | attrs)
        return add_crs_xy_coords(dataset, self.area)


def _form_of(dataset: xr.DataArray) -> xr.DataArray:
    ordered = dataset.transpose(..., "y", "x")
    return xr.DataArray(
        np.empty((*ordered.shape[:-2], 0, 0)),
        {name: ordered[name].values for name in ordered.dims[:-2] if name in ordered.coords},
        ordered.dims,
        attrs={key: dataset.attrs[key] for key in _LASTING.split() if key in dataset.attrs},
    )
