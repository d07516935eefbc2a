"""satpy's handler of GMS-5 VISSR files, without the overflow that keeps satpy 0.60 from reading them."""

from satpy.readers.gms.gms5_vissr_l1b import GMS5VISSRFileHandler


class WideCountHandler(GMS5VISSRFileHandler):
    """satpy multiplies the header's 16-bit count of lines by a line's bytes, and NumPy 2 keeps that in 16 bits.

    This changes nothing once satpy widens the count itself, or no longer calls the method.
    """

    def _get_actual_shape(self) -> tuple[int, ...]:
        return tuple(map(int, super()._get_actual_shape()))
