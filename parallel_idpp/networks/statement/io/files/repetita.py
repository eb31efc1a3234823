"""Repetita's format for backbone networks: a .graph file, and a .demands file."""

import dataclasses
import re

import pandas as pd

from .....errors import InputError
from .....formats.text import LineError, PathLike, read_words, without_compression
from .common import Contents, Records, assemble, beside, check_count, numbered_words

Section = list[tuple[int, list[str]]]


def is_repetita(text: str) -> bool:
    return bool(re.match(r"\s*(NODES|DEMANDS)[^\S\n]+\d+\s*\n", text, re.I))


def read_repetita(path: PathLike, text: str, demands: PathLike | None) -> Contents:
    places, links = _sections(path, text, "NODES", "EDGES")
    demands = demands or _demands_beside(path)
    (wanted,) = _sections(demands, read_words(demands), "DEMANDS")
    nodes, count = pd.Index([words[0] for _, words in places], dtype=object), len(places)
    if not nodes.is_unique:
        nodes = pd.Index([f"{number}:{name}" for number, name in enumerate(nodes)], dtype=object)
    arcs = _numbers(path, links, "src", "dest", "weight", "bandwidth")
    trips = _numbers(demands, wanted, "src", "dest", "amount")
    model, labels = assemble(
        nodes,
        (
            arcs.nodes(0, 0, count),
            arcs.nodes(1, 0, count),
            arcs.values[:, 2].copy(),
            arcs.amounts(3, "bandwidth"),
        ),
        (trips.nodes(0, 0, count), trips.nodes(1, 0, count), trips.amounts(2, "amount")),
    )
    names = pd.Index([words[0] for _, words in links])
    labels = dataclasses.replace(
        labels,
        arcs=labels.arcs.assign(arc=names) if names.is_unique else labels.arcs,
        coordinates=_numbers(path, places, "x", "y").values,
    )
    return Contents(dataclasses.replace(model, aim="utilisation"), labels)


def _sections(path: PathLike, text: str, *names: str) -> list[Section]:
    """Each is a keyword and a count, a line of headings, and then its rows."""
    found: dict[str, tuple[int, Section]] = {}
    rows: Section | None = None
    for line, words in numbered_words(text):
        if (
            len(words) == 2
            and words[0].upper() in set(names) - found.keys()
            and words[1].isdecimal()
        ):
            rows = []
            found[words[0].upper()] = int(words[1]), rows
        elif rows is None:
            advice = "name the .graph file first, and the .demands file with --demands"
            raise LineError(path, line, f"expected {names[0]} and a count; {advice}")
        elif rows or words[0].lower() != "label":
            rows.append((line, words))
    for name in names:
        if not found.get(name, (0, []))[1]:
            raise InputError(f"{path}: it lists no {name}; is the file complete?")
        check_count(path, name, found[name][0], len(found[name][1]))
    return [found[name][1] for name in names]


def _numbers(path: PathLike, section: Section, *fields: str) -> Records:
    return Records.parse(path, [(line, words[1:]) for line, words in section], fields)


def _demands_beside(path: PathLike) -> PathLike:
    stem = without_compression(path).stem
    found = beside(path, rf"{re.escape(stem)}(\.\w+)?\.demands")
    if len(found) != 1:
        raise InputError(
            f"{path}: {len(found)} files like {stem}.demands lie beside it; name the one to use "
            "with --demands or demands="
        )
    return found[0]
