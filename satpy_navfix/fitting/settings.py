"""The numbers of the adjustment. ``docs/methods.md`` shows where each enters the equations."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from satpy_navfix.common.setting import COST, FITTED, setting

# A prior standard deviation that is too wide to matter where there is any evidence.
FREE = 1000.0


class PhysicalTerm(NamedTuple):
    """A parameter of the satellite or the imager.

    Attributes:
        name: Its public name, which ends in its unit.
        sigma: Its prior standard deviation in that unit, before the scale of its family.
        family: The terms that share one estimated scale. With None, the scale is 1.
        effect: The name of the constant term that it varies. By default that is its own.
        course: How it varies over the image: a key of ``attitude.Attitude.courses``.
    """

    name: str
    sigma: float
    family: str | None
    effect: str = ""
    course: str = "constant"


@dataclass(frozen=True)
class PriorSettings:
    """The prior standard deviations of the parameter blocks."""

    scanner_terms: tuple[PhysicalTerm, ...] = setting(
        (
            # Clock and pitch look almost alike, so the clock is free, and takes what the matches cannot tell apart.
            PhysicalTerm("clock_s", FREE, None),
            PhysicalTerm("roll_mrad", 15.0, None),
            PhysicalTerm("pitch_mrad", 1.5, "pitch"),
            PhysicalTerm("yaw_mrad", 6.0, "yaw"),
            PhysicalTerm("yaw_steering", 0.002, "steering", "yaw_mrad", "steering"),
            PhysicalTerm("cross_track_km", 0.6, "secondary"),
            PhysicalTerm("height_km", 0.4, "secondary"),
            PhysicalTerm("scale_permille", 0.4, "secondary"),
            PhysicalTerm("clock_drift_s", 0.04, "secondary", "clock_s", "drift"),
            PhysicalTerm("roll_drift_mrad", 0.25, "secondary", "roll_mrad", "drift"),
            PhysicalTerm("yaw_drift_mrad", 0.8, "secondary", "yaw_mrad", "drift"),
            PhysicalTerm("cross_track_drift_km", 0.4, "secondary", "cross_track_km", "drift"),
            PhysicalTerm("height_drift_km", 0.4, "secondary", "height_km", "drift"),
            # Only in a pass of over two long ones. In a shorter one, the drifts can stand in for these.
            *(
                PhysicalTerm(f"{axis}_{wave}_{order}_mrad", 0.1, f"swing {order}", f"{axis}_mrad", f"{wave} {order}")
                for axis, order, wave in product(("roll", "pitch", "yaw"), (1, 2), ("cos", "sin"))
            ),
        ),
        "that of each name",
        "The physical terms of a cross-track scanner",
        FITTED,
    )
    geostationary_terms: tuple[PhysicalTerm, ...] = setting(
        (
            PhysicalTerm("roll_mrad", 0.2, "pointing"),
            PhysicalTerm("pitch_mrad", 0.2, "pointing"),
            # An inclined orbit turns the image by as large an angle as it carries the satellite from the equator.
            PhysicalTerm("yaw_mrad", 0.35, "secondary"),
            PhysicalTerm("longitude_deg", 0.06, "secondary"),
            PhysicalTerm("latitude_deg", 0.02, "secondary"),
            PhysicalTerm("scale_permille", 0.05, "secondary"),
            PhysicalTerm("roll_drift_mrad", 0.003, "secondary", "roll_mrad", "drift"),
            PhysicalTerm("pitch_drift_mrad", 0.003, "secondary", "pitch_mrad", "drift"),
        ),
        "that of each name",
        "The physical terms of a geostationary imager",
        FITTED,
    )
    long_pass_s: float = setting(
        600.0, "s", "A shorter pass has less time to drift, in proportion", "about what a station receives of a pass"
    )
    distortion: float = setting(
        0.025, "sample", "The quadratic terms and each smooth field. The linear terms have twice this.", FITTED
    )
    stretch: float = setting(0.05, "sample", "What a wrong size of the pixels does at each edge of a grid", FITTED)
    unknown_roll: float = setting(2.0, "mrad", "The typical roll of a pass on a map that states no orbit", "assumed")
    column_shift: float = setting(0.2, "px", "A scanner's shift along the scan, apart from its roll", FITTED)
    named_polynomial: tuple[float, float] = setting(
        (10.0, 3.0), "px", "The terms of degree 1 and 2 in a model that the user names", "wider than any real error"
    )
    channel_offset: float = setting(0.05, "px", "What is left of a channel's offset from the first", FITTED)


class StepKind(NamedTuple):
    """A kind of step: the scale of Laplace's distribution in ``lines`` and in ``columns``, and its ``share`` of all."""

    lines: int
    columns: int
    share: float


class ImagerBreaks(NamedTuple):
    """How one kind of imager breaks.

    Attributes:
        kinds: Its steps.
        loses_lines: Whether most of them are lost lines, which have no sideways part.
        return_share: The share of the steps from a displaced segment that return to the offset of another.
        per_blank_line: The prior rate of breaks in rows that are blank, or are only a fragment.
        per_noisy_line: That in rows of noise.
        proneness_weight: How many breaks the prior rate counts for, against the scene's own.
    """

    kinds: tuple[StepKind, ...]
    loses_lines: bool
    return_share: float
    per_blank_line: float
    per_noisy_line: float
    proneness_weight: float


@dataclass(frozen=True)
class JitterSettings:
    """How rows that have slipped sideways are found."""

    columns: int = setting(640, "sample", "The part of each row that is correlated with its neighbour", COST)
    largest_lag: int = setting(127, "sample", "The largest lag that is tried", COST)
    peak_error: float = setting(0.15, "1", "The share by which a sound row's correlation varies", FITTED)
    sure_log_ratio: float = setting(8.0, "nat", "A lag with more is sure. Few sound rows reach it.", FITTED)
    likely_log_ratio: float = setting(3.0, "nat", "A lag with more continues a stretch that has two sure ones", FITTED)
    followed_share: float = setting(0.2, "1", "How often the matches follow one set of such rows", FITTED)
    longest_slip: int = setting(20, "row", "Rows between two lags this near have slipped", "half a template")


@dataclass(frozen=True)
class BreakSettings:
    """The chain of the lines' offsets."""

    scanner: ImagerBreaks = setting(
        ImagerBreaks(
            (
                *map(StepKind, (1, 3, 9, 27, 81, 243, 729), [0] * 7, (0.34, 0.28, 0.18, 0.08, 0.03, 0.02, 0.02)),
                StepKind(3, 3, 0.025),
                StepKind(9, 27, 0.025),
            ),
            loses_lines=True,
            return_share=0.0,
            per_blank_line=4e-4,
            per_noisy_line=0.02,
            proneness_weight=0.15,
        ),
        "px and 1/line",
        "A scanner loses lines, from one to a long fade. A decoder that leaves rows blank has mostly counted them.",
        FITTED,
    )
    other: ImagerBreaks = setting(
        ImagerBreaks(
            (
                *map(StepKind, (1, 3, 9, 27, 81), [0] * 5, (0.11, 0.09, 0.06, 0.03, 0.01)),
                *map(StepKind, (1, 3, 9, 27, 81), (1, 3, 9, 27, 81), (0.25, 0.21, 0.14, 0.07, 0.03)),
            ),
            loses_lines=False,
            return_share=0.5,
            per_blank_line=0.0,
            per_noisy_line=0.0,
            proneness_weight=0.03,
        ),
        "px and 1/line",
        "In any other image, a segment is displaced by less than it is high, and mostly ends within the image",
        FITTED,
    )
    jitter: JitterSettings = JitterSettings()
    per_line: float = setting(4e-5, "1/line", "The prior rate of breaks", "one in ten passes of 2,500 lines")
    per_doubtful_step: float = setting(0.02, "1/line", "The same at a step in the given geolocation", FITTED)
    per_fade: float = setting(0.3, "1", "The most prior odds of a break in one band of noise", FITTED)
    plain_share: float = setting(0.7, "1", "The share of the plain tears in an image that are breaks", FITTED)
    false_lag_odds: float = setting(
        0.01, "1", "The factor on a step that a sure lag of the rows contradicts", "assumed"
    )
    sure_gain: float = setting(
        7.0, "nat", "A step returns only to a piece with this support", "about the odds against one step of 5 px"
    )
    least_step_px: float = setting(0.7, "px", "A smaller step is a wander, and no break", FITTED)
    timed_odds: float = setting(
        1 / 500, "1", "The factor on the prior of a break, where line times are measured", FITTED
    )
    negligible: float = setting(1 / 400, "1", "A break that is less probable is not followed up", COST)
    given_width_px: float = setting(
        27.0, "px", "Most passes begin within a stretch this long of their place", "assumed"
    )
    given_log_odds: float = setting(
        6.7, "nat", "How much likelier that stretch is than another", "one pass in ten anywhere in 2,500 lines"
    )
    short_px: float = setting(20.0, "px", "A step up to this size may not show in the image's rows", FITTED)
    margin: float = setting(2.0, "nat", "What a step must gain beyond the prior odds against it, to be applied", FITTED)
    straddled_odds: float = setting(0.05, "1", "A window with such odds of a break in it counts half", FITTED)
    shown_probability: float = setting(0.1, "1", "The report shows a break that is so probable", "assumed")
    grown_log_scale: float = setting(1.0, "1", "Smooth terms of a larger scale may have taken up a step", COST)
    least_gain: float = setting(3.0, "nat", "Matches that give less tell too little of an offset", COST)
    most_tried: int = setting(40, "1", "The offsets of each search that are tried", COST)
    most_proposed: int = setting(8, "1", "The most of those that become states", COST)
    least_mass: float = setting(0.004, "1", "A cell that no kind of step reaches so often is no state", COST)
    node_lines: int = setting(8, "line", "The least spacing of the nodes", COST)
    most_nodes: int = setting(160, "1", "About the most nodes", COST)


@dataclass(frozen=True)
class ScaleSettings:
    """How the scale of each family of terms is estimated. Scales are natural logarithms."""

    width: float = setting(
        0.73, "1", "The width of the logistic prior", "ln 5 / ln 9: one scene in ten has five times the typical size"
    )
    residual_width: float = setting(
        0.4,
        "1",
        "The same for the smooth fields and the biases. They can imitate anything, so they must be harder to enlarge.",
        FITTED,
    )
    start: float = setting(3.0, "1", "Where other families start, so that a large error is not taken for noise", FITTED)
    stretch_start: float = setting(5.0, "1", "Where a stretch starts", "1 % of an image that is 1,500 px wide")
    damping: float = setting(0.8, "1", "The share of each update that is taken. Full steps can oscillate.", FITTED)
    tolerance: float = setting(0.1, "1", "A scale that changes by less has converged", COST)
    cautious_quantile: float = setting(0.93, "1", "The quantile of each scale that the bound is worked out at", FITTED)


@dataclass(frozen=True)
class RobustSettings:
    """How matches are weighted."""

    degrees_of_freedom: float = setting(4.0, "1", "Of the inliers' Student's t distribution", FITTED)
    variance_prior_weight: float = setting(4.0, "match", "The weight of the prior of a variance factor", FITTED)
    region_widths: float = setting(5.0, "template width", "The size of a region that shares a local bias", FITTED)
    regional_share: float = setting(0.1, "1", "The share of a match's variance that its region has in common", FITTED)
    shore_detail_gain: float = setting(
        0.8, "1", "The usual detail gain of a shore. A copy in cloud or ice has 0.", FITTED
    )
    detail_gain_spread: float = setting(0.2, "1", "How much either differs from place to place", FITTED)
    copied_share: float = setting(0.15, "1", "The prior probability that a shore's match is of such a copy", FITTED)
    least_weight: float = setting(0.05, "1", "Even a copy lies near its shore, and so counts this much", FITTED)
    gate: float = setting(4.0, "standard deviation", "A match further from the fit is not accepted", FITTED)
    odds_divisor: float = setting(
        20.0, "1", "Divides all odds where a fit is put in doubt. Clear shores have thousands, faint ones tens.", FITTED
    )
    local_error_px: float = setting(0.2, "px", "What a rival of a fit may be out by, because it is rough", FITTED)
    tolerance_px: float = setting(0.01, "px", "An adjustment that moves by less has converged", COST)
    iterations: int = setting(30, "1", "The most iterations of a full adjustment", COST)
    rough_iterations: int = setting(4, "1", "The iterations of an adjustment that need not converge", COST)
    restart_px: float = setting(0.5, "px", "The error assumed of a fit from which an adjustment restarts", FITTED)


@dataclass(frozen=True)
class EnsembleSettings:
    """How the error ensemble is drawn and scored."""

    draws: int = setting(400, "1", "The members of the ensemble", COST)
    confidence: float = setting(0.95, "1", "The probability of the bound", "the definition of uncertainty_km")
    limb_ratio: float = setting(
        3.5, "1", "Pixels this much longer than the shortest are not scored", "the definition of the RMS figures"
    )
    in_place_px: float = setting(
        2.0, "px", "A larger error is out of place", "the definition of confirmed and unplaced"
    )
    unplaced_probability: float = setting(
        0.25, "1", "A line that is out of place with this probability is unplaced", "the definition of unplaced"
    )
    unplaced_confidence: float = setting(0.985, "1", "The probability of the bound for such a line", FITTED)
    sure_deviations: float = setting(
        3.0, "standard deviation", "A term that lies further from 0 seems sure", "about the reach of 400 normal draws"
    )
    certain_support: float = setting(40.0, "nat", "A term that adds so much support is not put in doubt", COST)
    large_log_scale: float = setting(
        4.5, "1", "The scale of the distortion that the refit starts from. Old inclined orbits reach it.", FITTED
    )
    stretched_log_scale: float = setting(
        2.5, "1", "Over this scale of a stretch, the refit runs to its end", "0.6 px at the edge"
    )
    wrong_longitude_deg: float = setting(
        0.58, "degree", "How wrong a geostationary satellite's stated longitude may be", FITTED
    )


class PersistentTerm(NamedTuple):
    """A term that a history keeps for one kind of ``imager``: how large it may be, and its typical change in a day."""

    imager: str
    name: str
    size: float
    daily_change: float


@dataclass(frozen=True)
class ForecastSettings:
    """How the terms of a scene are forecast from those of other scenes."""

    terms: tuple[PersistentTerm, ...] = setting(
        (
            # Where two terms look alike, the larger takes the error.
            PersistentTerm("scanner", "clock_s", 30.0, 0.1),
            PersistentTerm("scanner", "roll_mrad", 15.0, 0.4),
            PersistentTerm("scanner", "pitch_mrad", 1.5, 0.15),
            PersistentTerm("scanner", "yaw_mrad", 15.0, 0.5),
            PersistentTerm("scanner", "scale_permille", 3.0, 0.25),
            # This moves the samples along the scan, by a share of their number.
            PersistentTerm("scanner", "offset_permille", 1.0, 0.1),
            PersistentTerm("scanner", "yaw_steering", 0.02, 0.001),
            PersistentTerm("geostationary", "roll_mrad", 10.0, 0.03),
            PersistentTerm("geostationary", "pitch_mrad", 10.0, 0.03),
            PersistentTerm("geostationary", "yaw_mrad", 3.0, 0.05),
            PersistentTerm("geostationary", "longitude_deg", 0.3, 0.005),
            PersistentTerm("geostationary", "latitude_deg", 0.3, 0.01),
            PersistentTerm("geostationary", "scale_permille", 1.0, 0.02),
            PersistentTerm("unknown", "east_km", 100.0, 1.0),
            PersistentTerm("unknown", "north_km", 100.0, 1.0),
        ),
        "that of each name",
        "The persistent terms",
        FITTED,
    )
    faintest_px: float = setting(
        0.02, "px", "A combination of terms that moves a scene by less is not measured", FITTED
    )
    kernels: tuple[tuple[str, float, float], ...] = setting(
        (("trend", 0.1, 0.3), ("walk", 0.3, 0.3), ("swing", 0.2, 2.0), ("direction", 2.0, 0), ("scatter", 1.0, 0.05)),
        "daily change",
        "The typical size of each part of the process, for a scanner and for any other imager",
        FITTED,
    )
    harmonics: tuple[float, ...] = setting((1, 0.3, 0.1), "1", "The amplitudes of the daily swing's harmonics", FITTED)
    common_share: float = setting(
        0.9, "1", "The share of the best scene's variance that is the references' bias, and common to all", FITTED
    )
    sudden_size: float = setting(20.0, "daily change", "The prior standard deviation of a sudden change", FITTED)
    days_between_changes: float = setting(30.0, "day", "The prior time between two sudden changes", FITTED)
    swing_days: float = setting(30.0, "day", "How long the daily swing keeps its shape", FITTED)
    stray_share: float = setting(0.03, "1", "The prior probability that a scene strays from the series", FITTED)
    unconfirmed: float = setting(0.3, "1", "The probability that a new level, seen in one scene, is a stray", FITTED)
    most_changes: int = setting(4, "1", "The most sudden changes and strays in one series", COST)


@dataclass(frozen=True)
class FitSettings:
    """All the numbers of the adjustment."""

    prior: PriorSettings = PriorSettings()
    breaks: BreakSettings = BreakSettings()
    scales: ScaleSettings = ScaleSettings()
    robust: RobustSettings = RobustSettings()
    ensemble: EnsembleSettings = EnsembleSettings()
    forecast: ForecastSettings = ForecastSettings()
