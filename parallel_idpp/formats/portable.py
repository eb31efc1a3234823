"""A model in the terms that all solvers read alike, with remarks from which we read it back.

CBC minimises an MPS file whatever its OBJSENSE says, and GLPK refuses that section. They disagree
on a constant in the objective, in MPS and in LP files. GLPK refuses an LP file with no rows.
"""

import re

import numpy as np
import scipy.sparse as sp

from .model_file import ModelFile

_NEGATED = "This is a maximisation, with its objective negated."
_CONSTANT = "This column is fixed at 1, and carries the objective's constant: "
_NO_ROWS = "The model has no rows. This one says nothing."
_HEAD = 1000  # bytes, in which the remarks lie


def unused_name(name: str, taken: set[str]) -> str:
    """It is then taken too."""
    unused, number = name, len(taken)
    while unused in taken:
        unused, number = f"{name}_{number}", number + 1
    taken.add(unused)
    return unused


def portable(model: ModelFile, is_mps: bool) -> tuple[ModelFile, list[str]]:
    """Also returns the remarks."""
    problem, is_integer, remarks = model.problem.replace(), model.is_integer, []
    if problem.offset or not problem.shape[1]:
        name = unused_name("constant", set(problem.column_names))
        problem = problem.replace(
            cost=np.append(problem.cost, problem.offset),
            matrix=sp.hstack([problem.matrix, sp.csc_array((problem.shape[0], 1))]),
            lower=np.append(problem.lower, 1.0),
            upper=np.append(problem.upper, 1.0),
            column_names=[*problem.column_names, name],
            offset=0.0,
        )
        is_integer, remarks = np.append(is_integer, False), [_CONSTANT + name]
    if is_mps and problem.maximize:
        problem = problem.replace(cost=0.0 - problem.cost, maximize=False)
        remarks.append(_NEGATED)
    if not is_mps and not problem.shape[0]:
        spare = {"row_lower": 0.0, "row_upper": np.inf, "row_names": ["nothing"], "blocks": None}
        problem = problem.replace(matrix=sp.csc_array((1, problem.shape[1])), **spare)
        remarks.append(_NO_ROWS)
    return ModelFile(problem, is_integer), remarks


def restored(model: ModelFile, text: bytes) -> ModelFile:
    """A remark is passed over if the file has been edited so that it no longer holds."""
    (problem, is_integer), head = model, text[:_HEAD].decode(errors="ignore")
    if _NEGATED in head and not problem.maximize:
        problem = problem.replace(cost=0.0 - problem.cost, offset=-problem.offset, maximize=True)
    is_idle = problem.shape[0] == 1 and not problem.matrix.nnz and problem.row_lower[0] == 0
    if _NO_ROWS in head and is_idle:
        problem = problem.replace(matrix=None, row_lower=[], row_upper=[], row_names=[])
    if (named := re.search(rf"{_CONSTANT}(\w+)", head)) and named[1] in problem.column_names:
        j = problem.column_names.index(named[1])
        if problem.lower[j] == problem.upper[j] == 1 and not problem.matrix[:, [j]].nnz:
            kept = np.arange(problem.shape[1]) != j
            problem = problem.replace(
                **{name: getattr(problem, name)[kept] for name in ("cost", "lower", "upper")},
                matrix=problem.matrix[:, kept],
                column_names=[name for name in problem.column_names if name != named[1]],
                offset=problem.offset + problem.cost[j],
            )
            is_integer = is_integer[kept]
    return ModelFile(problem, is_integer)
