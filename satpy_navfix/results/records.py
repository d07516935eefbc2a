"""The rows of a fix's two tables."""

import math
from typing import NamedTuple


class ControlPoint(NamedTuple):
    """The matched channel shows the ground at ``longitude`` and ``latitude`` at ``row`` and ``column``.

    The given geolocation put that ground ``row_error`` and ``column_error`` pixels further on. The residuals are
    what the model leaves of those errors.
    """

    row: float
    column: float
    longitude: float
    latitude: float
    row_error: float
    column_error: float
    row_residual: float
    column_residual: float
    correlation: float | None
    kind: str
    accepted: bool

    @property
    def residual(self) -> float:
        """The length of the residual in pixels."""
        return math.hypot(self.row_residual, self.column_residual)


class Parameter(NamedTuple):
    """A term of the attitude model, with its standard deviation. The name ends in the unit."""

    name: str
    value: float
    sigma: float
