"""What each figure of the report means, for a reader who has not seen the manual."""

import re

FIGURES = {
    "Channels": "The channels that were compared with the map. Pixels are those of the first.",
    "Offset": "How far this channel shows things from where the first one does.",
    "Model": "The form of the correction: one shift, a plane, a curved surface, or the satellite's clock and attitude.",
    "Mean error": "The average step from the given position to the measured one.",
    "Correction": "How far the pixels were moved, as a root mean square (RMS).",
    "Uncertainty": "The error that is left is smaller than this, with a probability of 95 %.",
    "Measured": "Elsewhere the position follows from the model alone.",
    "Scatter": "How far the accepted matches lie from the fit. CE90 is the radius that holds 90 % of them.",
}
# By the start of a term's name. The signs are those of docs/conventions.md.
_TERMS = {
    "clock_jump": "Seconds that are added to the clock after a break.",
    "clock": "Seconds by which the lines were taken later than stated.",
    "roll": "The turn about the direction of flight. 1 mrad is 0.057°.",
    "pitch": "The turn about the axis across the orbit. For a scanner it looks like a clock error.",
    "yaw_steering": "1 if the satellite steers as Metop does, and the geolocation does not.",
    "yaw": "The turn about the vertical.",
    "cross_track": "How far the satellite is to the right of its stated orbit.",
    "height": "How far the satellite is above its stated orbit.",
    "scale": "How much wider the view is, in parts per thousand.",
    "offset": "A shift along the scan, in parts per thousand.",
    "longitude": "How far east the satellite is of its stated place.",
    "latitude": "How far north the satellite is of its stated place.",
}
POINT_COLUMNS = (
    "Row and column give the pixel that shows a feature, and longitude and latitude its true place. The error leads "
    "from there to where the given geolocation put the feature. The residual is what the fit leaves of it. All are in "
    "pixels. The correlation is 1 for a perfect likeness, and the kind names the reference."
)


def explanation(label: str) -> str:
    """Explain a row of the table of results."""
    meaning = next(
        (text for start, text in (FIGURES | _TERMS).items() if label.startswith(start)), "A term of the fit."
    )
    if "_drift" in label:
        return f"The change from the middle line to the last, of this: {meaning}"
    return f"A swing over the orbit, of this: {meaning}" if re.search("_(cos|sin)_", label) else meaning
