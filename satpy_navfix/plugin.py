"""The classes that composite YAML names.

Every ``Scene.load`` on the machine imports this module, so the real work is imported only when it is called for.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from satpy.composites.core import CompositeBase, IncompatibleAreas
from satpy.modifiers.base import ModifierBase

from satpy_navfix.common.sensors import SENSOR_KEYS, stated_sensors, yaml_spelling
from satpy_navfix.integration.data_ids import DATA_ID, id_key_names, with_data_id_of

_SATPY_KEYS = {
    "name",
    DATA_ID,
    "prerequisites",
    "optional_prerequisites",
    *SENSOR_KEYS,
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
    own = _SATPY_KEYS | id_key_names(attrs)
    return {key: value for key, value in attrs.items() if key not in own}


def _yaml_sensor(attrs: Mapping[str, Any]) -> str | None:
    """Name the composites file that satpy reads for some attributes, if they name one sensor."""
    if len(names := stated_sensors(attrs)) != 1:
        return None
    # satpy takes `sensor` as it is spelt: GMS-5's "VISSR" does not mean FY-2's vissr.yaml.
    return names[0] if attrs.get("sensor") else yaml_spelling(names[0])


class NavfixModifier(ModifierBase):
    """Corrects a channel by the one solution of its Scene. Any other key in its YAML entry is an option."""

    def __call__(
        self, datasets: Sequence[xr.DataArray], optional_datasets: Sequence[xr.DataArray] | None = None, **info: Any
    ) -> xr.DataArray:
        """Return the first dataset, corrected."""
        from satpy_navfix.glue.loading import Request

        name = (self.attrs.get("modifiers") or [None])[-1]
        options = _options(self._entry_for(datasets[0], name) or self.attrs)
        if name == "navfix_ortho":
            options = _options(self._entry_for(datasets[0], "navfix") or {}) | options
        corrected = Request([*datasets, *(optional_datasets or ())], options).corrected()
        self.apply_modifier_info(datasets[0], corrected)
        return corrected

    def _entry_for(self, dataset: xr.DataArray, name: str | None) -> Mapping[str, Any] | None:
        """Return a YAML entry of the dataset's own sensor. Of several sensors, satpy takes the first by name."""
        from satpy.composites.config_loader import load_compositor_configs_for_sensor

        own_sensor, own_name = _yaml_sensor(self.attrs), (self.attrs.get("modifiers") or [None])[-1]
        for sensor in filter(None, (_yaml_sensor(dataset.attrs), own_sensor)):
            if name == own_name and own_sensor in (None, sensor):
                return None
            loader, entry = load_compositor_configs_for_sensor(sensor)[1].get(name, (None, None))
            if loader is type(self):
                return entry
        return None


class NavfixCompositor(CompositeBase):
    """Corrects the composite that is its first prerequisite. Any other key in its YAML entry is an option."""

    def __call__(
        self, datasets: Sequence[xr.DataArray], optional_datasets: Sequence[xr.DataArray] | None = None, **info: Any
    ) -> xr.DataArray:
        """Return the composite, corrected and renamed. It keeps its standard name, and so its enhancement."""
        from satpy_navfix.glue.loading import Request

        product = self._make(Request([*datasets, *(optional_datasets or ())], _options(self.attrs)))
        product.attrs.update({"wavelength": None, "calibration": None, "modifiers": None, **info})
        # As in satpy's own composites, the instruments are those of the data, and not that of the YAML file.
        taken = _SATPY_KEYS - ({"instruments"} & product.attrs.keys())
        product.attrs.update({key: value for key, value in self.attrs.items() if key in taken and value is not None})
        return product

    def _make(self, request: Any) -> xr.DataArray:
        return request.corrected()


class NavfixDiagnostic(NavfixCompositor):
    """Draws the shoreline and the control points on the corrected channel that is its first prerequisite."""

    def _make(self, request: Any) -> xr.DataArray:
        from satpy_navfix.report.diagnostic import draw_diagnostic

        return draw_diagnostic(
            request.corrected(),
            [(point.longitude, point.latitude, point.accepted) for point in request.fix().control_points],
        )


class NavfixUncertainty(NavfixCompositor):
    """Gives the 95 % bound in km on each pixel's error, on the corrected area of its first prerequisite."""

    def _make(self, request: Any) -> xr.DataArray:
        return request.uncertainty()


class NavfixQuality(NavfixCompositor):
    """Flags how each pixel came by its position, on the corrected area of its first prerequisite."""

    def _make(self, request: Any) -> xr.DataArray:
        return request.quality()


class FirstPresent(CompositeBase):
    """Stands for the first of its optional prerequisites that the files hold. It is internal."""

    def __call__(
        self, datasets: Sequence[xr.DataArray], optional_datasets: Sequence[xr.DataArray] | None = None, **info: Any
    ) -> xr.DataArray:
        """Return that dataset under this composite's name."""
        if not optional_datasets:
            # This is the one way to have satpy report a composite as missing, and go on with the others.
            raise IncompatibleAreas(f"The files hold no channel for {self.attrs['name']}.")
        identity = {"wavelength": None, "calibration": None, "modifiers": None, **info}
        return with_data_id_of(optional_datasets[0].assign_attrs(identity), self.attrs)
