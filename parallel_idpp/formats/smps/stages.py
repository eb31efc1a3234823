"""The .tim file: the stage of each row and column."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..mps.reader import Core
from ..text import PathLike
from .records import Record, records

_HEADINGS = "TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"


class Stages(NamedTuple):
    """They are numbered from 0."""

    row_numbers: dict[str, int]
    column_numbers: dict[str, int]
    of_row: Ints
    of_column: Ints
    names: tuple[str, ...]


def read_stages(path: PathLike, core: Core) -> Stages:
    problem = core.problem
    names = problem.row_names, problem.column_names
    rows, columns = ({name: place for place, name in enumerate(some)} for some in names)
    # Public files leave out ENDATA. One that lists every row and column could be cut short unseen.
    lines = [r for r in records(path, _HEADINGS, needs_end=False) if r.words]
    if any(record.heading[0] != "PERIODS" for record in lines):
        list(records(path, _HEADINGS))
    periods = [record for record in lines if record.heading[0] == "PERIODS"]
    if len(periods) < 2:
        raise InputError(f"{path}: it has {len(periods)} stage(s), and needs two or more")
    titles = tuple(record.words[-1] for record in periods)
    stages = Stages(rows, columns, np.zeros(len(rows), int), np.zeros(len(columns), int), titles)

    def number(record: Record, name: str, among: dict[str, int]) -> int:
        if name not in among:
            raise record.error(f"unknown {'row' if among is rows else 'column'} {name!r}")
        return among[name]

    before = -1, -1
    for stage, record in enumerate(periods):
        if titles[stage].upper() in map(str.upper, titles[:stage]):
            raise record.error(f"two stages are named {titles[stage]!r}")
        if len(lines) > len(periods):
            continue
        if len(record.words) != 3:
            raise record.error("expected a stage's first column, its first row, and its name")
        column, row, _ = record.words
        first = (
            number(record, column, columns),
            number(record, row, rows) if stage else rows.get(row, 0),
        )
        for kind, now, earlier in zip(("columns", "rows"), first, before, strict=True):
            if now < earlier:
                raise record.error(f"the stages are not in the order of the core's {kind}")
        stages.of_column[first[0] :], stages.of_row[first[1] :], before = stage, stage, first
    for record in (record for record in lines if record.heading[0] != "PERIODS"):
        if len(record.words) != 2 or record.words[1] not in titles:
            raise record.error(f"expected a name, and then {' or '.join(titles)}")
        name, stage = record.words[0], titles.index(record.words[1])
        if record.heading[0] != "ROWS":
            stages.of_column[number(record, name, columns)] = stage
        elif name not in core.free_rows:
            stages.of_row[number(record, name, rows)] = stage
    entries = problem.matrix.tocoo()
    for entry in np.flatnonzero(stages.of_row[entries.row] < stages.of_column[entries.col])[:1]:
        row, column = names[0][entries.row[entry]], names[1][entries.col[entry]]
        raise InputError(f"{path}: row {row!r} holds column {column!r}, which is of a later stage")
    return stages
