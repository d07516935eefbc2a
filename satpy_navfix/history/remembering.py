"""What one scene takes from a history, and what it gives to it."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Literal

import xarray as xr

from satpy_navfix.common.datasets import has_approximate_time, is_corrected, may_be_upside_down
from satpy_navfix.common.options import Options
from satpy_navfix.history.distortions import distortion_of
from satpy_navfix.history.entries import Entry, Tle
from satpy_navfix.history.neighbours import Neighbour
from satpy_navfix.history.seams import seam_after
from satpy_navfix.history.store import History, can_be_kept
from satpy_navfix.history.temporal_prior import Recollection, TemporalPrior
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.line_times import are_measured
from satpy_navfix.intake.observation import Observation
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution
from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix")
# Which of a history's scenes are used. Only with `earlier` do granules come one after another.
Recall = Literal["earlier", "nothing", "all"]
# Stores a scene's entry again, from a fix that has gained the offsets of further channels.
Amend = Callable[[Fix], None]


class SceneHistory:
    """A history, as one scene uses it."""

    def __init__(
        self, history: History, primary: xr.DataArray, observation: Observation, options: Options, recall: Recall
    ) -> None:
        self._history, self._observation, self._recall = history, observation, recall
        self._scene, self._may_be_upside_down = SceneIdentity.of(primary), may_be_upside_down(primary)
        self._tle = observation.ephemeris.tle if observation.ephemeris else None
        self._is_time_assumed = has_approximate_time(primary) or not are_measured(primary, options.line_times)
        self._has_seams = recall == "earlier" and observation.is_scanner

    @classmethod
    def open(
        cls, primary: xr.DataArray, observation: Observation, options: Options, recall: Recall
    ) -> "SceneHistory | None":
        """Return the history that the options name, if there is one and the scene can use it."""
        if options.history is None or not (history := History(options.history)).is_usable:
            return None
        if not can_be_kept(scene := SceneIdentity.of(primary)):
            logger.warning("%s: the history is not used, since it needs a platform_name and a start_time", scene)
            return None
        # What is left after a correction is not the satellite's error.
        return None if is_corrected(primary) else cls(history, primary, observation, options, recall)

    def prior(self) -> TemporalPrior:
        """Return what the other scenes tell."""
        recollection = Recollection()
        if self._recall != "nothing":
            recollection = Recollection(
                self._history.neighbours(self._scene, self._tle, self._recall == "all"),
                self._history.seam_before(self._scene) if self._has_seams else None,
                self._is_time_assumed,
                self._may_be_upside_down,
            )
        return TemporalPrior(self._observation, recollection, Settings())

    def keep(self, solution: Solution, fix: Fix) -> Amend | None:
        """Store what was measured, and where the last line was put. Return what amends the entry, if there is one."""
        amend = None
        observation, is_measured = self._observation, solution.status in ("corrected", "confirmed")
        if is_measured and solution.measurement is not None:
            own = Neighbour(
                0.0,
                observation.heading,
                solution.measurement,
                self._is_time_assumed,
                all(point.kind == "manual" for point in fix.control_points),
                solution.observation.placement.turned,
                None if observation.is_scanner else distortion_of(solution),
            )
            (amend := partial(_store, self._history, self._scene, own, self._tle))(fix)
        if self._has_seams and (is_measured or solution.is_joined):
            self._history.add_seam(self._scene, seam_after(solution))
        return amend


def _store(history: History, scene: SceneIdentity, own: Neighbour, tle: Tle, fix: Fix) -> None:
    history.add(scene, Entry(fix.summary, own, tle))
