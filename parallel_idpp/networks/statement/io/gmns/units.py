"""A link's time from its length and speed, whose units a folder often leaves unsaid."""

import numpy as np

from .....errors import InputError
from .....runtime.arrays import Flags, Floats
from ..tables.stated_units import Unit
from .folder import Folder, amounts

_METRES = {
    **dict.fromkeys(("mi", "mile"), 1609.344),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1000.0),
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
}
_METRES_IN_AN_HOUR = {
    **dict.fromkeys(("mph", "mi/h"), _METRES["mi"]),
    **dict.fromkeys(("kph", "kmh", "km/h", "kmph"), _METRES["km"]),
    "m/s": 3600.0,
}
# For a typical link. More means that the lengths are in another unit than was assumed, or stated.
_MOST_HOURS, _MOST_STATED_HOURS = 1.0, 5.0
_METRES_IN_A_DEGREE = 111_195.0
_WINDING = 0.7, 2.0  # a typical link's length, over the distance between its ends
_ADVICE = "state the units in config.csv, such as a long_length of meter and a speed of kph"


def minutes(folder: Folder, ends: Floats, wanted: Flags) -> Floats:
    """Of the `wanted` links. `ends[link, end]` is a place."""
    links = folder.link
    with np.errstate(all="ignore"):
        hours = amounts(links, "vdf_length_mi") / amounts(links, "vdf_free_speed_mph")
        if (wanted := wanted & np.isnan(hours)).any():
            length = amounts(links, "length")
            ratio = length / amounts(links, "free_speed")
            factor = _factor(folder, _typical(ratio[wanted]), _unit_on_the_map(length, ends))
            hours = np.where(wanted, factor * ratio, hours)
    return 60 * hours


def _factor(folder: Folder, ratio: float, on_the_map: str) -> float:
    """What turns length over speed into hours."""
    length, speed = _stated(folder, "long_length", "length"), _stated(folder, "speed", "free_speed")
    if "osm_way_id" in folder.link and on_the_map == "meter":  # as osm2gmns writes them
        length, speed = length or "meter", speed or "kph"
    if length in ("mi", "mile", "km", "kilometer", "kilometre") and not speed:
        speed = "mph" if length.startswith("mi") else "kph"
    is_stated = bool(length and speed)
    factor = _METRES[length] / _METRES_IN_AN_HOUR[speed] if is_stated else 1.0
    if factor * ratio > (_MOST_STATED_HOURS if is_stated else _MOST_HOURS):
        cause = f"by its length and free_speed, a typical link takes {factor * ratio:.3g} hours"
        doubt = f", so the lengths cannot be in {length}" if is_stated else ""
        raise InputError(f"{folder.path}: {cause}{doubt}; {_ADVICE}")
    if (length or on_the_map) and not is_stated:
        cause = f"the lengths look to be in {length or on_the_map}, which no speed is for an hour"
        raise InputError(f"{folder.path}: {cause}; {_ADVICE}")
    return factor


def _stated(folder: Folder, setting: str, field: str) -> str:
    """In config.csv, or else in brackets in the column's heading."""
    known = _METRES if field == "length" else _METRES_IN_AN_HOUR
    unit = folder.setting(setting).casefold()
    unit = unit if unit in known else unit.removesuffix("s")
    if unit and unit not in known and folder.config:
        choices = "mile, km, meter or foot" if field == "length" else "mph, kph or m/s"
        raise InputError(f"{folder.config.sheet.place(0)}: {setting} must be {choices}")
    heading = Unit.stated_in(folder.link.heading(field) if field in folder.link else "")
    in_heading = "/".join([heading.in_brackets, *heading.per])
    return unit or next((u for u in (in_heading, in_heading.removesuffix("s")) if u in known), "")


def _unit_on_the_map(length: Floats, ends: Floats) -> str:
    """If the places are degrees, and show that the lengths are in a short unit."""
    if np.any(np.abs(ends) > (180, 90)):
        return ""
    east, north = (ends[:, 1] - ends[:, 0]).T
    apart = _METRES_IN_A_DEGREE * np.hypot(east * np.cos(np.radians(ends[:, 0, 1])), north)
    units = _typical(length / apart)
    fits = (u for u in ("meter", "foot") if _WINDING[0] < units * _METRES[u] < _WINDING[1])
    return next(fits, "")


def _typical(values: Floats) -> float:
    known = values[np.isfinite(values) & (values > 0)]
    return float(np.median(known)) if known.size else 0.0
