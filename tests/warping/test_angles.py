import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from pyorbital import astronomy
from pyorbital.orbital import Orbital, get_observer_look

from benchmarks.common import lonlats
from satpy_navfix import Fix, estimate
from satpy_navfix.geometry.earth import wrap_degrees
from satpy_navfix.simulation import Errors, simulate_avhrr
from satpy_navfix.warping.angles import angle_kind
from tests.helpers import never_compute, truth_of


def angles_by_pyorbital(image, lonlat, late_s=0.0):
    """The sun's zenith angle and azimuth, and then the satellite's."""
    times = image.acq_time.values[:, None] + (1e9 * np.reshape(late_s, (-1, 1))).astype("m8[ns]")
    first, second = image.attrs["orbital_parameters"]["tle"]
    azimuth, elevation = Orbital("", line1=first, line2=second).get_observer_look(times, *lonlat, 0)
    height, bearing = np.degrees(astronomy.get_alt_az(times, *lonlat))
    return 90 - height, bearing % 360, 90 - elevation, azimuth


def dataset_like(image, values, name, units="degrees"):
    attrs = {key: image.attrs[key] for key in ("area", "platform_name", "start_time", "end_time")}
    return xr.DataArray(
        da.from_array(values, 256), image.coords, image.dims, attrs=attrs | {"name": name, "units": units}
    )


FORMS = {
    "solar_zenith_angle": lambda angles: angles[0],
    "sun_elevation": lambda angles: 90 - angles[0],
    "sunazimuth": lambda angles: wrap_degrees(angles[1]),
    "satzenith": lambda angles: angles[2],
    "sensor_azimuth_angle": lambda angles: angles[3],
    "SatelliteAzimuthAngle": lambda angles: wrap_degrees(angles[3]),
    "azimuthdiff": lambda angles: np.abs(wrap_degrees(angles[1] - angles[3])),
    "relative_azimuth_angle": lambda angles: 180 - np.abs(wrap_degrees(angles[1] - angles[3])),
    "raa": lambda angles: wrap_degrees(angles[3] - angles[1]),
}


@pytest.mark.parametrize("name", FORMS)
def test_an_angle_follows_the_correction_in_its_own_definition(gac, gac_fix, given, name):
    image, form = gac.scene["4"], FORMS[name]
    before, true = form(angles_by_pyorbital(image, given)), form(angles_by_pyorbital(image, truth_of(gac), 3))
    after = gac_fix.apply(dataset_like(image, before, name))
    miss, earlier = (np.percentile(np.abs(wrap_degrees(one - true)), 90) for one in (after.values, before))
    assert miss < earlier / 3
    assert np.percentile(np.abs(after.values - true), 99) < 5
    assert after.attrs["navfix_angle_corrected"]


def test_radians_a_saved_fix_and_a_crop_give_the_same_and_nothing_is_computed(gac, gac_fix, given, tmp_path):
    image = gac.scene["4"]
    degrees = dataset_like(image, angles_by_pyorbital(image, given)[2], "vza")
    with dask.config.set(scheduler=never_compute):
        wanted = gac_fix.apply(degrees)
    gac_fix.save(tmp_path / "fix.json")
    radians = np.radians(degrees).assign_attrs(degrees.attrs, units="rad")
    assert np.degrees(Fix.load(tmp_path / "fix.json").apply(radians).values) == pytest.approx(wanted.values, abs=0.01)
    crop = degrees[300:420].assign_attrs(area=degrees.attrs["area"][300:420, :])
    assert gac_fix.apply(crop).values == pytest.approx(wanted.values[300:420], abs=0.01)


def test_regridded_azimuths_are_not_averaged_across_their_jump(gac, gac_fix, given):
    azimuth = (angles_by_pyorbital(gac.scene["4"], given)[1] + 130) % 360
    moved = gac_fix.apply(dataset_like(gac.scene["4"], azimuth, "solar_azimuth_angle"), "regrid").values
    assert np.ptp(azimuth) > 359
    assert np.nanmax(np.abs(moved - 180)[np.isfinite(moved)]) > 179 and np.nanmin(np.abs(moved - 180)) > 100


def test_a_row_with_a_wrong_time_gets_the_angles_of_its_mended_position():
    simulation = simulate_avhrr(gac=True, lines=500, errors=Errors(clock_s=2, stray_lines=((201, 600),)))
    image = simulation.scene["4"]
    before = angles_by_pyorbital(image, lonlats(image.attrs["area"]))[0]
    after = estimate(simulation.scene).apply(dataset_like(image, before, "sza")).values
    assert np.abs(before[201] - before[195]).max() > 3
    assert np.abs(after[201] - (after[195] + after[207]) / 2).max() < 0.05


def test_a_geostationary_angle_follows_too(sector):
    image = next(iter(sector.scene))
    lon = image.attrs["area"].crs.to_cf()["longitude_of_projection_origin"]
    before, true = (
        90 - get_observer_look(*np.array([[lon], [0], [35786.0]]), image.attrs["start_time"], *lonlat, 0)[1]
        for lonlat in (lonlats(image.attrs["area"]), truth_of(sector))
    )
    after = estimate(sector.scene).apply(dataset_like(image, before, "satellite_zenith_angle"))
    assert np.abs(after.values - true).max() < np.abs(before - true).min() / 5


def test_packed_angles_are_left_and_marked(gac, gac_fix):
    packed = dataset_like(gac.scene["4"], np.ones(gac.scene["4"].shape, np.int16), "solar_zenith_angle")
    assert gac_fix.apply(packed).attrs["navfix_angle_corrected"] is False


@pytest.mark.parametrize(
    "attrs",
    [
        {"name": "lunar_zenith_angle"},
        {"name": "cos_solar_zenith"},
        {"name": "satellite_elevation", "units": "km"},
        {"name": "wind_direction", "units": "degrees"},
        {"name": "4", "long_name": "reflectance divided by the solar zenith angle", "wavelength": 0.6},
    ],
)
def test_other_datasets_are_not_taken_for_angles(attrs):
    assert angle_kind(xr.DataArray(0, attrs=attrs)) is None
