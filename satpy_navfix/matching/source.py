"""What the matcher asks of a reference source. Each module in ``evidence/`` holds one."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from satpy_navfix.common.options import Options
from satpy_navfix.common.setting import FITTED, setting
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.matching.matches import Matches, ShoreSigns
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.references.user_files import References

if TYPE_CHECKING:
    from satpy_navfix.matching.close import MatchedWindows
    from satpy_navfix.matching.templates import Canvas, Templates


@dataclass(frozen=True)
class SourceSettings:
    """The numbers of the usual ``bias_px``. A source that keeps that method extends them."""

    datum_km: float = setting(0.06, "km", "How far the reference may be offset as a whole", FITTED)


class ReferenceSource:
    """One reference source, for one observation. A subclass overrides what differs from these defaults.

    Args:
        observation: The image and its navigation.
        options: The user's options.
        references: The user's elevation models, basemap, chips and control points.
        settings: An instance of ``settings_type``. By default it has that class's own values.

    Attributes:
        settings_type: The frozen dataclass that holds its numbers.
        name: The ``source`` of its control points.
        subject: What it looks for, in the words of a decline.
        least_correlation: Weaker matches are dropped.
        is_rough: Whether its matches are less exact than the others', so that a clear scene needs fewer of them.
        most_share: The largest share of a budget of sites that it gets.
        factor: How many samples wide each of its template's samples is.
        channels: The channels that show it.
    """

    settings_type: ClassVar[type] = SourceSettings
    name: ClassVar[str]
    subject: ClassVar[str] = ""
    least_correlation: ClassVar[float] = 0.2
    is_rough: ClassVar[bool] = False

    def __init__(
        self, observation: Observation, options: Options, references: References, settings: Any = None
    ) -> None:
        self.observation, self.options, self.references = observation, options, references
        self.settings = self.settings_type() if settings is None else settings
        self.most_share, self.factor, self.channels = 1.0, 1, list(observation.channels)

    @cached_property
    def bias_px(self) -> float:
        """How far it may be offset from the ground as a whole, as a standard deviation in pixels."""
        return float(self.settings.datum_km / self.observation.pixel_km)

    def share(self, rough_share: float) -> float:
        """Work out its share of a budget of sites.

        Args:
            rough_share: The share for a rough source.

        Returns:
            A number up to ``most_share``.
        """
        return min(self.most_share, rough_share if self.is_rough else 1.0)

    def obstacle(self) -> str | None:
        """Check that it can serve this observation.

        Returns:
            Why it cannot, in the words of a decline, or None if it can.
        """
        return None

    def given_matches(self) -> Matches:
        """Give the matches that need no search.

        Returns:
            Matches in the pixels of the observation's navigation.
        """
        return Matches.join([])

    def sites(self, finder: SiteFinder) -> np.ndarray:
        """Choose where to draw templates.

        Args:
            finder: Ranks the places of this scene.

        Returns:
            Pixels, shaped (sites, 2), best first.
        """
        return np.empty((0, 2))

    def draw(self, canvas: "Canvas") -> "Templates":
        """Draw the templates. It is called from several threads at once.

        Args:
            canvas: Their sites and their geometry.

        Returns:
            The usable ones.
        """
        raise NotImplementedError

    def screen(self, windows: np.ndarray, templates: "Templates", channel: Channel) -> np.ndarray:
        """Blank the pixels of the image's windows that are cloud.

        Args:
            windows: The channel's grey levels under the templates, shaped like ``templates.values``.
            templates: What the windows should show, to within a few samples.
            channel: The channel that they were cut from.

        Returns:
            The windows, with NaN for cloud.
        """
        return windows

    def other_views(self, windows: np.ndarray, templates: "Templates") -> list[np.ndarray]:
        """Render the windows in further ways. The correlations of all the views are averaged.

        Args:
            windows: The screened grey levels, shaped like ``templates.values``.
            templates: What the windows should show, to within a few samples.

        Returns:
            Arrays with the windows' shape, and with NaN in the same places.
        """
        return []

    def passes(self, matched: "MatchedWindows") -> np.ndarray:
        """Apply the source's own tests.

        Args:
            matched: The image at each template's best place.

        Returns:
            A mask of the matches that pass, shaped (templates,).
        """
        return np.ones(len(matched.templates), bool)

    def remark(self, residuals_px: np.ndarray, templates: int, others: int) -> str | None:
        """Compare its matches with a fit that is trusted.

        Args:
            residuals_px: How far each of its close matches lies from the fit, accepted or not, shaped (matches, 2).
            templates: How many of its templates were sought.
            others: How many matches of other sources were accepted.

        Returns:
            What the user should know of the reference, in words for the scene's reason, or None.
        """
        return None

    def shore_signs(self, matched: "MatchedWindows") -> ShoreSigns:
        """Measure what tells the ground from an edge of cloud or ice along the coast.

        Args:
            matched: The image at each template's best place.

        Returns:
            The signs of each template. By default no such edge could copy it.
        """
        return ShoreSigns.of_no_shore(np.ones(len(matched.templates), bool))
