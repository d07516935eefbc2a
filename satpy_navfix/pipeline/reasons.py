"""Name the cause when a scene's matches cannot be found or trusted, and suggest only what can help."""

from enum import Enum

from satpy_navfix.common.options import Options
from satpy_navfix.geometry import earth
from satpy_navfix.intake.observation import Observation, sunlit_share
from satpy_navfix.references import builtin

# Land or daylight over less than this share of the scene is too little to match.
_NEXT_TO_NONE = 0.02
# Land that has data this much more rarely than the image as a whole has been masked.
_MASKED_SHARE = 0.25


class Cause(Enum):
    """Why an image shows no ground that could be matched, whatever the weather."""

    NIGHT = "it is night, so the reflective channels are dark, and there is no thermal one to match"
    BLANK = "nearly all of the image is missing, masked or blank"
    OPEN_SEA = "the geolocation puts the whole image over open sea"
    MASKED_LAND = "the land is missing or masked, so no shore can be matched; measure the unmasked channels instead"


def hopeless_cause(observation: Observation) -> Cause | None:
    """Return the cause that rules out any match, if there is one."""
    navigation = observation.navigation
    is_reflective = all(channel.band == "reflective" for channel in observation.channels)
    if is_reflective and sunlit_share(navigation, observation.sun, observation.frame) < _NEXT_TO_NONE:
        return Cause.NIGHT
    pixels = observation.frame.sample(60, 60)
    land, has_data = builtin.land_at(*earth.to_lonlat(navigation.locate(pixels))), observation.has_data(pixels)
    if has_data.mean() < _NEXT_TO_NONE:
        return Cause.BLANK
    if not (land > 0).any():
        return Cause.OPEN_SEA
    if (land > 0.5).any() and has_data[land > 0.5].mean() < _MASKED_SHARE * has_data.mean():
        return Cause.MASKED_LAND
    return None


def explained(finding: str, observation: Observation, options: Options) -> str:
    """Return the reason to decline a scene in which the searches made only the given ``finding``."""
    history = [] if options.history else ["keep a --history"]
    further = [] if options.reach == "auto" else ["If the image may be far out, turned or mirrored, try --reach auto"]
    if cause := hopeless_cause(observation):
        advice = [*further * (cause is Cause.OPEN_SEA), *(f"To predict its error, {one}" for one in history)]
        return ". ".join([cause.value, *advice])
    return ". ".join(
        [finding, *further, f"If it is cloudy, {', or '.join([*history, 'pick control points in a --report'])}"]
    )
