"""Pictures of a fix. They need the ``plot`` extra.

Each takes the scene as it was given to :func:`~satpy_navfix.estimate`, uncorrected.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import CORRECTING
from satpy_navfix.common.errors import NavfixError
from satpy_navfix.common.sensors import sensor_entry
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import row_origins
from satpy_navfix.intake.bands import rate
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.pixels import lazy_image, unstacked
from satpy_navfix.references.builtin import land_at
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.records import ControlPoint

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {
    "landmark": "#0099dd",
    "terrain": "#e69f00",
    "chip": "#00a070",
    "basemap": "#a0522d",
    "manual": "#9955dd",
    "rejected": "#e0204f",
}
_CLOSEUPS = 4


def new_figure(width: float, height: float) -> "Figure":
    """Return a figure that needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError as problem:
        raise NavfixError("Plots need matplotlib: pip install 'satpy-navfix[plot]'.") from problem
    return Figure(figsize=(width, height), layout="constrained")


def plot_closeups(data: Scene | xr.DataArray, fix: Fix) -> "Figure":
    """Show a few places, north up under the shoreline, with the given geolocation and with the corrected one."""
    given, fix = _on_one_grid(matched_channel(data, fix), fix)
    areas = {"As given": given.attrs["area"]}
    if fix.status in CORRECTING:
        areas["Corrected"] = fix.apply(given, "area", orthorectify=False).attrs["area"]
    # The window is wider than what is shown of it, so that it can be turned.
    half = int(1.42 * (shown := np.clip(2.5 * fix.correction_px, 35, 90))) + 1
    places = _spread_out(fix.control_points) or [(given.shape[-2] / 2, given.shape[-1] / 2)]
    figure = new_figure(2.8 * len(places) + 0.4, 2.8 * len(areas) + 0.2)
    axes, image = figure.subplots(len(areas), len(places), squeeze=False), lazy_image(given, 1)
    for column, place in zip(axes.T, places, strict=True):
        top, left = (
            max(min(int(centre) - half, size - 2 * half), 0) for centre, size in zip(place, image.shape, strict=True)
        )
        window = np.s_[top : top + 2 * half, left : left + 2 * half]
        values = np.asarray(image[window])
        column[0].set_title(f"row {place[0]:.0f}, column {place[1]:.0f}", fontsize=10)
        for panel, area in zip(column, areas.values(), strict=True):
            lon, lat = map(np.asarray, dask.compute(*area.get_lonlats(data_slice=window)))
            land, turn = land_at(lon, lat), _north_up(lon, lat) + panel.transData
            _show(panel, values, given, transform=turn)
            if min(land.shape) > 1 and (land > 0.5).any() and (land < 0.5).any():
                panel.contour(land, [0.5], colors="#ffd400", linewidths=1, transform=turn)
            panel.set(xticks=[], yticks=[], xlim=(-shown, shown), ylim=(-shown, shown))
    for panel, label in zip(axes[:, 0], areas, strict=True):
        panel.set_ylabel(label, fontsize=13)
    return figure


def plot_maps(dataset: xr.DataArray, fix: Fix, area: Any) -> "Figure":
    """Show a channel on a map under the shoreline, as given and corrected."""
    figure, land = new_figure(12, 6 * area.height / area.width + 0.4), land_at(*area.get_lonlats())
    for panel, (label, image) in zip(
        figure.subplots(1, 2), {"As given": dataset, "Corrected": fix.apply(dataset)}.items(), strict=True
    ):
        scene = Scene()
        scene["image"] = image.copy(deep=False)
        _show(panel, scene.resample(area, radius_of_influence=5000)["image"].values, dataset)
        panel.contour(land, [0.5], colors="#ffd400", linewidths=0.9)
        panel.set(xticks=[], yticks=[], title=label)
    return figure


def plot_vectors(data: Scene | xr.DataArray, fix: Fix) -> "Figure":
    """Map the measured error at the accepted and the rejected control points."""
    given, fix = _on_one_grid(matched_channel(data, fix), fix)
    height, width = given.attrs["area"].shape
    factor = max(min(max(height, width) // 1000, height, width), 1)
    figure = new_figure(10, float(np.clip(9 * height / width + 1, 4, 12)))
    panel = figure.subplots()
    _show(
        panel, np.asarray(lazy_image(given, factor)), given, extent=(-0.5, width - 0.5, height - 0.5, -0.5), alpha=0.7
    )
    lengths = [np.hypot(point.row_error, point.column_error) for point in fix.control_points]
    gain = max(round(0.03 * max(height, width) / max(float(np.median(lengths or [1])), 0.5)), 1)
    for label, points in _by_kind(fix).items():
        rows, cols, down, right = np.array([(p.row, p.column, p.row_error, p.column_error) for p in points]).T
        panel.quiver(
            cols,
            rows,
            right,
            down,
            color=_COLOURS.get(label),
            angles="xy",
            scale_units="xy",
            scale=1 / gain,
            width=0.003,
            label=f"{label} ({len(points)})",
        )
    panel.set(xlabel="column", ylabel="row", title=f"From each feature to where the given geolocation put it, × {gain}")
    if fix.control_points:
        figure.legend(loc="outside lower center", ncols=5)
    return figure


def plot_residuals(fix: Fix) -> "Figure":
    """Show what the model leaves of each control point's error. A pattern along rows or columns is a misfit."""
    figure = new_figure(12, 4)
    cloud, along, across = figure.subplots(1, 3)
    for label, points in _by_kind(fix).items():
        rows, cols, down, right = np.array([(p.row, p.column, p.row_residual, p.column_residual) for p in points]).T
        style: dict[str, Any] = {"s": 14, "color": _COLOURS.get(label), "marker": "x" if label == "rejected" else "o"}
        cloud.scatter(right, down, label=label, **style)
        along.scatter(rows, down, **style)
        across.scatter(cols, right, **style)
    cloud.set(xlabel="column residual (px)", ylabel="row residual (px)")
    cloud.set_aspect("equal", "datalim")
    along.set(xlabel="row", ylabel="row residual (px)")
    across.set(xlabel="column", ylabel="column residual (px)")
    for panel in figure.axes:
        panel.grid(alpha=0.3)
    if fix.control_points:
        figure.legend(loc="outside lower center", ncols=5)
    return figure


def matched_channel(data: Scene | xr.DataArray, fix: Fix) -> xr.DataArray:
    """Return the channel whose pixels a fix counts in."""
    if isinstance(data, xr.DataArray):
        return data
    sources = Inventory(data).sources()
    return sources.primary([name for name in fix.channels[:1] if sources.find(name) is not None])


def _on_one_grid(dataset: xr.DataArray, fix: Fix) -> tuple[xr.DataArray, Fix]:
    """Lay the pieces of a stacked area on one grid, and move the control points with them."""
    origins = row_origins(dataset.attrs["area"])

    def moved(point: ControlPoint) -> ControlPoint:
        row = int(np.clip(round(point.row), 0, len(origins) - 1))
        return point._replace(row=point.row + origins[row, 0] - row, column=point.column + origins[row, 1])

    return unstacked(dataset), replace(fix, control_points=tuple(map(moved, fix.control_points)))


def shows_cloud_dark(dataset: xr.DataArray) -> bool:
    """Tell whether a channel must be inverted for cloud to be white, as is the convention."""
    rating = rate(dataset.attrs)
    is_warm_high = dataset.attrs.get("calibration") != "counts" or "warm_counts_are_high" in sensor_entry(dataset.attrs)
    return rating is not None and rating[0] != "reflective" and is_warm_high


def _show(panel: Any, values: np.ndarray, dataset: xr.DataArray, **style: Any) -> None:
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [2, 98]) if known.size else (0, 1)
    panel.imshow(values, cmap="gray_r" if shows_cloud_dark(dataset) else "gray", vmin=low, vmax=high, **style)


def _north_up(lon: np.ndarray, lat: np.ndarray) -> Any:
    """Return the transform that centres a window, turns north up, and mirrors it if that puts east to the right."""
    from matplotlib.transforms import Affine2D

    ground, centred = earth.to_cartesian(lon, lat), Affine2D().translate(*(1 - np.array(lon.shape[::-1])) / 2)
    steps = np.stack([np.diff(ground, axis=1)[1:], np.diff(ground, axis=0)[:, 1:]], -1)
    to_east_north = earth.east_north(ground[1:, 1:]) @ steps
    if not len(known := to_east_north[np.isfinite(to_east_north).all((2, 3))]):
        return centred.scale(1, -1)
    to_pixels = np.linalg.pinv(np.median(known, 0))
    x, y = earth.unit(to_pixels[:, 1])
    side = np.sign(np.linalg.det(to_pixels)) or 1
    return centred + Affine2D(np.array([[side * y, -side * x, 0], [x, y, 0], [0, 0, 1]]))


def _by_kind(fix: Fix) -> dict[str, list[ControlPoint]]:
    groups: dict[str, list[ControlPoint]] = {}
    for point in sorted(fix.control_points, key=lambda point: point.accepted):
        groups.setdefault(point.kind if point.accepted else "rejected", []).append(point)
    return groups


def _spread_out(points: tuple[ControlPoint, ...]) -> list[tuple[float, float]]:
    """Choose clear landmarks that lie far apart."""
    ranked = sorted(points, key=lambda point: (not point.accepted, point.kind == "terrain", -(point.correlation or 1)))
    pool = np.array([(point.row, point.column) for point in ranked[: max(len(ranked) // 6, _CLOSEUPS)]]).reshape(-1, 2)
    chosen = pool[:1]
    while len(chosen) < min(_CLOSEUPS, len(pool)):
        chosen = np.vstack([chosen, pool[np.linalg.norm(pool[:, None] - chosen, axis=-1).min(1).argmax()]])
    return sorted(map(tuple, chosen.tolist()))
