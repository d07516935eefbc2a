"""The classes that composite YAML names.

Every ``Scene.load`` on the machine imports this module, so the real work is imported only when it is called for.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from satpy.composites.core import CompositeBase
from satpy.modifiers.base import ModifierBase

_SATPY_KEYS = {
    "name",
    "_satpy_id",
    "prerequisites",
    "optional_prerequisites",
    "sensor",
    "standard_name",
    "description",
    "long_name",
    "wavelength",
    "resolution",
    "calibration",
    "modifiers",
}


def _options(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a YAML entry that are not satpy's own, so that a misspelt one is noticed."""
    own = _SATPY_KEYS | set(getattr(attrs.get("_satpy_id"), "id_keys", ()))
    return {key: value for key, value in attrs.items() if key not in own}


class NavfixModifier(ModifierBase):
    """Corrects a channel by the one solution of its Scene. Any other key in its YAML entry is an option."""

    def __call__(
        self, datasets: Sequence[xr.DataArray], optional_datasets: Sequence[xr.DataArray] | None = None, **info: Any
    ) -> xr.DataArray:
        """Return the first dataset, corrected."""
        from satpy_navfix.loading import correct_while_loading

        corrected, _ = correct_while_loading([*datasets, *(optional_datasets or ())], _options(self.attrs))
        self.apply_modifier_info(datasets[0], corrected)
        return corrected


class NavfixCompositor(CompositeBase):
    """Corrects the composite that is its first prerequisite. Any other key in its YAML entry is an option."""

    def __call__(
        self, datasets: Sequence[xr.DataArray], optional_datasets: Sequence[xr.DataArray] | None = None, **info: Any
    ) -> xr.DataArray:
        """Return the composite, corrected and renamed. It keeps its standard name, and so its enhancement."""
        from satpy_navfix.loading import correct_while_loading

        corrected, fix = correct_while_loading([*datasets, *(optional_datasets or ())], _options(self.attrs))
        product = self._finish(corrected, fix)
        product.attrs.update({"wavelength": None, "calibration": None, "modifiers": None, **info})
        product.attrs.update(
            {key: value for key, value in self.attrs.items() if key in _SATPY_KEYS and value is not None}
        )
        return product

    def _finish(self, corrected: xr.DataArray, fix: Any) -> xr.DataArray:
        return corrected


class NavfixDiagnostic(NavfixCompositor):
    """Draws the shoreline and the control points on the corrected channel that is its first prerequisite."""

    def _finish(self, corrected: xr.DataArray, fix: Any) -> xr.DataArray:
        from satpy_navfix.report.diagnostic import draw_diagnostic

        return draw_diagnostic(
            corrected, [(point.longitude, point.latitude, point.accepted) for point in fix.control_points]
        )
