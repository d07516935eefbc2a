"""What the matcher asks of a reference source. Each module in ``evidence/`` holds one."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from satpy_navfix.matching.matches import USUAL_DETAIL_GAIN_ERROR, Matches
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.observation import Channel, Observation
from satpy_navfix.options import Options
from satpy_navfix.references.user_files import References

if TYPE_CHECKING:
    from satpy_navfix.matching.fine import MatchedWindows
    from satpy_navfix.matching.templates import Canvas, Templates

# A reference's datum, and the imager's own sampling, may be off by this much as a whole.
_DATUM_KM, _DATUM_SAMPLES = 0.06, 0.03


class ReferenceSource:
    """One reference source, for one observation. A subclass overrides what differs from these defaults.

    Attributes:
        name: The ``source`` of its control points.
        subject: What it looks for, in the words of a decline.
        least_correlation: Weaker matches are dropped.
        is_rough: Whether its matches are less exact than the others', so that a clear scene needs fewer of them.
        factor: How many samples wide each of its template's samples is.
        channels: The channels that show it.
    """

    name: ClassVar[str]
    subject: ClassVar[str] = ""
    least_correlation: ClassVar[float] = 0.2
    is_rough: ClassVar[bool] = False

    def __init__(self, observation: Observation, options: Options, references: References) -> None:
        self.observation, self.options, self.references = observation, options, references
        self.factor, self.channels = 1, list(observation.channels)

    @cached_property
    def bias_px(self) -> float:
        """How far all its matches may be offset together."""
        return float(np.hypot(_DATUM_KM / self.observation.pixel_km, _DATUM_SAMPLES * self.observation.binning))

    def obstacle(self) -> str | None:
        """Say why it cannot serve this observation, or return None if it can."""
        return None

    def given_matches(self) -> Matches:
        """Return the matches that need no search."""
        return Matches.join([])

    def sites(self, finder: SiteFinder) -> np.ndarray:
        """Return the pixels at which to draw templates, best first."""
        return np.empty((0, 2))

    def draw(self, canvas: "Canvas") -> "Templates":
        """Draw the templates, and keep the usable ones."""
        raise NotImplementedError

    def screen(self, windows: np.ndarray, templates: "Templates", channel: Channel) -> np.ndarray:
        """Blank the pixels of the image's windows that are cloud."""
        return windows

    def other_views(self, windows: np.ndarray, templates: "Templates") -> list[np.ndarray]:
        """Return further renderings of the windows, with the same gaps. The correlations of all are averaged."""
        return []

    def passes(self, matched: "MatchedWindows") -> np.ndarray:
        """Tell which matches pass the source's own tests."""
        return np.ones(len(matched.templates), bool)

    def detail_gain(self, matched: "MatchedWindows") -> tuple[np.ndarray, np.ndarray]:
        """Return about 1 for a match that a cloud along the coast could not give, 0 for one it could, or NaN.

        The errors of those figures are returned too.
        """
        return np.ones(len(matched.templates)), np.full(len(matched.templates), USUAL_DETAIL_GAIN_ERROR)
