"""The numbers of the pipeline, and the one object that holds every setting of the estimator."""

from dataclasses import dataclass
from typing import Any

from satpy_navfix.common.setting import COST, FITTED, setting
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.matching.settings import MatchingSettings

_COPIES = "a logistic regression on 176 real scenes and parts, and 738 simulated banks of cloud along a coast"


@dataclass(frozen=True)
class AcquisitionSettings:
    """How the image is found roughly."""

    first_sites: int = setting(50, "site", "The sites of each source that are tried first", COST)
    most_sites: int = setting(600, "site", "The most sites of each source, for a cloudy scene", COST)
    rough_share: float = setting(0.4, "1", "The share of them that a rough source gets, if the others suffice", FITTED)
    ample_log_bayes_factor: float = setting(20.0, "nat", "A rough fit that has this needs no further guess", FITTED)
    largest_yaw_mrad: float = setting(75.0, "mrad", "The largest yaw that is tried", FITTED)
    rounds: int = setting(6, "1", "The most rounds in which a rough fit takes in further sites", COST)


@dataclass(frozen=True)
class ChannelSettings:
    """When a channel is taken to lie apart from the first."""

    in_register: float = setting(0.5, "sample", "The light on clouds can feign an offset up to this", FITTED)
    sure_deviations: float = setting(3.0, "1", "An offset is sure if it exceeds that by so many of its errors", FITTED)
    peak_log_odds: float = setting(9.0, "nat", "How far the peak of an offset must stand above its rivals", FITTED)
    large_offset: float = setting(
        1.0,
        "sample",
        "A channel further off is out of register",
        "half of what is in place, which leaves half to the fit",
    )


@dataclass(frozen=True)
class ConvergenceSettings:
    """How the rough fit is refined."""

    sites: tuple[int, int] = setting(
        (120, 140), "site", "The sites of each source to start with, and how many of all should be in view", FITTED
    )
    sites_for_a_shift: tuple[int, int] = setting(
        (90, 60), "site", "The same for a geostationary image whose distortion is small", COST
    )
    small_distortion: float = setting(5.0, "1", "The largest scale of the family `secondary` that is small", FITTED)
    rounds: int = setting(6, "1", "The most rounds of matching and fitting", COST)
    settled_px: float = setting(0.15, "px", "A round that moves 95 % of the sites by less is the last", COST)
    fit_error_px: float = setting(0.5, "px", "The error assumed of the fit from the round before", FITTED)


@dataclass(frozen=True)
class TrustSettings:
    """The test of trust. ``least_log_odds`` sets the false-alarm rate."""

    least_log_odds: float = setting(9.0, "nat", "The log-odds that the matches must have against chance", FITTED)
    by_further_place: float = setting(2.0, "nat", "What each independent close match after the first adds", FITTED)
    by_parameter: float = setting(1.5, "nat", "What a fit gains on false matches by each free parameter", FITTED)
    own_peak_cells: int = setting(3, "cell", "An offset from the fit that is larger counts as false", FITTED)
    copy_log_odds: float = setting(5.9, "nat", "What the signs must give: 1 more than for even odds", _COPIES)
    by_agreement: float = setting(0.9, "nat", "What each ln of the log-odds against chance gives", _COPIES)
    even_detail_gain: float = setting(0.35, "1", "This gain is as likely for a shore as for such an edge", _COPIES)
    detail_gain_spread: float = setting(0.2, "1", "How much the gains of whole scenes differ", _COPIES)
    by_detail_gain: float = setting(32.0, "nat", "What a detail gain that is higher by 1 gives", _COPIES)
    even_step_gain: float = setting(1.3, "1", "This step gain gives no evidence", _COPIES)
    by_step_gain: float = setting(12.0, "nat", "What a step gain that is higher by 1 gives", _COPIES)
    most_by_step: float = setting(4.0, "nat", "The most that it gives, beyond making up for lacking detail", _COPIES)
    even_correlation: float = setting(0.33, "1", "This correlation gives no evidence", _COPIES)
    by_correlation: float = setting(0.75, "nat", "What a correlation that is higher by 1 gives in each place", _COPIES)
    by_log_variance: float = setting(2.3, "nat", "What each ln of the shores' variance factor costs", _COPIES)
    by_inland_place: float = setting(2.1, "nat", "What each match of something inland gives", _COPIES)
    by_hidden_water: float = setting(1.5, "nat", "What it costs if all the water is too cold or too bright", "assumed")
    copy_offset: float = setting(3.0, "sample", "How far such an edge lies from the shore, on each axis", "assumed")
    region_log_odds: float = setting(14.0, "nat", "The prior log-odds against a region's lying elsewhere", FITTED)


@dataclass(frozen=True)
class DecisionSettings:
    """When a trusted fit is applied."""

    gain_probability: float = setting(0.98, "1", "How sure it must be that a correction lessens the error", FITTED)
    smallest_px: float = setting(0.15, "px", "No reference can show a smaller error or distortion", FITTED)
    share_in_doubt: float = setting(
        0.05, "1", "A scene with more pixels beyond a possible break is not confirmed", FITTED
    )


@dataclass(frozen=True)
class HistorySettings:
    """How a forecast is used."""

    oldest_days: float = setting(3.0, "day", "The nearest scene must be nearer than this", FITTED)
    disagreement: float = setting(
        3.0, "1", "The squared distance for each term at which a forecast is as likely wrong as right", FITTED
    )
    largest_update_px: float = setting(0.15, "px", "The most that a forecast moves the fit of a clear scene", FITTED)
    clear_px: float = setting(0.5, "px", "A fit with less RMS error is that of a clear scene", FITTED)


@dataclass(frozen=True)
class ManualFitSettings:
    """How a user's control points are fitted alone."""

    fewest_to_reject: int = setting(6, "point", "From so many on, blunders are left out", "twice an affine fit's three")
    consensus_trials: int = setting(400, "1", "The random samples in which a consensus is sought", COST)
    tolerance_px: float = setting(3.0, "px", "Sound points agree this well", FITTED)
    unchecked_px: float = setting(3.0, "px", "A point that the others fix no better is named as unchecked", FITTED)
    sure_blunder: float = setting(0.95, "1", "A point that is a blunder with this probability is left out", "assumed")
    doubtful_blunder: float = setting(0.05, "1", "A kept point with this probability is named", "assumed")
    caution: float = setting(2.0, "1", "Points check each other under a prior this much wider", "assumed")
    blunder_share: float = setting(0.02, "1", "How often an operator pairs the wrong places", "assumed")
    blunder_px: float = setting(
        15.0, "px", "The standard deviation of such a blunder", "assumed: the next cape or lake"
    )


@dataclass(frozen=True)
class Settings:
    """Every number of the estimator."""

    matching: MatchingSettings = MatchingSettings()
    sources: tuple[Any, ...] = setting(
        (), "1", "Settings that replace a reference source's own, by their class", "none"
    )
    fit: FitSettings = FitSettings()
    channels: ChannelSettings = ChannelSettings()
    acquisition: AcquisitionSettings = AcquisitionSettings()
    convergence: ConvergenceSettings = ConvergenceSettings()
    trust: TrustSettings = TrustSettings()
    decision: DecisionSettings = DecisionSettings()
    history: HistorySettings = HistorySettings()
    manual: ManualFitSettings = ManualFitSettings()

    def of_source(self, settings_type: type) -> Any:
        """Return the settings of a reference source, given their class."""
        return next((one for one in self.sources if type(one) is settings_type), None) or settings_type()
