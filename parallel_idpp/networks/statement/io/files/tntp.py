"""TNTP, the format of Transportation Networks for Research. An arc's cost is its free-flow time."""

import dataclasses
import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....formats.text import LineError, PathLike, read_utf8, read_words, without_compression
from .....formats.tokens import parse_number
from .....runtime.arrays import Floats, Ints
from ...model import NO_TRIPS, Zones
from ...traffic import Traffic, checked_factor
from .common import (
    Contents,
    Records,
    assemble,
    beside,
    check_count,
    numbered_nodes,
    numbered_words,
)

_METADATA = re.compile(r"^[^\S\n]*<([^>\n]*)>([^\n~]*).*", re.M)
_COMMENT = re.compile(r"~.*")
_AMOUNT = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+"
_TRIPS = re.compile(
    rf"\s*+(?:origin\s++\d++\s*+(?:\d++\s*+:\s*+{_AMOUNT}(?:\s*+;|(?=\s)|\Z)\s*+)*+)*+", re.ASCII
)
_LINK = {  # with the headings that each field has, less their spaces and units
    "from": ("initnode", "from", "fromnode", "tail", "tailnode", "a"),
    "to": ("termnode", "to", "tonode", "head", "headnode"),
    "capacity": ("capacity",),
    "length": ("length",),
    "free-flow time": ("freeflowtime", "fftt", "fft", "ftime", "time"),
}
_DELAY = {  # only traffic assignment needs these, which may be absent. Each has its usual place
    "b": (5, ("b", "alpha")),
    "power": (6, ("power", "beta")),
    "toll": (8, ("toll",)),
}
_HEAD = 10_000  # characters, in which the headings are looked for
_GROWTH = 25  # of memory, over the text of the trips
_MOST_NODE_NUMBER = 2**53
_ROUNDING = 1e-6  # of the total of the trips


def is_tntp(text: str) -> bool:
    return bool(re.match(r"\s*(~.*\s*)*+<[A-Za-z ]+>", text))


def is_tntp_trips(text: str) -> bool:
    return is_tntp(text) or bool(re.match(r"\s*(~.*\s*)*+origin\s+\d+\s+\d+\s*:", text, re.I))


def read_tntp(path: PathLike, text: str, through_zones: bool) -> Contents:
    facts, body = _split(text)
    if "NUMBER OF NODES" not in facts:
        advice = "name the _net file first, and the _trips file with --demands"
        raise InputError(f"{path}: it has no <NUMBER OF NODES>; {advice}")
    links, further = _read_links(path, text, body)
    stated = _whole(path, facts, "NUMBER OF LINKS", len(links.lines))
    check_count(path, "links", stated or 1, len(links.lines))
    nodes = _nodes(links, _whole(path, facts, "NUMBER OF NODES"))
    first_through = 0 if through_zones else _whole(path, facts, "FIRST THRU NODE")
    zones = int(nodes.searchsorted(first_through)) if first_through > 1 else 0

    def arriving(node: Ints) -> Ints:
        """Traffic enters a second copy of a zone, which no arc leaves."""
        return np.where(node < zones, node + len(nodes), node)

    tail, head = map(nodes.get_indexer, links.values[:, :2].T.astype(np.int64))
    time = links.values[:, 4]
    is_open = time < np.inf
    links.refuse(time == -np.inf, "the free-flow time must be a number")
    model, labels = assemble(
        nodes.append(nodes[:zones]),
        (
            tail,
            arriving(head),
            np.where(is_open, time, 0.0),
            np.where(is_open, links.amounts(2, "capacity"), 0.0),
        ),
        NO_TRIPS,
    )
    model = dataclasses.replace(model, traffic=_traffic(links, further, text))
    stated_zones = parse_number(facts.get("NUMBER OF ZONES", ""))
    ends = np.union1d(np.flatnonzero(nodes <= stated_zones), np.arange(zones))
    labels = dataclasses.replace(labels, zones=Zones(nodes[ends], ends, arriving(ends)))
    if (places := companion(path, "nodes?")) is None:
        return Contents(model, labels)
    at = _read_places(places, nodes)
    labels = dataclasses.replace(labels, coordinates=np.vstack([at, at[:zones]]))
    return Contents(model, labels)


def _read_links(path: PathLike, text: str, body: str) -> tuple[Records, dict[str, list[str]]]:
    """In the order of `_LINK`, whatever the order of the headings. Then the words of `_DELAY`."""
    rows = whole = list(numbered_words(body.replace(";", " ")))
    further = {field: place for field, (place, _) in _DELAY.items()}
    lanes = None
    for headings in _heading_lines(text):
        words = [re.sub(r"\(.*|[^a-z]", "", cell).removesuffix("perlane") for cell in headings]
        places = [
            next((p for p, word in enumerate(words) if word in names), -1)
            for names in _LINK.values()
        ]
        if min(places) >= 0 and rows and len(words) == len(rows[0][1]):
            rows = [(line, [row[p] for p in places if p < len(row)]) for line, row in rows]
            further = {
                field: place
                for field, (_, names) in _DELAY.items()
                for place, word in enumerate(words)
                if word in names
            }
            if "lane" in headings[places[2]]:
                if "lanes" not in words:
                    raise InputError(
                        f"{path}: its capacities are for each lane; add a column 'lanes'"
                    )
                lanes = [(line, row[words.index("lanes") :]) for line, row in whole]
            break
    cells = {field: ["".join(row[p : p + 1]) for _, row in whole] for field, p in further.items()}
    links = Records.parse(path, rows, list(_LINK), may_be_infinite=list(_LINK)[2:])
    if lanes:
        links.values[:, 2] *= Records.parse(path, lanes, ["lanes"]).amounts(0, "lanes")
    is_connector = (links.values[:, 3] == 0) & (links.values[:, 4] == np.inf)  # 0 over a speed of 0
    links.values[is_connector, 4] = 0.0
    return links, cells


def _traffic(links: Records, further: dict[str, list[str]], text: str) -> Traffic:
    capacity, length, time = links.values[:, 2:].T
    is_open = time < np.inf
    traffic = Traffic.of(np.where(is_open, time, 0.0), capacity.copy(), is_open=is_open)
    try:
        given: dict[str, Any] = {"length": np.where(is_open, length, 0.0)}
        links.refuse(np.isinf(given["length"]), "the length must be a finite number")
        for field, words in further.items():
            usual = getattr(traffic, field)[0]
            values = np.array([parse_number(word) if word else usual for word in words])
            links.refuse(is_open & ~np.isfinite(values), f"the {field} must be a finite number")
            given[field] = np.where(is_open, values, 0.0)
        given |= stated_factors(links.path, text)
    except InputError as error:
        given = {"fault": str(error)}
    return dataclasses.replace(traffic, **given)


def stated_factors(path: PathLike, text: str) -> dict[str, Any]:
    facts = _facts(text[:_HEAD])
    return {
        key.lower().replace(" ", "_"): checked_factor(
            f"{path}: <{key}>", parse_number(facts[key]), 0
        )
        for key in ("TOLL FACTOR", "DISTANCE FACTOR")
        if facts.get(key)
    }


def _heading_lines(text: str) -> list[list[str]]:
    lines = [line.strip("~; \t").lower() for line in _COMMENT.findall(text[:_HEAD])][::-1]
    return [[*filter(str.strip, line.split("\t" if "\t" in line else None))] for line in lines]


def _nodes(links: Records, count: int) -> pd.Index:
    """Numbered from 1 to the count, unless the links show as many numbers of their own."""
    numbers = np.unique([links.nodes(field, 0, _MOST_NODE_NUMBER) for field in (0, 1)])
    if len(numbers) <= count and (numbers[0] < 1 or numbers[-1] > count):
        return pd.Index(numbers)
    for field in (0, 1):
        links.nodes(field, 1, count)
    return numbered_nodes(links.path, count)


def _split(text: str) -> tuple[dict[str, str], str]:
    """The metadata, and the rest without comments but with its line numbers."""
    end = text.find("\n", text.rfind("<")) % (len(text) + 1) if "<" in text else 0
    return _facts(text[:end]), _COMMENT.sub("", _METADATA.sub("", text[:end]) + text[end:])


def _facts(text: str) -> dict[str, str]:
    return {" ".join(key.upper().split()): value.strip() for key, value in _METADATA.findall(text)}


def _whole(path: PathLike, facts: dict[str, str], key: str, default: int = 0) -> int:
    value = facts.get(key, str(default))
    if not (value.isascii() and value.isdigit() and len(value) < 13):
        raise InputError(f"{path}: <{key}> must be a whole number, not {value[:60]!r}")
    return int(value)


def companion(path: PathLike, kind: str) -> PathLike | None:
    """The file whose name has `kind` in place of "net" or "network"."""
    name = without_compression(path).name
    for word in reversed(list(re.finditer("net(work)?", name, re.I))):
        pattern = re.escape(name[: word.start()]) + kind + re.escape(name[word.end() :])
        if found := beside(path, pattern):
            return found[0]
    return None


def read_tntp_trips(path: PathLike, nodes: pd.Index) -> tuple[Ints, Ints, Floats]:
    facts, body = _split(
        read_utf8(path, long_lines=True, growth=_GROWTH).decode().replace("\xa0", " ")
    )
    body = body.lower()
    understood = _TRIPS.match(body)
    assert understood

    def fault(place: int, cause: str) -> LineError:
        return LineError(path, body.count("\n", 0, place) + 1, cause)

    if understood.end() < len(body) or not body.strip():
        raise fault(
            understood.end(), "expected 'Origin n' or 'destination : amount;'; mend the line"
        )
    numbers = body.replace("origin", " -1").replace(":", " ").replace(";", " ")
    first, second = np.fromstring(numbers, sep=" ").reshape(-1, 2).T
    is_origin = first < 0
    node = nodes.get_indexer(np.minimum(np.where(is_origin, second, first), 2**62).astype(np.int64))
    bad = (node < 0) | (second < 0) | np.isinf(second)
    if bad.any():
        entries = re.finditer("origin|:", body)
        place = next(itertools.islice(entries, int(np.argmax(bad)), None)).start()
        raise fault(
            place,
            f"a node must be the network's, {min(nodes)} to {max(nodes)}, and an amount 0 or more",
        )
    origin = node[is_origin][np.cumsum(is_origin) - 1]
    amount, stated = second[~is_origin], parse_number(facts.get("TOTAL OD FLOW", ""))
    if abs(amount.sum() - stated) > max(_ROUNDING * stated, 0.5 * stated.is_integer()):
        cause = f"the trips add up to {amount.sum():.10g}, not the stated total of {stated:.10g}"
        advice = "if the file is whole, mend or remove its line <TOTAL OD FLOW>"
        raise InputError(f"{path}: {cause}, so it may be cut short; {advice}")
    factor = parse_number(facts.get("DEMAND MULTIPLIER") or "1")
    factor = checked_factor(f"{path}: <DEMAND MULTIPLIER>", factor, 1)
    return origin[~is_origin], node[~is_origin], factor * amount


def _read_places(path: PathLike, nodes: pd.Index) -> Floats:
    """They serve only the map, so a line that is not a node and its place is passed over."""
    places = np.full((len(nodes), 2), np.nan)
    for _, words in numbered_words(read_words(path).replace(";", " ")):
        if len(words) > 2 and words[0].isdecimal() and int(words[0][:18]) in nodes:
            places[nodes.get_loc(int(words[0][:18]))] = (
                parse_number(words[1]),
                parse_number(words[2]),
            )
    return places
