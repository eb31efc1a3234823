"""The format of the planar and grid networks: three counts, the arcs, and the pairs."""

import re

import numpy as np

from .....errors import InputError
from .....formats.text import LineError, PathLike
from .common import Contents, Records, assemble, check_count, numbered_nodes, numbered_words

_COUNTS = re.compile(r"\s*(\d{1,12})\s+(\d{1,12})\s+(\d{1,12})[^\S\n]*\n", re.ASCII)
_ARC, _PAIR = ("from", "to", "cost", "capacity"), ("origin", "destination", "demand")


def is_planar(text: str) -> bool:
    return bool(_COUNTS.match(text))


def read_planar(path: PathLike, text: str) -> Contents:
    counts = _COUNTS.match(text)
    assert counts
    node_count, arc_count, pair_count = map(int, counts.groups())
    header = counts[0].count("\n")
    rows = [row for row in numbered_words(text) if row[0] > header]
    if not arc_count:
        raise InputError(f"{path}: the network has no arcs; check its counts")
    for place, (line, words) in enumerate(rows):
        fields = _ARC if place < arc_count else _PAIR
        if len(words) != len(fields):
            raise LineError(
                path, line, f"expected {', '.join(fields)}; check the line and the counts"
            )
    check_count(path, "arcs and pairs", arc_count + pair_count, len(rows))
    arcs = Records.parse(path, rows[:arc_count], _ARC)
    pairs = Records.parse(path, rows[arc_count:], _PAIR)
    capacity = np.where(arcs.values[:, 3] < 0, np.inf, arcs.values[:, 3])
    used = max(
        part.nodes(end, 1, node_count).max(initial=0) for part in (arcs, pairs) for end in (0, 1)
    )
    model, labels = assemble(
        numbered_nodes(path, used + 1),
        (
            arcs.nodes(0, 1, node_count),
            arcs.nodes(1, 1, node_count),
            arcs.values[:, 2].copy(),
            capacity,
        ),
        (pairs.nodes(0, 1, node_count), pairs.nodes(1, 1, node_count), pairs.amounts(2, "demand")),
    )
    return Contents(model, labels)
