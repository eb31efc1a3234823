"""Who may use each link. Traffic is cars, unless a class is named after one of the uses."""

import re

from .....runtime.arrays import Flags
from ...traffic import CARS
from .folder import Folder, texts


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^,;|\s]+", text.casefold()))


_OF_CARS = _words("car cars sov")
_NOT_ON_ROADS = _words(
    "walk w pedestrian foot bike b bicycle rail railway tram subway aeroway ferry footway "
    "cycleway bikeway sidewalk steps"
)
_NOT_CARS = _NOT_ON_ROADS | _words("bus transit truck trk freight hov hov2 hov3 hov3+ taxi")


def allowed_uses(folder: Folder) -> dict[str, Flags]:
    """For cars, and for each other vehicle that some link names. An unknown word admits all."""
    groups: dict[str, set[str]] = {}
    if table := folder.use_group:
        names = texts(table, "use_group").str.casefold()
        groups = dict(zip(names, map(_words, texts(table, "uses")), strict=True))
    lists = texts(folder.link, "allowed_uses")
    for field in ("facility_type", "link_type_name"):
        kind = texts(folder.link, field).str.casefold()
        lists = lists.mask((lists == "") & kind.isin(_NOT_ON_ROADS), kind)
    uses = {text: _expanded(_words(text), groups) for text in lists.unique()}

    def allows(vehicle: str, listed: set[str]) -> bool:
        others = listed - _NOT_CARS - _OF_CARS - groups.keys()
        is_named = bool(listed & _OF_CARS) if vehicle == CARS else vehicle in listed
        return not listed or is_named or bool(others)

    vehicles = {CARS} | (set().union(*uses.values()) & (_NOT_CARS - _NOT_ON_ROADS))
    return {
        vehicle: lists.map({text: allows(vehicle, uses[text]) for text in uses}).to_numpy(bool)
        for vehicle in vehicles
    }


def _expanded(uses: set[str], groups: dict[str, set[str]]) -> set[str]:
    while not (more := set().union(*(groups.get(use, ()) for use in uses))) <= uses:
        uses = uses | more
    return uses
