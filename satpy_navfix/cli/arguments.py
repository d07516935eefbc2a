"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from satpy_navfix.common.options import CHOICES, OPTION_NAMES, SWITCHES

DONE, FAILED, DECLINED = 0, 1, 3
_EXIT_CODES = "exit codes: 0 corrected, confirmed or predicted, 1 failed, 2 bad usage, 3 declined"
_HELP = {
    "method": "the evidence to use",
    "model": "the model of the error",
    "rejection": "how false matches are found",
    "line_times": "whether each line carries its own time, or they were counted from a start",
    "output": "new geolocation for the same pixels, or pixels moved on the same area; auto keeps a grid a grid",
    "on_failure": "whether a declined scene is still written",
}
_SWITCH_HELP = {
    "orthorectify": (
        "put every image on the terrain, or leave it on the ellipsoid",
        "put a scanner's swath on the terrain, and leave a grid on the ellipsoid (the default)",
    ),
    "coregister": (
        "move each channel's pixels onto the first one's, or compare only the matched channels",
        "move only a channel that is surely over half a pixel off (the default)",
    ),
}


def with_joined_switches(words: Sequence[str]) -> list[str]:
    """Turn ``--orthorectify auto`` into ``--orthorectify=auto``, and the same for ``--coregister``."""
    joined: list[str] = []
    for word in words:
        if word == "auto" and joined and joined[-1] in (f"--{name}" for name in SWITCHES):
            joined[-1] += "=auto"
        else:
            joined.append(word)
    return joined


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of ``satpy-navfix``."""
    parser = argparse.ArgumentParser(
        prog="satpy-navfix",
        epilog=_EXIT_CODES,
        description="Find and remove geolocation errors in weather-satellite images.",
    )
    parser.add_argument("--version", action="version", version=version("satpy-navfix"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *groups: Any) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, epilog=_EXIT_CODES, allow_abbrev=False)
        sub.add_argument("-v", "--verbose", action="store_true", help="show each stage, and the traceback of a failure")
        for add in groups:
            add(sub)
        return sub

    correct = command(
        "correct", "Write a corrected scene.", _add_input, _add_products, _add_update, _add_results, _add_options
    )
    correct.add_argument(
        "-o",
        "--out",
        type=Path,
        required=True,
        help="a .nc file for CF netCDF, or a .tif or .png file; {name} stands for each dataset's name. "
        "With {start_time}, or an existing folder, each granule is written by itself",
    )
    correct.add_argument("--fix", type=Path, help="apply this saved fix, and measure nothing")
    command("assess", "Measure a scene's error, and change nothing.", _add_input, _add_results, _add_options)

    archive = command(
        "archive",
        "Measure or correct many scenes. Run it again to resume.",
        _add_input,
        _add_grouping,
        _add_products,
        _add_update,
        _add_options,
    )
    archive.add_argument("-o", "--out", type=Path, required=True, help="the folder for all results")
    archive.add_argument("--format", choices=("nc", "tif", "png"), help="also write each corrected scene")
    archive.add_argument(
        "--reports",
        action=argparse.BooleanOptionalAction,
        help="also write each scene's HTML report and thumbnail (default: only for satdump)",
    )
    where = archive.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler")

    mosaic = command(
        "mosaic",
        "Correct many scenes, and blend them on one map.",
        _add_input,
        _add_grouping,
        _add_products,
        _add_options,
    )
    mosaic.add_argument(
        "-o", "--out", type=Path, required=True, help="a .nc, .tif or .png file; {name} stands for each dataset's name"
    )
    mosaic.add_argument(
        "--blend",
        choices=("nadir", "min", "max", "mean"),
        default="nadir",
        help="which value each cell gets (default nadir: that of the steepest view)",
    )
    mosaic.add_argument("--by", metavar="DATASET", help="this dataset chooses each cell's scene for all the others")
    mosaic.add_argument(
        "--max-uncertainty-km",
        type=float,
        metavar="KM",
        help="leave out pixels with a wider bound (default: three cells of the map, or pixels if those are larger)",
    )

    history = command("history", "Plot and export each satellite's error from a history.")
    history.add_argument("path", type=Path, metavar="PATH", help="the history")
    history.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("navfix-history"),
        help="a .png or a .csv file, or a name for both (default: navfix-history)",
    )

    chips = command("chips", "Build a chip library from a well-navigated scene.", _add_input)
    chips.add_argument("-o", "--out", type=Path, required=True, help="the library, a .npz file")
    chips.add_argument("--channel", help="the channel to cut (default: the thermal one)")
    chips.add_argument(
        "--pixel-km", type=float, help="pixel size of the sensor that will use it (default: the scene's)"
    )
    chips.add_argument("--count", type=int, default=200, help="the most chips to cut (default 200)")
    chips.add_argument("--cloud-mask", metavar="NAME", help="a dataset that marks cloud")

    fetch = command("fetch-dem", "Download finer elevation for a region. Later runs use it by themselves.")
    for edge in ("west", "south", "east", "north"):
        fetch.add_argument(edge, type=float, help="degrees")
    fetch.add_argument("--url", help="a tiled longitude/latitude GeoTIFF (default: ETOPO 2022 at 30″)")

    demo = command("demo", "Correct a simulated AVHRR pass or a real image, and draw it before and after.")
    demo.add_argument("-o", "--out", type=Path, default=Path("navfix-demo.png"), help="default: navfix-demo.png")
    which = demo.add_mutually_exclusive_group()
    which.add_argument("--real", action="store_true", help="take a real FY-2G image; it needs the demo extra")
    which.add_argument(
        "--save-input",
        type=Path,
        metavar="FOLDER",
        help="also write the uncorrected pass there, for the satpy_cf_nc reader",
    )
    return parser


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were typed, so that the others come from ``satpy.config``."""
    return {name: getattr(args, name) for name in OPTION_NAMES if getattr(args, name, None) is not None}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _reach(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number of pixels nor 'auto'") from None


def _site(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    try:
        if equals:
            return key, yaml.safe_load(value)
    except yaml.YAMLError:
        return key, value
    raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="input files, or folders of them")
    parser.add_argument("-r", "--reader", help="satpy's name for the reader; SatDump folders and AWX files need none")
    parser.add_argument(
        "--reader-option",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an argument for the reader; may be repeated",
    )


def _add_products(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-d",
        "--datasets",
        type=_names,
        action="extend",
        metavar="A,B",
        help="channels and composites to write (default: every channel)",
    )
    parser.add_argument(
        "-a",
        "--area",
        help="resample to this satpy area (default for a mosaic, or a swath in a .tif or .png: one that fits)",
    )
    parser.add_argument(
        "--resampler",
        help="satpy's name for the resampler, or scan_functions (default: that for a smooth swath, else nearest)",
    )


def _add_update(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--update", action="store_true", help="write copies of netCDF or HDF5 inputs, with new positions and angles"
    )


def _add_grouping(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-threshold",
        type=float,
        default=10,
        metavar="SECONDS",
        help="files that start within this time form one scene (default 10)",
    )


def _add_results(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--report", type=Path, metavar="HTML", help="write a report")
    parser.add_argument("--save-points", type=Path, metavar="FILE", help="save the control points, as .csv or .geojson")
    parser.add_argument("--save-fix", type=Path, metavar="JSON", help="save the fix")


def _add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("navigation options")
    for name, choices in CHOICES.items():
        group.add_argument(f"--{name.replace('_', '-')}", choices=choices, help=f"{_HELP[name]} (default {choices[0]})")
    group.add_argument("--basemap", type=Path, help="a georeferenced picture of the ground, to match inland")
    group.add_argument("--dem", type=Path, help="an elevation raster")
    for name in SWITCHES:
        group.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=_SWITCH_HELP[name][0])
        # A value after the flag could not be told from a file's name, so it is a part of the flag.
        group.add_argument(f"--{name}=auto", dest=name, action="store_const", const="auto", help=_SWITCH_HELP[name][1])
    group.add_argument(
        "--reach",
        type=_reach,
        metavar="PIXELS",
        help="the largest error to look for (default 50), or auto to search far",
    )
    group.add_argument("--template-size", type=int, metavar="PIXELS", help="default 40")
    group.add_argument("--channels", type=_names, metavar="A,B", help="the channels to match")
    group.add_argument("--cloud-mask", metavar="NAME", help="a dataset that marks cloud")
    group.add_argument(
        "--site",
        dest="sites",
        type=_site,
        action="append",
        metavar="LON,LAT",
        help="a fixed template site; may be repeated; write --site=-3.5,57 for the west",
    )
    group.add_argument(
        "--hold",
        type=lambda text: [_setting(part) for part in _names(text)],
        action="extend",
        metavar="TERM=VALUE",
        help="keep a term of the attitude model at a value, as in pitch_mrad=0; may be repeated",
    )
    group.add_argument("--history", type=Path, metavar="PATH", help="a folder that keeps measurements for other scenes")
    group.add_argument("--chips", type=Path, metavar="NPZ", help="a chip library")
    group.add_argument(
        "--control-points", type=Path, metavar="FILE", help="your own control points: CSV, or QGIS .points"
    )
