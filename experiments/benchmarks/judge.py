"""HiGHS as a judge of bases and conflicts."""

from typing import Any

import numpy as np

from parallel_idpp import InputError, Problem, Result, Status

from .contenders import missing, no_banner


def require_highs() -> None:
    if advice := missing("simplex"):
        raise InputError(f"HiGHS is the judge of this experiment: {advice}")


def finished(answer: Any) -> Any:
    """A solve returns after Ctrl-C, where an experiment should end."""
    if answer.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return answer


@no_banner()
def loaded(problem: Problem, **options: Any) -> Any:
    import highspy

    lp, highs = highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = problem.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.cost, problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = problem.row_lower, problem.row_upper, problem.offset
    lp.sense_ = highspy.ObjSense.kMaximize if problem.maximize else highspy.ObjSense.kMinimize
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_ = problem.matrix.indptr, problem.matrix.indices
    matrix.value_ = problem.matrix.data
    for name, value in {"output_flag": False, "solver": "simplex", **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    return highs


@no_banner()
def verdict(highs: Any) -> str:
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower()


def feasibility(highs: Any) -> str:
    """By the simplex method, or by the interior-point method if that one reaches no verdict."""
    if (found := verdict(highs)) not in ("optimal", "infeasible"):
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")
        found = verdict(highs)
        highs.setOptionValue("solver", "simplex")
    return found


def given_basis(problem: Problem, result: Result) -> Any:
    import highspy

    highs, basis, kinds = loaded(problem), highspy.HighsBasis(), highspy.HighsBasisStatus
    word = {
        "basic": kinds.kBasic,
        "lower": kinds.kLower,
        "upper": kinds.kUpper,
        "free": kinds.kZero,
    }
    basis.col_status = [word[status] for status in result.columns["basis"]]
    basis.row_status = [word[status] for status in result.rows["basis"]]
    basis.alien = False  # or HiGHS would mend a basis of the wrong size
    if highs.setBasis(basis) != highspy.HighsStatus.kOk:
        raise ValueError("HiGHS refuses the basis")
    return highs


def pivots_needed(problem: Problem, result: Result) -> float:
    """By HiGHS, from the result's basis to what it calls optimal. Infinite if it never does."""
    if not result.vertex:
        return np.inf
    highs = given_basis(problem, result)
    return highs.getInfo().simplex_iteration_count if verdict(highs) == "optimal" else np.inf


def needless_members(conflict: Problem) -> int:
    """How many row and column bounds can go, one at a time, and not leave the rest feasible."""
    highs, count = loaded(conflict), 0
    for change, lower, upper in (
        (highs.changeRowBounds, conflict.row_lower, conflict.row_upper),
        (highs.changeColBounds, conflict.lower, conflict.upper),
    ):
        for place, limits in enumerate(zip(lower, upper, strict=True)):
            for freed in {(-np.inf, limits[1]), (limits[0], np.inf)} - {limits}:
                change(place, *freed)
                count += feasibility(highs) not in ("optimal", "empty")
            change(place, *limits)
    return count
