import numpy as np
import pytest

from benchmarks.common import lonlats
from tests.helpers import corrected, error_km, with_geolocation


@pytest.mark.parametrize("lines", [0.3, 7.6, -19.2])
@pytest.mark.slow
def test_the_start_does_not_show_in_the_answer(gac, given, lines):
    def answer(slip):
        rows, share = np.arange(25, 675) + int(np.floor(slip)), slip % 1
        start = (1 - share) * given[:, rows] + share * given[:, rows + 1]
        return corrected(with_geolocation(gac.scene["4"][25:675], start))

    # A twentieth of a pixel.
    assert error_km(answer(lines), lonlats(answer(0).attrs["area"])) < 0.25
