"""How many sites a search gets. A clear scene needs few, and a cloudy one many."""

import numpy as np

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.matching.search import Search
from satpy_navfix.observation import Observation
from satpy_navfix.options import USUAL_REACH, Options, reach_px
from satpy_navfix.pipeline.settings import Settings


class SiteBudget:
    """The sites of each source for one observation.

    Attributes:
        reach_px: How far each template is sought.
        steps: For each step of the acquisition, the number of sites, and the share of it that a rough source gets.
    """

    def __init__(self, observation: Observation, options: Options, settings: Settings) -> None:
        self._is_geostationary, self._settings = observation.is_geostationary, settings.convergence
        self.reach_px, self._rough_share = reach_px(options), settings.acquisition.rough_share
        # The cost of the wide search grows with the square of the reach.
        share = min(1.0, (2 * USUAL_REACH * observation.binning / self.reach_px) ** 2)
        self._most = max(round(settings.acquisition.most_sites * share), settings.acquisition.first_sites)
        self.steps = (settings.acquisition.first_sites, self._rough_share), (self._most, 1.0)

    def begin_to_fill(self, search: Search) -> None:
        """Let idle threads start on the sites that :meth:`fill` asks for whatever the fit."""
        search.begin(self._quota(self._is_geostationary)[0], self._rough_share)

    def fill(self, search: Search, fit: Fit) -> None:
        """Add sites until enough of them are in view."""
        is_distorted = fit.log_scales["secondary"] > np.log(self._settings.small_distortion)
        least, enough = self._quota(self._is_geostationary and not is_distorted)
        search.extend(least, self._rough_share)
        in_view = search.count_in_view(fit.warp) if len(search.likelihoods) else 0
        if in_view < enough and not search.is_exhausted:
            budget = min(round(least * enough / (in_view + 1e-9)), self._most)
            search.extend(budget, float(np.interp(in_view / enough, [0.75, 1], [1, self._rough_share])))

    def _quota(self, is_only_shifted: bool) -> tuple[int, int]:
        least, enough = self._settings.sites_for_a_shift if is_only_shifted else self._settings.sites
        return min(least, self._most), enough
