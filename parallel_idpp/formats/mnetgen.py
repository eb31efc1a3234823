"""The four-file Mnetgen format for multicommodity flow. docs/formats.md lists the fields."""

from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..problem import MAX_INDEX, Problem
from ..structure.flow import Flows, flow_problem
from .text import PathLike, read_utf8, without_compression
from .tokens import parse_number

SUFFIXES = (".nod", ".arc", ".sup", ".mut")
_ALL = -1


class _Table:
    """The numbers in one file, as records of `width` fields."""

    def __init__(self, path: Path, width: int) -> None:
        self.path = path
        words, lines = [], []
        for number, line in enumerate(read_utf8(path).decode().split("\n"), 1):
            fields = line.split()
            if len(fields) not in (0, width) and width > 1:
                raise InputError(f"{path}:{number}: expected {width} fields, not {len(fields)}")
            words += fields
            lines += [number] * (len(fields) // width)
        known = {word: parse_number(word) for word in set(words)}
        self.lines = np.array(lines, dtype=int)
        self.values = np.array([known[word] for word in words]).reshape(-1, width)
        bad = ~np.isfinite(self.values)
        if bad.any():
            self.refuse(bad.any(axis=1), f"{words[np.argmax(bad)][:60]!r} is not a finite number")

    def refuse(self, bad: Ints, cause: str) -> None:
        if bad.any():
            raise InputError(f"{self.path}:{self.lines[np.argmax(bad)]}: {cause}")

    def whole(self, field: int, what: str, most: int, also: int = 1) -> Ints:
        values = self.values[:, field]
        valid = (values == also) | ((values >= 1) & (values <= most) & (values == np.floor(values)))
        self.refuse(~valid, f"the {what} must be a whole number from 1 to {most}")
        return values.astype(np.int64)

    def for_each_commodity(self, field: int, commodities: int) -> tuple[Ints, Ints]:
        """Record and commodity pairs, counted from 0. Commodity -1 stands for all."""
        given = self.whole(field, "commodity", commodities, also=_ALL)
        copies = np.where(given == _ALL, commodities, 1)
        record = np.repeat(np.arange(len(given)), copies)
        turn = np.arange(len(record)) - np.repeat(np.cumsum(copies) - copies, copies)
        return record, np.where(given[record] == _ALL, turn, given[record] - 1)

    def refuse_repeats(self, record: Ints, keys: Ints, what: str) -> None:
        repeats = np.delete(record, np.unique(keys, return_index=True)[1])
        self.refuse(np.isin(np.arange(len(self.lines)), repeats), f"{what} is listed twice")


def read_mnetgen(path: PathLike) -> Problem:
    sizes = _Table(_sibling(path, ".nod"), 1)
    if len(sizes.lines) != 4:
        raise InputError(f"{sizes.path}: expected commodities, nodes, arcs and joint capacities")
    commodities, nodes, arc_count, joints = sizes.whole(0, "count", MAX_INDEX, also=0).tolist()
    if commodities * (nodes + 3 * arc_count) + joints > MAX_INDEX:
        raise InputError(f"{sizes.path}: the network exceeds the limit of {MAX_INDEX} entries")

    arcs = _Table(_sibling(path, ".arc"), 7)
    record, commodity = arcs.for_each_commodity(3, commodities)
    arc = arcs.whole(0, "arc", arc_count)[record]
    arcs.refuse_repeats(record, commodity * arc_count + arc, "this arc of this commodity")
    if arc.max(initial=0) < arc_count:
        raise InputError(f"{arcs.path}: arc {arc_count} is missing, so the file may be truncated")
    flows = Flows(
        commodity,
        arcs.whole(1, "node", nodes)[record] - 1,
        arcs.whole(2, "node", nodes)[record] - 1,
        arcs.values[record, 4],
        _capacities(arcs.values[record, 5]),
        arcs.whole(6, "joint capacity", joints, also=0)[record] - 1,
    )
    problem = flow_problem(flows, _supplies(path, commodities, nodes), _joint(path, joints))
    balances = [f"node{n + 1}_{k + 1}" for k in range(commodities) for n in range(nodes)]
    return problem.replace(
        name=without_compression(path).stem,
        row_names=balances + [f"joint{number + 1}" for number in range(joints)],
        column_names=[f"arc{a}_{k + 1}" for a, k in zip(arc, commodity, strict=True)],
    )


def _supplies(path: PathLike, commodities: int, nodes: int) -> Floats:
    table = _Table(_sibling(path, ".sup"), 3)
    record, commodity = table.for_each_commodity(1, commodities)
    node = table.whole(0, "node", nodes)[record] - 1
    table.refuse_repeats(record, commodity * nodes + node, "this node of this commodity")
    supply = np.zeros((commodities, nodes))
    supply[commodity, node] = table.values[record, 2]
    return supply


def _joint(path: PathLike, joints: int) -> Floats:
    if joints == 0:
        return np.zeros(0)
    table = _Table(_sibling(path, ".mut"), 2)
    number = table.whole(0, "joint capacity", joints)
    table.refuse_repeats(np.arange(len(number)), number, "this joint capacity")
    if len(number) < joints:
        raise InputError(f"{table.path}: expected {joints} joint capacities, not {len(number)}")
    return _capacities(table.values[np.argsort(number), 1])


def _capacities(values: Floats) -> Floats:
    return np.where(values < 0, np.inf, values)


def _sibling(path: PathLike, suffix: str) -> Path:
    plain = without_compression(path)
    names = [
        plain.with_suffix(cased + packed)
        for cased in (suffix, suffix.upper())
        for packed in ("", ".gz", ".bz2", ".xz")
    ]
    if plain.suffix.lower() == suffix:
        return Path(path)
    return next((name for name in names if name.exists()), names[0])
