"""Put a simulated image into files that satpy's readers take."""

import h5py
import netCDF4
import numpy as np
import xarray as xr

from benchmarks.common import lonlats


def write_viirs(image, folder, names_coordinates=False):
    """NASA's level 1b, with M15 alone. Return the file of the radiances and that of the positions."""
    paths = [folder / f"VJ10{level}MOD.A{image.start_time:%Y%j.%H%M}.021.2022001000000.nc" for level in (2, 3)]
    dims = "number_of_lines", "number_of_pixels"
    for path in paths:
        with netCDF4.Dataset(path, "w") as file:
            file.instrument, file.orbit_number, file.DayNightFlag = "VIIRS", 7, "Both"
            file.startDirection = file.endDirection = "Ascending"
            file.time_coverage_start, file.time_coverage_end = (
                f"{time:%Y-%m-%dT%H:%M:%S}.000Z" for time in (image.start_time, image.end_time)
            )
            for name, size in zip(dims, image.shape, strict=True):
                file.createDimension(name, size)
    with netCDF4.Dataset(paths[0], "a") as file:
        file.createDimension("number_of_LUT_values", 8000)
        group = file.createGroup("observation_data")
        group.createVariable("M15", "u2", dims)[:] = np.rint(20 * image.values)
        table = group.createVariable("M15_brightness_temperature_lut", "f4", ("number_of_LUT_values",))
        table[:], table.valid_min, table.valid_max = np.arange(8000) / 20, 150.0, 380.0
    with netCDF4.Dataset(paths[1], "a") as file:
        group = file.createGroup("geolocation_data")
        for name, values, units in zip(("longitude", "latitude"), lonlats(image.area), ("east", "north"), strict=True):
            position = group.createVariable(name, "f4", dims, fill_value=-999.9)
            position.setncatts({"units": f"degrees_{units}", "valid_min": -180.0, "valid_max": 180.0})
            position[:] = values
        (height := group.createVariable("height", "i2", dims))[:] = 0
        if names_coordinates:
            height.coordinates = "longitude latitude"
            for name in ("longitude", "latitude"):
                group[name].standard_name = name
    return paths


def write_msu_gsa(image, folder):
    """Arktika's level 1b, with the ninth of its ten channels alone."""
    with h5py.File(path := folder / f"ArcticaM1_{image.start_time:%Y%m%d%H%M}.h5", "w") as file:
        file.attrs["timestamp_without_timezone"] = f"{image.start_time:%Y-%m-%dT%H:%M:%S}"
        for name, value in (("height", 38e6), ("latitude", 60.0), ("longitude", 20.0)):
            file.attrs[f"satellite_observation_point_{name}"] = value
        lon, lat = lonlats(image.area)
        for name, values in (
            ("Data/resolution_4km/Brightness_Temperature_09", image.values),
            ("Geolocation/resolution_4km/Longitude", lon),
            ("Geolocation/resolution_4km/Latitude", lat),
        ):
            file.create_dataset(name, data=values).attrs.update(scale=1.0, offset=0.0, fill_value=-999.0)
    return path


def rewrite_with_h5py(path, ordered=()):
    """Store a flat netCDF file again, with dimension scales. Only the ``ordered`` groups track the creation order."""
    with xr.open_dataset(path, decode_cf=False) as opened:
        content = opened.load()
    with h5py.File(path, "w", track_order="/" in ordered) as file:
        file.create_group("notes", track_order="notes" in ordered)
        for name, variable in content.variables.items():
            file.create_dataset(name, data=variable.values, track_order=bool(ordered)).attrs.update(variable.attrs)
        for name, size in content.sizes.items():
            is_bare = name not in file
            scale = file.create_dataset(name, (size,), "f4") if is_bare else file[name]
            scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10}" if is_bare else name)
        for name in content.variables.keys() - content.sizes.keys():
            for dimension, scale in zip(file[name].dims, content[name].dims, strict=True):
                dimension.attach_scale(file[scale])
    return path


def write_slstr(views, folder):
    """A level 1b folder with S8 alone. ``views`` has an image for ``n``, the nadir, or ``o``, the oblique view."""
    start, end = (next(iter(views.values())).attrs[name] for name in ("start_time", "end_time"))
    times = f"{start:%Y%m%dT%H%M%S}_{end:%Y%m%dT%H%M%S}_{end:%Y%m%dT%H%M%S}"
    (product := folder / f"S3B_SL_1_RBT____{times}_0180_010_020_1980_MAR_O_NR_004.SEN3").mkdir()
    attrs = {"start_time": f"{start:%Y-%m-%dT%H:%M:%S.%f}Z", "stop_time": f"{end:%Y-%m-%dT%H:%M:%S.%f}Z"}

    def write(stem, units, **arrays):
        variables = {name: (("rows", "columns"), values, {"units": units}) for name, values in arrays.items()}
        xr.Dataset(variables, attrs=attrs).to_netcdf(product / f"{stem}.nc")

    write("viscal", "1")
    for view, image in views.items():
        lon, lat = lonlats(image.area)
        write(f"S8_BT_i{view}", "K", **{f"S8_BT_i{view}": image.values})
        write(f"geodetic_i{view}", "degrees", **{f"longitude_i{view}": lon, f"latitude_i{view}": lat})
        write(f"indices_i{view}", "1", **{f"detector_i{view}": np.zeros(image.shape, "u1")})
    return product
