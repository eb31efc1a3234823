"""What the readers of whole networks share."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .....errors import InputError
from .....formats.text import LineError, PathLike, without_compression
from .....formats.tokens import parse_number
from .....problem import INFINITE_BOUND
from .....runtime.arrays import Flags, Floats, Ints
from .....runtime.memory import require_memory
from ...model import Labels, Model, Supplies

_BYTES_FOR_A_NODE = 600  # with what a solve needs


class Contents(NamedTuple):
    model: Model
    labels: Labels


class Records:
    """Rows of numbers, each with the line that it came from."""

    def __init__(self, path: PathLike, values: Floats, lines: Sequence[int] | Ints) -> None:
        self.path, self.values, self.lines = path, values, lines

    @classmethod
    def parse(
        cls,
        path: PathLike,
        rows: Sequence[tuple[int, list[str]]],
        fields: Sequence[str],
        may_be_infinite: Sequence[str] = (),
    ) -> "Records":
        """From the first words of each row, one for each of the named `fields`."""
        width, lines = len(fields), [line for line, _ in rows]
        try:
            values = np.array([words[:width] for _, words in rows], dtype=float)
            if np.isfinite(values).all():
                return cls(path, values.reshape(len(rows), width), lines)
        except ValueError:
            pass
        for line, words in rows:
            if len(words) < width:
                raise LineError(path, line, f"expected {', '.join(fields)}; mend the line")
            for field, word in zip(fields, words, strict=False):
                value = parse_number(word)
                if math.isnan(value) or (math.isinf(value) and field not in may_be_infinite):
                    raise LineError(
                        path, line, f"the {field} {word[:60]!r} must be a finite number"
                    )
        return cls(path, np.array([list(map(parse_number, w[:width])) for _, w in rows]), lines)

    def refuse(self, bad: Flags, cause: str) -> None:
        if bad.any():
            raise LineError(self.path, int(self.lines[int(np.argmax(bad))]), cause)

    def nodes(self, field: int, first: int, count: int) -> Ints:
        """Counted from 0."""
        values = self.values[:, field] - first
        valid = (values >= 0) & (values < count) & (values == np.floor(values))
        self.refuse(~valid, f"a node must be a whole number from {first} to {first + count - 1}")
        return values.astype(np.int64)

    def amounts(self, field: int, name: str) -> Floats:
        self.refuse(self.values[:, field] < 0, f"the {name} must be 0 or more")
        return self.values[:, field].copy()


def numbered_words(text: str) -> Iterator[tuple[int, list[str]]]:
    """Of the lines that are not blank."""
    lines = enumerate(text.split("\n"), 1)
    return ((number, words) for number, line in lines if (words := line.split()))


def check_count(path: PathLike, what: str, stated: int, found: int) -> None:
    if stated != found:
        advice = "is the file complete?" if found < stated else "correct the count"
        raise InputError(f"{path}: it states {stated} {what} and lists {found}; {advice}")


def numbered_nodes(path: PathLike, count: int) -> pd.Index:
    require_memory(_BYTES_FOR_A_NODE * count, f"{path}: {count:,} nodes", "check the count")
    return pd.RangeIndex(1, count + 1)


def beside(path: PathLike, pattern: str) -> list[Path]:
    """The files in the same folder whose names match, in any letter case and compressed or not."""
    files = sorted(Path(path).parent.iterdir())
    return [f for f in files if re.fullmatch(pattern, without_compression(f).name, re.I)]


def assemble(
    nodes: pd.Index, arcs: tuple[Ints, Ints, Floats, Floats], trips: tuple[Ints, Ints, Floats]
) -> tuple[Model, Labels]:
    """From each arc's tail, head, cost and capacity, and each trip's ends and amount."""
    tail, head, cost, capacity = arcs
    capacity = np.where(capacity < INFINITE_BOUND, capacity, np.inf)
    origin, destination, amount = trips
    names, codes = nodes.to_numpy(), nodes.factorize()[0]
    real = (amount > 0) & (codes[origin] != codes[destination])
    commodity, pairs = pd.factorize(origin[real] * len(nodes) + destination[real])
    ends: tuple[Ints, Ints] = np.divmod(pairs, len(nodes))[:2]
    supplies = Supplies.of_pairs(*ends, np.bincount(commodity, amount[real]).astype(float))
    model = Model(len(nodes), len(pairs), tail, head, cost, capacity, np.zeros(len(tail)), supplies)
    table = pd.DataFrame({"arc": np.arange(len(tail)), "from": names[tail], "to": names[head]})
    return model, Labels(nodes, table, pairs=ends)
