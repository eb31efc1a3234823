"""One LP, with a copy of each stage for each of its nodes in the tree."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...errors import InputError
from ...problem import MAX_INDEX, Problem, UniqueNames
from ...runtime.arrays import Ints
from ...runtime.memory import require_memory
from ..model_file import ModelFile
from .tree import ADVICE, Program, Tree

_BYTES_FOR_AN_ITEM = 150  # with its name


def items_in(program: Program) -> Ints:
    """Each stage's rows, columns and entries."""
    stages, rows = program.stages, program.core.problem.matrix.indices
    every = np.concatenate([stages.of_row, stages.of_column, stages.of_row[rows]])
    return np.bincount(every, minlength=len(stages.names))


def require_room(program: Program, count: int, items: int) -> None:
    if items > MAX_INDEX:
        raise InputError(f"{program.title}: {count:,} scenarios are too many; {ADVICE}")
    require_memory(_BYTES_FOR_AN_ITEM * items, f"{program.title}: {count:,} scenarios", ADVICE)


def extensive_form(program: Program, tree: Tree) -> ModelFile:
    core, stages, problem, weights = (
        program.core,
        program.stages,
        program.core.problem,
        tree.weights,
    )
    copies = tree.nodes.max(axis=1) + 1
    require_room(program, len(weights), int(copies @ items_in(program)))
    row_of, column_of = tree.places(stages.of_row), tree.places(stages.of_column)
    lines = {"row_lower": row_of, "row_upper": row_of}
    lines |= dict.fromkeys(("cost", "lower", "upper"), column_of)
    arrays = {name: np.empty(places.max(initial=-1) + 1) for name, places in lines.items()}
    for name, places in lines.items():
        arrays[name][places] = getattr(problem, name)
    leaders = [tree.leaders(stage) for stage in range(len(copies))]
    for stage in range(1, len(copies)):
        chance = np.bincount(tree.nodes[stage], weights)[:, None]
        arrays["cost"][column_of[np.ix_(leaders[stage], stages.of_column == stage)]] *= chance
    offset, fixed, triplets = problem.offset, problem.matrix.tolil(), []
    for (kind, row, column), drawn in tree.values.items():
        if kind == "entry":
            fixed[row, column], some = 0.0, leaders[stages.of_row[row]]
            triplets.append((drawn[some], row_of[some, row], column_of[some, column]))
        elif kind == "rhs":
            for name in ("row_lower", "row_upper"):  # a range moves with it
                old = getattr(problem, name)[row]
                is_rhs = old == core.rhs[row]
                arrays[name][row_of[:, row]] = drawn + (0 if is_rhs else old - core.rhs[row])
        elif kind == "offset":
            offset = -float(weights @ drawn)
        elif kind == "cost":  # which may be known only after the decision
            stage = stages.of_column[column]
            expected = np.bincount(tree.nodes[stage], weights * drawn)
            arrays[kind][column_of[leaders[stage], column]] = expected
        else:
            arrays[kind][column_of[:, column]] = drawn
    entries = fixed.tocoo()
    for stage, some in enumerate(leaders):
        part = stages.of_row[entries.row] == stage
        rows, columns = row_of[some][:, entries.row[part]], column_of[some][:, entries.col[part]]
        triplets.append((np.tile(entries.data[part], len(some)), rows.ravel(), columns.ravel()))
    data, rows, columns = map(np.concatenate, zip(*triplets, strict=True))
    shape = len(arrays["row_lower"]), len(arrays["cost"])
    whole = Problem(
        matrix=sp.csc_array((data, (rows, columns)), shape=shape),
        offset=offset,
        maximize=problem.maximize,
        name=program.name,
        row_names=_names(problem.row_names, stages.of_row, copies),
        column_names=_names(problem.column_names, stages.of_column, copies),
        **arrays,  # type: ignore[arg-type]
    )
    is_integer = np.zeros(shape[1], bool)
    is_integer[column_of] = core.is_integer
    return ModelFile(whole, is_integer)


def _names(names: Sequence[str], stage_of: Ints, copies: Ints) -> Sequence[str]:
    every = list(itertools.compress(names, stage_of == 0))
    may_clash = any("@" in name for name in every)
    for stage in range(1, len(copies)):
        copied = list(itertools.compress(names, stage_of == stage))
        for node in range(1, copies[stage] + 1):
            suffix = f"@{node}"
            every += [name + suffix for name in copied]
    return every if may_clash else UniqueNames(every)
