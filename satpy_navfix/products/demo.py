"""Correct a simulated AVHRR pass, and draw it before and after."""

from collections.abc import Iterator
from pathlib import Path

from pyresample import create_area_def

from satpy_navfix.common.atomic import atomic_path
from satpy_navfix.common.options import resolve_options
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.report.plots import plot_maps
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr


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
    with atomic_path(out) as partial:
        plot_maps(simulation.scene["2"], fix, south_italy).savefig(partial, format=out.suffix[1:] or "png", dpi=80)
    yield f"Wrote {out}"
    if input_folder:
        attrs = simulation.scene["4"].attrs
        name = "SimulatedNOAA-avhrr-3-{start_time:%Y%m%d%H%M%S}-{end_time:%Y%m%d%H%M%S}.nc".format(**attrs)
        with atomic_path(input_folder / name) as partial:
            simulation.scene.save_datasets(writer="cf", filename=str(partial), engine="netcdf4", pretty=True)
        yield f"Wrote {input_folder / name}"
