"""The text of a file that a user has saved."""

import math
import re

from charset_normalizer import from_bytes

# A spreadsheet's error, such as #N/A, is a bad value and no comment.
COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?$)")
# A number that may have three decimals, or a mark for thousands.
GROUPED = re.compile(r"'?[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Among all code pages, a few degree signs are often taken for other letters. Latin-1 accepts any bytes.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def text_of(content: bytes) -> str:
    """Decode a file's content, without its byte-order mark."""
    # Only the first words are judged: numbers and signs are so unlike a language that true UTF-8 would lose.
    return str(from_bytes(content, cp_isolation=_ENCODINGS, steps=1, chunk_size=16, threshold=math.inf).best())
