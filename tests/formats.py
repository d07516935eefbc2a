"""Write simulated scenes in the formats of real archives. The record layouts are those that satpy reads."""

import datetime as dt
import json
import struct

import cbor2
import numpy as np
import xarray as xr
from PIL import Image
from pygac import gac_klm, klm_reader
from pyorbital import astronomy
from satpy._config import get_config_path
from satpy.readers import aapp_l1b, hrit_jma, hrpt
from satpy.readers.core import hrit
from satpy.readers.core.xmlformat import XMLFormat
from satpy.readers.gms import gms5_vissr_format as gms
from sgp4.io import fix_checksum

from benchmarks.common import lonlats, scene_of
from satpy_navfix.geometry import earth

GMS_STEP_RAD = 140e-6
GMS_PIXEL_KM = GMS_STEP_RAD * 35_785.863


def write_cf(scene, folder):
    attrs = next(iter(scene)).attrs
    platform = attrs["platform_name"].replace("-", "")
    path = (
        folder / f"{platform}-{attrs['sensor']}-{attrs['start_time']:%Y%m%d%H%M%S}-{attrs['end_time']:%Y%m%d%H%M%S}.nc"
    )
    scene_of(*scene).save_datasets(
        writer="cf", filename=str(path), pretty=True, include_lonlats=not hasattr(attrs["area"], "area_extent")
    )
    return path


def write_aapp(scene, folder):
    """Write AAPP level 1b. The pass switches from channel 3b to 3a half way."""
    thermal, visible = scene["4"], scene["2"].values
    start, count = thermal.attrs["start_time"], len(thermal)
    header, lines = np.zeros(1, aapp_l1b._HEADERTYPE), np.zeros(count, aapp_l1b._SCANTYPE)
    header["satid"], header["inststat1"] = 8, 0b11111100000000
    lines["scnlin"], lines["scnlinyr"], lines["scnlindy"] = np.arange(count), start.year, start.timetuple().tm_yday
    lines["scnlintime"] = (thermal.acq_time.values - np.datetime64(start.date())) / np.timedelta64(1, "ms")
    lines["scnlinbit"] = np.arange(count) < count // 2
    lon, lat = lonlats(thermal.attrs["area"])[:, :, 24::40]
    lines["pos"] = np.rint(1e4 * np.stack([lat, lon], -1))
    lines["calvis"][:, :, 0] = [1e9, -4e7, 1e9, -4e7, 500]
    lines["hrpt"][..., :2] = np.clip(np.rint(10 * visible + 40), 1, 1023)[..., None]
    for index, (wavenumber, scale, brightest) in enumerate(
        ((2670.0, 100, 1.5), (928.9, 1000, 170), (831.9, 1000, 180))
    ):
        header["radtempcnv"][0, index] = wavenumber * scale, 0, 1e6
        lines["calir"][:, index, 0] = 0, -1e3 * brightest, 1e6 * brightest
        radiance = 1.1910659e-5 * wavenumber**3 / np.expm1(1.438833 * wavenumber / thermal.values)
        lines["hrpt"][..., 2 + index] = np.clip(np.rint(1000 * (1 - radiance / brightest)), 1, 999)
    path = folder / f"hrpt_noaa19_{start:%Y%m%d_%H%M}_12345.l1b"
    path.write_bytes(header.tobytes().ljust(22016, b"\0") + lines.tobytes())
    return path


def write_eps(scene, folder):
    """Write Metop's level 1b in EUMETSAT's EPS format, with channels 2 and 4."""
    thermal, form = scene["4"], XMLFormat(get_config_path("eps_avhrrl1b_6.5.xml"))
    kinds = {("mphr", 0): 1, ("sphr", 0): 2, ("giadr", 1): 5, ("mdr", 2): 8}
    main, second, constants, lines = kinds
    records = {kind: np.zeros(len(thermal) if kind == lines else 1, form.dtype(kind)) for kind in kinds}

    def store(kind, **fields):
        for name, value in fields.items():
            is_text = kind in (main, second)
            records[kind][name] = f"{name} = {value}" if is_text else np.rint(value / form.scales[kind][name])

    store(main, TOTAL_MDR=len(thermal), SPACECRAFT_ID="M01", INSTRUMENT_ID="AVHR")
    store(second, EARTH_VIEWS_PER_SCANLINE=2048, NAV_SAMPLE_RATE=20)
    store(constants, CH2_SOLAR_FILTERED_IRRADIANCE=230, CH4_CENTRAL_WAVENUMBER=928.9, CH4_CONSTANT2_SLOPE=1)
    radiances = np.zeros((len(thermal), 5, 2048))
    radiances[:, 1] = scene["2"].values * 230 / (100 * np.pi)
    radiances[:, 3] = 1.191062e-5 * 928.9**3 / np.expm1(1.4387863 * 928.9 / thermal.values)
    places = np.stack(lonlats(thermal.attrs["area"])[::-1], -1)
    store(lines, SCENE_RADIANCES=radiances, EARTH_LOCATIONS=places[:, 4::20])
    store(lines, EARTH_LOCATION_FIRST=places[:, 0], EARTH_LOCATION_LAST=places[:, -1])

    times = "{start_time:%Y%m%d%H%M%S}Z_{end_time:%Y%m%d%H%M%S}Z".format(**thermal.attrs)
    with (path := folder / f"AVHR_xxx_1B_M01_{times}_N_O_20200415150000Z.nat").open("wb") as file:
        for kind, number in kinds.items():
            head = struct.pack(">4bI12x", number, 0, kind[1], 0, 20 + records[kind].itemsize)
            file.writelines(head + record.tobytes() for record in np.split(records[kind], len(records[kind])))
    return path


def write_hrpt(scene, folder):
    """Write NOAA-19's minor frames, with counts of channels 2 and 4. Return the file, and that of its orbit."""
    thermal = scene["4"]
    start, frames = thermal.attrs["start_time"], np.zeros(len(thermal), hrpt.scanline_dtype)
    ms = np.rint((thermal.acq_time.values - np.datetime64(start.date())) / np.timedelta64(1, "ms")).astype(int)
    frames["id"]["id"], frames["timecode"][:, 0] = 15 << 3, start.timetuple().tm_yday << 1
    for word, shift in ((1, 20), (2, 10), (3, 0)):
        frames["timecode"][:, word] = (ms >> shift) % 1024
    frames["image_data"][..., 1] = np.rint(40 + 10 * scene["2"].values).clip(1, 1023)
    frames["image_data"][..., 3] = np.rint(2750 - 8 * thermal.values).clip(1, 1023)
    frames.tofile(path := folder / f"{start:%Y%m%d%H%M%S}_NOAA-19.hmf")
    tle = numbered(thermal.attrs["orbital_parameters"]["tle"], 33591)
    (orbit := folder / "noaa19.tle").write_text("\n".join(["NOAA 19", *tle, ""]))
    return path, orbit


def numbered(tle, number):
    """The orbit under another catalogue number, with its checksums."""
    return [fix_checksum(f"{line[:2]}{number}{line[7:]}") for line in tle]


def write_jami(scene, folder, name, segments=2):
    """Write one channel of a sector as MTSAT-1R's HRIT segments. The header rounds its place to whole pixels."""
    dataset = scene[name]
    area, start = dataset.attrs["area"], dataset.attrs["start_time"]
    west, south, _, _ = np.array(area.area_extent) / area.pixel_size_x
    factor, rows = round(2**16 / np.degrees(area.pixel_size_x / 35_785_831)), area.height // segments
    first, last = (0, 100) if name == "VIS" else (330, 130)
    counts = np.rint(1023 * (dataset.values - first) / (last - first)).clip(0, 1023).astype(">u2")
    mjd = (start - dt.datetime(1858, 11, 17)) / dt.timedelta(1)

    def record(number, content):
        return struct.pack(">BH", number, 3 + len(content)) + content

    def packed(dtype, *values):
        return np.array(values, dtype).tobytes()

    paths = [folder / f"IMG_DK01{name}_{start:%Y%m%d%H%M}_{number + 1:03d}" for number in range(segments)]
    for number, (path, part) in enumerate(zip(paths, np.split(counts, segments), strict=True)):
        top, offsets = 1 + number * rows, (round(0.5 - west), round(0.5 - south))
        headers = [
            record(1, packed(hrit.image_structure, 16, area.width, rows, 0)),
            record(2, packed(hrit.image_navigation, b"GEOS(140.00)".ljust(32), factor, factor, *offsets)),
            record(3, f"$HALFTONE:=16\r_NAME:={name}\r0:={first}\r1023:={last}\r".encode()),
            record(128, packed(hrit_jma.segment_identification, number + 1, segments, top)),
            record(131, "".join(f"LINE:={n}\rTIME:={mjd + n / 2e5:.6f}\r" for n in (top, top + rows - 1)).encode()),
        ]
        primary = packed(hrit.primary_header, 0, 16 + sum(map(len, headers)), 8 * part.nbytes)
        path.write_bytes(b"".join([record(0, primary), *headers, part.tobytes()]))
    return paths


def write_klm(scene, folder):
    """Write GAC level 1b in NOAA's KLM format, and its orbit. Return the file, and the arguments of its reader."""
    thermal, visible = scene["4"], scene["2"].values
    start, end, count = thermal.attrs["start_time"], thermal.attrs["end_time"], len(thermal)
    name = f"NSS.GHRR.NP.D{start:%y%j}.S{start:%H%M}.E{end:%H%M}.B1234567.GC"
    days = thermal.acq_time.values.astype("M8[D]")
    header, lines = np.zeros(1, klm_reader.header), np.zeros(count, gac_klm.scanline)
    lines["scan_line_number"], lines["scan_line_year"] = 1 + np.arange(count), start.year
    lines["scan_line_day_of_year"] = 1 + (days - days.astype("M8[Y]")).astype(int)
    lines["scan_line_utc_time_of_day"] = (thermal.acq_time.values - days) / np.timedelta64(1, "ms")
    header["data_set_name"], header["noaa_level_1b_format_version_number"] = name.encode(), 5
    header["noaa_spacecraft_identification_code"], header["data_type_code"], header["count_of_data_records"] = (
        8,
        2,
        count,
    )
    for part in ("year", "day_of_year", "utc_time_of_day"):
        header[f"start_of_data_set_{part}"] = lines[f"scan_line_{part}"][0]
    # pygac puts each tie point midway between two pixels.
    ground = earth.to_cartesian(*lonlats(thermal.attrs["area"]))
    lon, lat = earth.to_lonlat((ground[:, 4::8] + ground[:, 5::8]) / 2)
    lines["earth_location"]["lons"], lines["earth_location"]["lats"] = np.rint(1e4 * lon), np.rint(1e4 * lat)

    # The calibration target is at about 288 K. Every fifth line has no reading of its thermometers.
    lines["telemetry"]["PRT"] = 225 * (np.arange(count)[:, None] % 5 > 0)
    lines["back_scan"], lines["space_data"] = np.tile([700, 450, 450], 10), np.tile([40, 40, 990, 990, 990], 10)
    counts = np.zeros((count, 409, 5))
    counts[..., :2] = (40 + 10 * visible)[..., None]
    for index, (wavenumber, target) in enumerate(((2670.0, 700), (928.9, 450), (831.9, 450))):
        radiance = np.expm1(1.438833 * wavenumber / 288) / np.expm1(1.438833 * wavenumber / thermal.values)
        counts[..., 2 + index] = 990 + (target - 990) * radiance
    counts += np.random.default_rng(0).normal(0, 0.5, counts.shape)
    samples = np.pad(np.rint(counts).clip(1, 1023).astype(np.uint32).reshape(count, -1), ((0, 0), (0, 1)))
    lines["sensor_data"] = samples[:, 0::3] << 20 | samples[:, 1::3] << 10 | samples[:, 2::3]
    (folder / name).write_bytes(header.tobytes().ljust(lines.itemsize, b"\0") + lines.tobytes())
    (folder / "noaa19.tle").write_text("\n".join(thermal.attrs["orbital_parameters"]["tle"]) + "\n")
    return folder / name, {"tle_dir": str(folder), "tle_name": "noaa19.tle"}


def write_fdr(scene, folder, east_only=False):
    """Write packed netCDF in the layout of EUMETSAT's AVHRR FDR, with channel 4 and the sun's zenith angle."""
    thermal = scene["4"]
    attrs, (lon, lat) = thermal.attrs, lonlats(thermal.attrs["area"])
    times = "{start_time:%Y%m%dT%H%M%S}Z_{end_time:%Y%m%dT%H%M%S}Z".format(**attrs)
    zenith = astronomy.sun_zenith_angle(thermal.acq_time.values[:, None], lon, lat)

    def packed(values, dtype, scale, offset=0.0, **described):
        encoding = {"dtype": dtype, "scale_factor": scale, "add_offset": offset, "zlib": True, "complevel": 4}
        return xr.Variable(("y", "x"), values, described, encoding | {"_FillValue": np.iinfo(dtype).min + 1})

    variables = {
        "brightness_temperature_channel_4": packed(thermal.values, "i2", 0.01, 273.15, units="K"),
        "solar_zenith_angle": packed(zenith, "i2", 0.01, units="degrees", standard_name="solar_zenith_angle"),
        "qual_flags": (("y", "num_flags"), np.arange(7 * len(lon), dtype="i2").reshape(-1, 7)),
    }
    coords = {
        "longitude": packed(lon % 360 if east_only else lon, "i4", 0.001, standard_name="longitude"),
        "latitude": packed(lat, "i4", 0.001, standard_name="latitude"),
        "acq_time": ("y", thermal.acq_time.values),
    }
    described = {"platform_name": "NOAA-19", "sensor": "avhrr-3", "title": "simulated"}
    path = folder / f"AVHRR-GAC_FDR_1C_N19_{times}_R_O_20200101T000000Z_0100.nc"
    xr.Dataset(variables, coords, described).to_netcdf(path)
    return path


def write_gms5(scene, folder, name):
    """Write one channel of a sector as VISSR archive lines. Return the file, and the columns that the sector fills."""
    dataset, kind, zoom = scene[name], gms.CHANNEL_TYPES[name], 4 if name == "VIS" else 1
    area, start = dataset.attrs["area"], dataset.attrs["start_time"]
    lon, mjd = area.crs.to_cf()["longitude_of_projection_origin"], (start - dt.datetime(1858, 11, 17)) / dt.timedelta(1)
    blocks = {key: np.zeros(1, part["dtype"]) for key, part in gms.IMAGE_PARAMS.items()}
    top, left = 600, (3344 - area.width) // 2

    mode = blocks["mode"]
    mode["satellite_name"], mode["observation_time_mjd"], mode["spin_rate"] = b"GMS-5", mjd + 1e-6, 100
    mode["ssp_longitude"], mode["satellite_height"] = lon, 35_785_863
    blocks["simple_coordinate_conversion_table"]["satellite_height"] = 35_785_863
    conversion, channel = blocks["coordinate_conversion"], gms.ALT_CHANNEL_NAMES[name]
    conversion["scheduled_observation_time"], conversion["matrix_of_misalignment"] = mjd, np.eye(3)
    conversion["orbital_parameters"]["longitude_of_ssp"] = lon
    conversion["number_of_sensor_elements"][channel] = zoom
    for key in ("stepping_angle_along_line", "sampling_angle_along_pixel"):
        conversion[key][channel] = GMS_STEP_RAD / zoom
    west, _, _, north = np.array(area.area_extent) / area.pixel_size_x
    conversion["central_line_number_of_vissr_frame"][channel] = zoom * (top + north) + 0.5
    conversion["central_pixel_number_of_vissr_frame"][channel] = zoom * (left - west) + 0.5

    # The spin axis points south, and each scan is timed from a sun that lies behind the Earth.
    attitude = blocks["attitude_prediction"]["data"]
    attitude["prediction_time_mjd"], attitude["right_ascension_of_attitude"] = mjd + (np.arange(33) - 4) / 288, np.pi
    for half, key in enumerate(("orbit_prediction_1", "orbit_prediction_2")):
        orbit = blocks[key]["data"]
        orbit["prediction_time_mjd"], orbit["conversion_matrix"] = mjd + (np.arange(9) + 9 * half - 4) / 288, np.eye(3)
        orbit["satellite_position_earth_fixed"] = 42_164e3 * np.array(
            [np.cos(np.radians(lon)), np.sin(np.radians(lon)), 0]
        )
        orbit["sat_sun_vector_earth_fixed"]["azimuth"] = lon + 180
    blocks["vis_calibration"]["vis1_calibration_table"]["brightness_albedo_conversion_table"] = np.linspace(0, 1, 64)
    blocks["ir1_calibration"]["conversion_table_of_equivalent_black_body_temperature"] = 330 - 0.5 * np.arange(256)

    counts = np.clip(dataset.values * 0.63, 0, 63) if name == "VIS" else np.clip(660 - 2 * dataset.values, 0, 255)
    lines = np.zeros(zoom * area.height, gms.IMAGE_DATA[kind]["dtype"])
    columns = slice(zoom * left, zoom * (left + area.width))
    lines["image_data"][:, columns] = np.rint(counts).repeat(zoom, 0).repeat(zoom, 1)
    lines["LCW"]["line_number"] = zoom * top + np.arange(len(lines))
    lines["LCW"]["scan_time"] = mjd + lines["LCW"]["line_number"] // zoom / 144_000
    lines["LCW"]["west_side_earth_edge"], lines["LCW"]["east_side_earth_edge"] = left, left + area.width - 1

    control = np.zeros(1, gms.CONTROL_BLOCK)
    control["parameter_block_size"], control["available_block_size_of_image_data"] = 16 // zoom, len(lines)
    path = folder / f"VISSR_{start:%Y%m%d_%H%M}_{name}.A.IMG"
    with path.open("wb") as file:
        for offset, block in (
            (0, control),
            *((gms.IMAGE_PARAMS[key]["offset"][kind], blocks[key]) for key in blocks),
            (gms.IMAGE_DATA[kind]["offset"], lines),
        ):
            file.seek(offset)
            file.write(block.tobytes())
    return path, columns


def write_satdump(folder, counts, seconds, tle, *, version, instrument, bits, depth=16, calibration=None):
    """Write a pass as SatDump 1.x or 2.0 does. ``counts`` and ``seconds`` hold each channel's, by its name."""
    title, order = ("MSU-MR", "123456") if instrument == "msu_mr" else ("AVHRR", ["1", "2", "3a", "3b", "4", "5"])
    (own := folder / title).mkdir(parents=True)
    images = [{"file": f"{title}-{name}.png", "name": name, "abs_index": order.index(name)} for name in counts]
    for image, values in zip(images, counts.values(), strict=True):
        levels = np.nan_to_num(values) * 2.0 ** (depth - bits)
        Image.fromarray(levels.astype(f"u{depth // 8}")).save(own / image["file"])
    orbit = {"name": "METEOR-M2 4" if instrument == "msu_mr" else "NOAA 19", "line1": tle[0], "line2": tle[1]}
    product = {"type": "image", "instrument": instrument} | ({"calibration": calibration} if calibration else {})
    if version == 1:
        images = [image | {"timestamps": list(seconds[image["name"]])} for image in images]
        product |= {"images": images, "tle": orbit, "bit_depth": bits}
    else:
        geometry = {"tle": orbit, "timestamps": list(next(iter(seconds.values())))}
        product |= {"images": [image | {"bit_depth": bits} for image in images], "projection_cfg": geometry}
    (own / "product.cbor").write_bytes(cbor2.dumps(product))
    (folder / "dataset.json").write_text(json.dumps({"satellite": orbit["name"], "timestamp": 0, "products": [title]}))
    return folder
