"""TNTP, the format of Transportation Networks for Research. An arc's cost is its free-flow time."""

import dataclasses
import itertools
import re
import warnings

import numpy as np

from ....errors import InputError, InputWarning
from ....formats.text import LineError, PathLike, read_utf8, without_compression
from ....formats.tokens import parse_number
from ....runtime.arrays import Floats, Ints
from .common import Contents, Records, assemble, beside, check_count, numbered_nodes, numbered_words

_METADATA = re.compile(r"^[^\S\n]*<([^>\n]*)>([^\n~]*).*", re.M)
_COMMENT = re.compile(r"~.*")
_AMOUNT = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+"
_TRIPS = re.compile(
    rf"\s*+(?:origin\s++\d++\s*+(?:\d++\s*+:\s*+{_AMOUNT}(?:\s*+;|(?=\s)|\Z)\s*+)*+)*+", re.ASCII
)
_LINK = "from", "to", "capacity", "length", "free-flow time"


def is_tntp(text: str) -> bool:
    return bool(re.match(r"\s*(~.*\s*)*+<[A-Za-z ]+>", text))


def read_tntp(path: PathLike, text: str, trips: PathLike | None, through_zones: bool) -> Contents:
    facts, body = _split(text)
    if "NUMBER OF NODES" not in facts:
        advice = "name the _net file first, and the _trips file with --demands"
        raise InputError(f"{path}: it has no <NUMBER OF NODES>; {advice}")
    count = _whole(path, facts, "NUMBER OF NODES")
    nodes = numbered_nodes(path, count)
    links = Records.parse(path, list(numbered_words(body.replace(";", " "))), _LINK)
    check_count(
        path,
        "links",
        _whole(path, facts, "NUMBER OF LINKS", len(links.lines)) or 1,
        len(links.lines),
    )
    if (trips := trips or _companion(path, "trips")) is None:
        raise InputError(
            f"{path}: no _trips file lies beside it; name one with --demands or demands="
        )
    origin, destination, amount = _read_trips(trips, count)
    zones = (
        0 if through_zones else min(max(_whole(path, facts, "FIRST THRU NODE", 1) - 1, 0), count)
    )

    def arriving(node: Ints) -> Ints:
        """Traffic enters a second copy of a zone, which no arc leaves."""
        return np.where(node < zones, node + count, node)

    tail, head = links.nodes(0, 1, count), arriving(links.nodes(1, 1, count))
    model, labels = assemble(
        nodes.append(nodes[:zones]),
        (tail, head, links.values[:, 4].copy(), links.amounts(2, "capacity")),
        (origin, arriving(destination), amount),
    )
    if (places := _companion(path, "nodes?")) is None:
        return Contents(model, labels, [path, trips])
    at = _read_places(places, count)
    labels = dataclasses.replace(labels, coordinates=np.vstack([at, at[:zones]]))
    return Contents(model, labels, [path, trips, places])


def _split(text: str) -> tuple[dict[str, str], str]:
    """The metadata, and the rest without comments but with its line numbers."""
    end = text.find("\n", text.rfind("<")) % (len(text) + 1) if "<" in text else 0
    facts = {
        " ".join(key.upper().split()): value.strip() for key, value in _METADATA.findall(text[:end])
    }
    return facts, _COMMENT.sub("", _METADATA.sub("", text[:end]) + text[end:])


def _whole(path: PathLike, facts: dict[str, str], key: str, default: int = 0) -> int:
    value = facts.get(key, str(default))
    if not (value.isascii() and value.isdigit() and len(value) < 13):
        raise InputError(f"{path}: <{key}> must be a whole number, not {value[:60]!r}")
    return int(value)


def _companion(path: PathLike, kind: str) -> PathLike | None:
    if parts := re.fullmatch(r"(.*)net(?:work)?(\W.*|)", without_compression(path).name, re.I):
        return next(iter(beside(path, re.escape(parts[1]) + kind + re.escape(parts[2]))), None)
    return None


def _read_trips(path: PathLike, count: int) -> tuple[Ints, Ints, Floats]:
    facts, body = _split(read_utf8(path, long_lines=True).decode().replace("\xa0", " "))
    body = body.lower()
    understood = _TRIPS.match(body)
    assert understood

    def fault(place: int, cause: str) -> LineError:
        return LineError(path, body.count("\n", 0, place) + 1, cause)

    if understood.end() < len(body) or not body.strip():
        raise fault(
            understood.end(), "expected 'Origin n' or 'destination : amount;'; mend the line"
        )
    numbers = body.replace("origin", "-1").replace(":", " ").replace(";", " ")
    first, second = np.fromstring(numbers, sep=" ").reshape(-1, 2).T
    is_origin = first < 0
    node = np.where(is_origin, second, first)
    bad = (node < 1) | (node > count) | (second < 0) | np.isinf(second)
    if bad.any():
        entries = re.finditer("origin|:", body)
        place = next(itertools.islice(entries, int(np.argmax(bad)), None)).start()
        raise fault(place, f"a node must be from 1 to {count}, and an amount 0 or more")
    origin = second[is_origin][np.cumsum(is_origin) - 1]
    amount, stated = second[~is_origin], parse_number(facts.get("TOTAL OD FLOW", ""))
    if abs(amount.sum() - stated) > 1e-4 * stated:
        message = f"{path}: the trips add up to {amount.sum():.8g}, not the stated {stated:.8g}"
        warnings.warn(f"{message}; is the file complete?", InputWarning, stacklevel=2)
    return origin[~is_origin].astype(np.int64) - 1, first[~is_origin].astype(np.int64) - 1, amount


def _read_places(path: PathLike, count: int) -> Floats:
    """They serve only the map, so a line that is not a node and its place is passed over."""
    places = np.full((count, 2), np.nan)
    for _, words in numbered_words(read_utf8(path).decode().replace(";", " ")):
        if len(words) > 2 and words[0].isdecimal() and 1 <= int(words[0]) <= count:
            places[int(words[0]) - 1] = parse_number(words[1]), parse_number(words[2])
    return places
