"""What the heading of a column stands for."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .....errors import InputError
from .....formats.tables.typed_numbers import CURRENCY_CODES


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


_FROM = _names("source, tail, origin, start, src, orig, init, begin, o, u, a")
_TO = _names("target, head, destination, end, dst, dest, term, sink, d, v, b")
_SYNONYMS = {
    "from": _FROM,
    "to": _TO,
    "origin": ("from", *_FROM),
    "destination": ("to", *_TO),
    "arc": _names("link, edge"),
    "node": _names("vertex, location, site, place, city, name, id"),
    "commodity": _names("product, good, goods, item, material, sku"),
    "cost": _names("costs, unit cost, price, unit price, weight, tariff, freight, freight rate"),
    "capacity": _names(
        "capacities, cap, max, maximum, upper, upper bound, upper limit, ub, limit, max flow, "
        "maximum flow, max capacity, maximum capacity, bandwidth"
    ),
    "lower": _names(
        "min, minimum, lower bound, lower limit, lb, low, min flow, minimum flow, min capacity, "
        "minimum capacity, lower capacity, at least"
    ),
    "supply": _names("supplies, net supply, balance, quantity, qty, amount"),
    "demand": _names("demands, quantity, qty, amount, volume, trips, flow, traffic, total"),
    "x": _names("lon, long, lng, longitude, easting"),
    "y": _names("lat, latitude, northing"),
    "time": _names(
        "free flow time, free time, travel time, fftt, fft, t0, minutes, vdf fftt1, vdf fftt"
    ),
    "b": _names("alpha, bpr b, bpr alpha, vdf alpha1, vdf alpha"),
    "power": _names("beta, bpr power, bpr beta, vdf beta1, vdf beta"),
    "delay": _names("vdf, function, delay function"),
    "length": _names("distance, dist, len"),
    "toll": _names("tolls"),
    "via": _names("through, junction"),
    "penalty": _names("turn penalty, time, cost"),
    "class": _names("mode, vehicle, user class"),
    "pce": _names("pcu, car equivalents"),
    "toll_factor": _names("toll factor"),
    "distance_factor": _names("distance factor"),
}
_EXACT_SYNONYMS = {"source": "from", "tail": "from", "target": "to", "head": "to"}
NUMBERS: tuple[str, ...] = ("cost", "capacity", "lower", "supply", "demand", "x", "y")
NUMBERS += (
    "time",
    "b",
    "power",
    "length",
    "toll",
    "penalty",
    "pce",
    "toll_factor",
    "distance_factor",
)
FIELDS = tuple(_SYNONYMS)
IGNORE = "ignore"  # stands beside the fields, for headings that do not matter

# Words that may stand beside a name without changing what it means.
_WITH_LABELS = frozenset(
    _names("node, id, name, no, nr, number, code, label, zone, taz, city, location")
)
_OF_ARCS = frozenset(_names("arc, link, edge, road, lane, shipping, transport"))
_UNITS = frozenset(
    (
        "t ton tons tonne tonnes mt kt kg g lb lbs l litres liters m3 teu unit units pcs pallets "
        "veh vehicles vph pax w kw mw gw kwh mwh gwh bps kbps mbps gbps h hr hrs hour hours day "
        "days week month year s sec min mins minutes km mi miles euro euros dollars "
        + CURRENCY_CODES
    ).split()
)
_BRACKETS = re.compile(r"\(([^)]*)\)|\[([^]]*)\]|\{([^}]*)\}")
_ALIKE = 0.8
_LONGEST = 1000  # characters of a heading


class Role(NamedTuple):
    """One of a network's tables."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    numbers: tuple[str, ...] = NUMBERS
    is_literal: bool = False  # its headings are a standard's own, and have no synonyms
    synonyms: Mapping[str, tuple[str, ...]] | None = None  # in the place of a network's

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional


ARCS = Role("arcs", ("from", "to", "cost"), ("capacity", "lower", "arc"))
ARCS_WITHOUT_COSTS = Role("arcs", ("from", "to"), ("cost", *ARCS.optional))
ROADS = Role(
    "arcs",
    ("from", "to"),
    ("time", *ARCS_WITHOUT_COSTS.optional, "b", "power", "delay", "length", "toll"),
)
SUPPLIES = Role("supplies", ("node",), ("supply", "demand", "commodity"))
DEMANDS = Role("demands", ("origin", "destination", "demand"), ("commodity",))
COMMODITY_ARCS = Role(
    "commodity_arcs", ("commodity",), ("arc", "from", "to", "cost", "capacity", "lower")
)
COORDINATES = Role("coordinates", ("node", "x", "y"), ())
TURNS = Role("turns", ("from", "via", "to"), ("penalty",))
CLASSES = Role("classes", ("class", "demand"), ("pce", "toll_factor", "distance_factor"))
BARRED = Role("barred", ("class",), ("arc", "from", "to"))

Chosen = dict[str, tuple[Any, ...]]  # a field's headings as the user gave them; none if it has none


def chosen_columns(columns: Mapping[str, Any] | None, fields: Sequence[str] = FIELDS) -> Chosen:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns must be a mapping such as {'capacity': 'Max load'}")
    chosen = {}
    for name, given in (columns or {}).items():
        field = next((f for f in (*fields, IGNORE) if f == plain(name)), None)
        field = field or next((f for f in FIELDS if rank(name, f) is not None), None)
        if field is None or field not in (*fields, IGNORE):
            raise InputError(
                f"{name!r} is not a column that these tables have; map one of "
                f"{', '.join(fields)} to your heading, as in capacity='Max load'"
            )
        headings = given if isinstance(given, list) else [given]
        chosen[field] = tuple(heading for heading in headings if heading not in (None, ""))
    return chosen


def plain(heading: Any) -> str:
    return " ".join(str(heading).split()).casefold()


def words(heading: Any) -> list[str]:
    """Without what is in brackets, and split at spaces, marks and the humps of camel case."""
    text = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", str(heading)))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("/", " per ")
    return re.findall(r"[^\W_]+", text.casefold())


def _core(heading: Any, field: str, numbers: Sequence[str] = NUMBERS) -> str:
    """The words that name the column, without spaces."""
    found = words(heading)
    if field not in numbers:
        core = [word for word in found if word not in _WITH_LABELS or word == field]
        return "".join(core or found[:1]) if field == "node" else "".join(core).removesuffix("node")
    for link in ("per", "in"):
        found = found[: found.index(link)] if link in found[1:] else found
    while len(found) > 1 and found[-1] in _UNITS:
        found.pop()
    return "".join(found[1:] if len(found) > 1 and found[0] in _OF_ARCS else found)


def rank(heading: Any, field: str) -> int | None:
    """0 for the field's own name, more for a less certain one, and None for no match."""
    if _EXACT_SYNONYMS.get(plain(heading), plain(heading)) == field:
        return 0
    core = _core(heading, field)
    names = [name.replace(" ", "") for name in (field, *_SYNONYMS[field])]
    if core not in names:
        return None
    return (
        1
        if core == field
        else 2
        if len(core) > 1 and core not in ("id", "name", "weight", "total")
        else 3
    )


def _rank_in(role: Role, heading: Any, field: str) -> int | None:
    if role.synonyms is None:
        return rank(heading, field)
    names = ["".join(words(name)) for name in (field, *role.synonyms[field])]
    texts = "".join(words(heading)), _core(heading, field, role.numbers)
    return next((1 + (text != names[0]) for text in texts if text in names), None)


def is_near_miss(heading: Any, field: str) -> bool:
    """A misspelling of the field's name, or its name among other words."""
    found = words(heading)
    if field in ("b", "delay"):
        return False
    if field in NUMBERS and (field in "".join(found) or (field == "capacity" and "cap" in found)):
        return field != "lower" or "lower" in found
    if field == "lower" and found[1:] and found[0] in ("min", "minimum"):
        return found[1] in ("load", "volume", "quantity", "qty", "amount", "shipment", "tonnage")
    names = [name.replace(" ", "") for name in _SYNONYMS.get(field, ()) if len(name) > 6]
    for text in (_core(heading, field), *(found if field in NUMBERS else [])):
        alike = [
            name for name in (field, *names) if name[:2] == text[:2] or name == field != "lower"
        ]
        if sorted(text) == sorted(field) or difflib.get_close_matches(text, alike, 1, _ALIKE):
            return True
    return False


def candidates(headings: Sequence[Any], role: Role, chosen: Chosen) -> dict[str, list[int]]:
    """For each field that some columns stand for, the places of those that do so best."""
    claims: list[tuple[int, str, int]] = []
    ignored = set(map(plain, chosen.get(IGNORE, ())))
    for place, heading in enumerate(headings):
        is_usable = not isinstance(heading, str) or 0 < len(heading) < _LONGEST
        for field in role.fields if is_usable and plain(heading) not in ignored else ():
            if plain(heading) in map(plain, chosen.get(field, ())):
                claims.append((-1, field, place))
            elif role.is_literal:
                claims += [(0, field, place)] * ("".join(words(heading)) == field.replace("_", ""))
            elif (
                chosen.get(field) != () and (strength := _rank_in(role, heading, field)) is not None
            ):
                claims.append((strength, field, place))
    found: dict[str, list[int]] = {}
    best: dict[str, int] = {}
    for strength, field, place in sorted(claims, key=lambda claim: claim[0]):
        taken = any(place in places for places in found.values())
        if not taken and best.setdefault(field, strength) == strength:
            found.setdefault(field, []).append(place)
    return found


def how_to_map(field: str, heading: Any = "its heading") -> str:
    return f'--column {field}="{heading}" or columns={{{field!r}: {heading!r}}}'
