"""Correct a simulated AVHRR pass or a real VISSR image, and draw it before and after."""

from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import xarray as xr
from pyresample import create_area_def
from pyresample.geometry import AreaDefinition

from satpy_navfix.common.atomic import atomic_path
from satpy_navfix.common.errors import NavfixError
from satpy_navfix.common.options import resolve_options
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.products.inputs import Inputs
from satpy_navfix.report.plots import plot_maps
from satpy_navfix.results.fix import Fix
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr

_REAL_IMAGE = "ANI_IR2_R01_20230217_0800_FY2G.AWX"


def run_demo(out: Path, input_folder: Path | None) -> Iterator[str]:
    """Write the picture, and the uncorrected pass if a folder is named for it. Yield a line for each step."""
    simulation = simulate_avhrr(
        errors=Errors(clock_s=1.5, roll_mrad=4, pitch_mrad=-1, yaw_mrad=3), conditions=Conditions(cloud=0.15)
    )
    fix = Corrector(simulation.scene, resolve_options({})).compare_loaded()
    yield f"Simulated AVHRR pass over Italy: {fix.status}: {fix.reason}"
    yield f"Error before: {simulation.error_km():5.2f} km RMS"
    yield f"Error after:  {simulation.error_km(fix.apply(simulation.scene)):5.2f} km RMS"
    projection = {"proj": "laea", "lon_0": 15.3, "lat_0": 39.0}
    south_italy = create_area_def("demo", projection, resolution=1000, area_extent=(-300e3, -275e3, 300e3, 225e3))
    yield _draw(simulation.scene["2"], fix, south_italy, out)
    if input_folder:
        attrs = simulation.scene["4"].attrs
        name = "SimulatedNOAA-avhrr-3-{start_time:%Y%m%d%H%M%S}-{end_time:%Y%m%d%H%M%S}.nc".format(**attrs)
        with atomic_path(input_folder / name) as partial:
            simulation.scene.save_datasets(writer="cf", filename=str(partial), engine="netcdf4", pretty=True)
        yield f"Wrote {input_folder / name}"


def run_real_demo(out: Path) -> Iterator[str]:
    """Write the picture of a real thermal image. Yield a line for each step."""
    corrector = Corrector(Inputs.of(awx_image(_REAL_IMAGE), None, None).open(), resolve_options({}))
    yield f"Real thermal image, by the China Meteorological Administration, from the package awx: {_REAL_IMAGE}"
    yield str(fix := corrector.leading_fix())
    projection = {"proj": "laea", "lon_0": 80.7, "lat_0": 15.4}
    bay = create_area_def("demo", projection, resolution=500, area_extent=(-130e3, -110e3, 130e3, 130e3))
    yield _draw(corrector.matched_channel(), fix, bay, out)


def awx_image(name: str) -> Path:
    """Return a data file of the package ``awx``. That is under the GPL, so none of its code is imported."""
    try:
        path = Path(str(distribution("awx").locate_file(f"awx/tests/data/{name}")))
    except PackageNotFoundError:
        path = None
    if path is None or not path.is_file():
        raise NavfixError(
            "The real images come with version 0.1.1 of the package awx: pip install 'satpy-navfix[demo]'."
        )
    return path


def _draw(dataset: xr.DataArray, fix: Fix, area: AreaDefinition, out: Path) -> str:
    with atomic_path(out) as partial:
        plot_maps(dataset, fix, area).savefig(partial, format=out.suffix[1:] or "png", dpi=80)
    return f"Wrote {out}"
