"""The text of a file that a user has saved."""

import math

from charset_normalizer import from_bytes

# Among all code pages, a few degree signs are often taken for other letters. Latin-1 accepts any bytes.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def text_of(content: bytes) -> str:
    """Decode a file's content, without its byte-order mark."""
    # By default, a table of numbers and signs may be refused as too unlike a language.
    return str(from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf).best())
