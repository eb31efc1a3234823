"""Mnetgen's four files of multicommodity flow. docs/reference/formats.md lists the fields."""

import io
import itertools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..problem import MAX_INDEX, Problem, UniqueNames
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from .multicommodity import Flows, flow_problem
from .text import LineError, PathLike, read_words, without_compression
from .tokens import parse_number

SUFFIXES = (".nod", ".arc", ".sup", ".mut")
_ALL = -1
_BYTES_EACH = 250  # of a row or a column, with its name and the copies that a solve makes


class _Table:
    """The numbers in one file, as records of `width` fields."""

    def __init__(self, path: Path, width: int) -> None:
        self.path, self._width = path, width
        self._text = read_words(path)
        try:
            with warnings.catch_warnings(action="ignore"):  # of an empty file
                self.values = np.loadtxt(io.StringIO(self._text), comments=None, ndmin=2)
            plain = self.values.shape[1] == width and np.isfinite(self.values).all()
        except ValueError:
            plain = False
        if not plain:
            self.values = np.array([values for _, values in self._records()]).reshape(-1, width)

    def _records(self) -> Iterator[tuple[int, list[float]]]:
        """The slow way, which knows Fortran's exponents and the line of each record."""
        for line, text in enumerate(self._text.split("\n"), 1):
            words = text.split()
            if len(words) not in (0, self._width) and self._width > 1:
                raise LineError(self.path, line, f"expected {self._width} fields, not {len(words)}")
            values = [parse_number(word) for word in words]
            for word, value in zip(words, values, strict=True):
                if not math.isfinite(value):
                    raise LineError(self.path, line, f"{word[:60]!r} is not a finite number")
            for first in range(0, len(values), self._width):
                yield line, values[first : first + self._width]

    def refuse(self, bad: Ints, cause: str) -> None:
        if bad.any():
            line, _ = next(itertools.islice(self._records(), int(np.argmax(bad)), None))
            raise LineError(self.path, line, cause)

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
        self.refuse(np.isin(np.arange(len(self.values)), repeats), f"{what} is listed twice")


def read_mnetgen(path: PathLike) -> Problem:
    sizes = _Table(_sibling(path, ".nod"), 1)
    if len(sizes.values) != 4:
        raise InputError(f"{sizes.path}: expected commodities, nodes, arcs and joint capacities")
    commodities, nodes, arc_count, joints = sizes.whole(0, "count", MAX_INDEX, also=0).tolist()
    if commodities * (nodes + 3 * arc_count) + joints > MAX_INDEX:
        raise InputError(f"{sizes.path}: the network exceeds the limit of {MAX_INDEX} entries")
    what, advice = f"{sizes.path}: a network with these counts", "check the counts"
    require_memory(_BYTES_EACH * (commodities * nodes + arc_count + joints), what, advice)

    arcs = _Table(_sibling(path, ".arc"), 7)
    for_all = np.count_nonzero(arcs.values[:, 3] == _ALL)
    require_memory(_BYTES_EACH * commodities * (nodes + for_all), what, advice)
    record, commodity = arcs.for_each_commodity(3, commodities)
    arc = arcs.whole(0, "arc", arc_count)[record]
    latest = _last_of_each(commodity * arc_count + arc)
    record, commodity, arc = record[latest], commodity[latest], arc[latest]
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
    pairs = zip(arc.tolist(), commodity.tolist(), strict=True)
    return problem.replace(
        name=without_compression(path).stem,
        row_names=UniqueNames(balances + [f"joint{number + 1}" for number in range(joints)]),
        column_names=UniqueNames([f"arc{a}_{k + 1}" for a, k in pairs]),
    )


def _last_of_each(keys: Ints) -> Ints:
    """Where two rows give the same arc and commodity, the later wins."""
    return np.sort(len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1])


def _supplies(path: PathLike, commodities: int, nodes: int) -> Floats:
    table = _Table(_sibling(path, ".sup"), 3)
    if not len(table.values):
        advice = "if there really is none, list one node with a supply of 0"
        raise InputError(f"{table.path}: it lists no supply, so it may be cut short; {advice}")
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
