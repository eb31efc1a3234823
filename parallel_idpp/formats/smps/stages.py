"""The .tim file: which rows and columns belong to the second stage."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Flags
from ..mps.reader import Core
from ..text import PathLike
from .records import Record, records

_HEADINGS = "TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"


class Stages(NamedTuple):
    row_numbers: dict[str, int]
    column_numbers: dict[str, int]
    late_rows: Flags
    late_columns: Flags
    names: tuple[str, ...] = ()


def read_stages(path: PathLike, core: Core) -> Stages:
    problem = core.problem
    names = problem.row_names, problem.column_names
    rows, columns = ({name: place for place, name in enumerate(some)} for some in names)
    stages = Stages(rows, columns, np.zeros(len(rows), bool), np.zeros(len(columns), bool))
    # Public files leave out ENDATA. One that lists every row and column could be cut short unseen.
    lines = [r for r in records(path, _HEADINGS, needs_end=False) if r.words]
    if any(record.heading[0] != "PERIODS" for record in lines):
        list(records(path, _HEADINGS))
    periods = [record for record in lines if record.heading[0] == "PERIODS"]
    if len(periods) != 2:
        raise InputError(
            f"{path}: it has {len(periods)} stage(s), and only two-stage programs are read"
        )

    def number(record: Record, name: str, among: dict[str, int]) -> int:
        if name not in among:
            raise record.error(f"unknown {'row' if among is rows else 'column'} {name!r}")
        return among[name]

    if len(lines) == 2:
        for record in periods:
            if len(record.words) != 3:
                raise record.error("expected a stage's first column, its first row, and its name")
        column, row, _ = periods[1].words
        if number(periods[0], periods[0].words[0], columns) > number(periods[1], column, columns):
            raise periods[1].error("the stages are not in the order of the core's columns")
        if rows.get(periods[0].words[1], -1) > number(periods[1], row, rows):
            raise periods[1].error("the stages are not in the order of the core's rows")
        stages.late_columns[columns[column] :] = True
        stages.late_rows[number(periods[1], row, rows) :] = True
    period_names = [record.words[-1] for record in periods]
    for record in (record for record in lines if record.heading[0] != "PERIODS"):
        if len(record.words) != 2 or record.words[1] not in period_names:
            raise record.error(f"expected a name, and then {' or '.join(period_names)}")
        name, is_late = record.words[0], record.words[1] == period_names[1]
        if record.heading[0] != "ROWS":
            stages.late_columns[number(record, name, columns)] = is_late
        elif name not in core.free_rows:
            stages.late_rows[number(record, name, rows)] = is_late
    entries = problem.matrix.tocoo()
    if len(
        early := np.flatnonzero(~stages.late_rows[entries.row] & stages.late_columns[entries.col])
    ):
        row, column = names[0][entries.row[early[0]]], names[1][entries.col[early[0]]]
        raise InputError(f"{path}: first-stage row {row!r} holds second-stage column {column!r}")
    return stages._replace(names=tuple(period_names))
