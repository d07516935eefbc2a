"""The numbers of the searches. ``docs/methods.md`` shows where each enters the equations."""

from dataclasses import dataclass

from satpy_navfix.common.setting import COST, FITTED, setting

# The standard deviations of the two Gaussians whose difference is a band-pass filter, the narrow one first.
Band = tuple[float, float]


@dataclass(frozen=True)
class SiteSettings:
    """Where templates are put."""

    spacing: float = setting(0.7, "template width", "The distance between neighbouring sites", FITTED)
    most_probes: int = setting(12_000, "1", "About the most places at which the ground is rated", COST)
    regions: int = setting(7, "1", "The regions on each axis among which the sites are shared out", FITTED)
    least_richness: float = setting(0.002, "1", "A place with less shore or relief is no site", FITTED)
    steepest_lean: float = setting(
        3.1, "1", "The tangent of the largest zenith angle, 72°. Beyond it the ground is too smeared.", FITTED
    )


@dataclass(frozen=True)
class ContrastSettings:
    """How band-passed images and templates are brought to even contrast."""

    window: int = setting(11, "sample", "The width of the square in which contrast is measured", FITTED)
    image_floor: float = setting(0.3, "1", "Contrast below this share of a window's RMS is not amplified", FITTED)
    template_floor: float = setting(0.7, "1", "The same for a template, whose flat parts hold nothing", FITTED)


@dataclass(frozen=True)
class WideSettings:
    """The wide search. A cell is two samples wide."""

    band: tuple[float, float] = setting((0.6, 2.0), "reduced sample", "The band-pass filter", FITTED)
    recentre_distance: float = setting(
        0.35, "sample", "If a rough fit lies further off, the search is made again", COST
    )
    least_radius: int = setting(20, "cell", "However short the reach, a peak needs rivals to stand above", FITTED)
    highest_score: float = setting(6.0, "standard deviation", "A higher correlation counts no more", FITTED)


@dataclass(frozen=True)
class LikelihoodSettings:
    """The model of cloud, which comes in fields, and how templates are pooled under it."""

    open_clusters: float = setting(0.3, "1", "The prior probability that a cluster has some ground in view", FITTED)
    in_view: tuple[float, float] = setting(
        (0.5, 0.01), "1", "The probability that a template shows its ground, in an open and an overcast cluster", FITTED
    )
    nearby_cells: int = setting(6, "cell", "How far from a prediction a peak is sought", FITTED)
    least_odds: float = setting(20.0, "sample²", "Taken from all prior odds. A peak with less is no match.", FITTED)


@dataclass(frozen=True)
class CloseSettings:
    """The close search."""

    band: tuple[float, float] = setting((0.8, 2.5), "sample", "The band-pass filter", FITTED)
    sharp_band: tuple[float, float] = setting(
        (0.7, 1.3), "sample", "A second filter, which is more exact in a clean image", FITTED
    )
    least_clear: float = setting(0.3, "1", "A match needs this share of its window free of cloud", FITTED)
    least_error: float = setting(0.03, "sample", "The imager's footprint is known only roughly", FITTED)
    correlation_ramp: float = setting(
        0.15, "1", "A match has its full odds from this far above its source's least correlation", FITTED
    )
    redraw_distance: float = setting(
        0.1, "sample", "A template is drawn and matched again once its prediction has moved further", FITTED
    )


@dataclass(frozen=True)
class SubpixelSettings:
    """The weights and the covariance of least-squares matching."""

    misfit_window: int = setting(5, "sample", "The width of the square whose misfit sets a sample's weight", FITTED)
    reference_misfit: float = setting(0.05, "1", "The share of the signal's power that is expected as misfit", FITTED)
    misfit_floor: float = setting(
        0.4, "1", "This share of the typical misfit is added, so that no quiet corner takes all the weight", FITTED
    )
    error_sharing: float = setting(
        25.0, "1", "Divided by the roughness of template and residual, the samples that share one error", FITTED
    )


@dataclass(frozen=True)
class FarSettings:
    """The far search. A cell is a pixel of its reduced image."""

    cells_across: int = setting(460, "cell", "The greatest width of the reduced image", COST)
    most_cells: int = setting(650_000, "cell²", "The greatest area of the reduced image", COST)
    least_cells: int = setting(
        100_000,
        "cell²",
        "A scanner's image is sought again in smaller cells, if it had fewer",
        "fitted on six real strips of 280 lines",
    )
    node_cells: int = setting(4, "cell", "The ground is located this far apart, and interpolated", COST)
    tile: int = setting(56, "cell", "The width of a tile. It is small enough to survive a yaw.", FITTED)
    slack: int = setting(5, "cell", "The tiles' peaks may lie this far apart, and still add up", FITTED)
    least_peak: float = setting(5.5, "standard deviation", "A lower peak is not tried", FITTED)
    most_tried: int = setting(3, "1", "The most peaks that are tried, and the most pieces that are sought", COST)


@dataclass(frozen=True)
class ReachSettings:
    """How far ``reach="auto"`` looks."""

    clock_s: float = setting(620.0, "s", "A scanner's clock error", "the 10 minutes that are promised, and a margin")
    disc_px: float = setting(430.0, "px", "The error of any other image", "the 400 px that are promised, and a margin")
    disc_share: float = setting(0.3, "1", "The same as a share of its frame, if that is more", FITTED)
    near_lines: int = setting(70, "line", "How far beyond its ends a swath's own lattice is used", FITTED)
    piece_sites: int = setting(120, "site", "The sites of each source by which a lost piece is sought", FITTED)
    piece_rough_share: float = setting(0.5, "1", "The share of those that a rough source gets", COST)
    piece_log_factor: float = setting(2.0, "nat", "What its best place must have, to be measured", FITTED)


@dataclass(frozen=True)
class MatchingSettings:
    """All the numbers of the searches, but for those of each reference source."""

    sites: SiteSettings = SiteSettings()
    contrast: ContrastSettings = ContrastSettings()
    wide: WideSettings = WideSettings()
    likelihood: LikelihoodSettings = LikelihoodSettings()
    close: CloseSettings = CloseSettings()
    subpixel: SubpixelSettings = SubpixelSettings()
    far: FarSettings = FarSettings()
    reach: ReachSettings = ReachSettings()
