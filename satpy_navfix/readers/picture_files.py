"""Open a picture file, and read its levels with all their bits."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.picture_widths import PICTURE_SCANS

_LONGEST_ORBIT_S = 115 * 60
# Where a PNG file states the bits of each sample.
_PNG_DEPTH_AT = 24


@contextmanager
def opened(path: Path) -> Iterator[Image.Image]:
    """Yield a picture whose pixels are not read yet. What goes wrong in the block is reported as damage to the file."""
    try:
        with Image.open(path) as picture:
            _check_height(picture, path)
            yield picture
    except InputError:
        raise
    except Image.UnidentifiedImageError as problem:
        raise InputError(f"{path} is not a picture, or is truncated at its start.") from problem
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as problem:
        raise InputError(f"{path} is truncated or damaged: {problem}") from problem


def read_levels(picture: Image.Image) -> np.ndarray:
    """Return the levels in their own type, shaped (rows, columns), or (rows, columns, 3) for red, green and blue."""
    picture.load()
    if picture.mode.startswith(("I", "F")) or picture.mode == "L":
        return np.array(picture)
    content = np.fromfile(picture.filename, np.uint8)  # type: ignore[attr-defined]
    if picture.format == "PNG" and content[_PNG_DEPTH_AT] == 16:
        # Pillow keeps only 8 bits of a colour.
        return np.asarray(cv2.imdecode(content, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR))[..., ::-1]
    return np.array(picture.convert("RGB"))


def _check_height(picture: Image.Image, path: Path) -> None:
    """A picture of an unknown width, which is refused later, may have as many lines as the slowest scan."""
    rates = {width: scan.lines_per_second for width, scan in PICTURE_SCANS.items()}
    if picture.height > (most := round(_LONGEST_ORBIT_S * rates.get(picture.width, min(rates.values())))):
        raise InputError(f"{path} has {picture.height} lines, and a whole orbit of that width has at most {most}.")
