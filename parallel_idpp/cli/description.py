"""The facts behind `idpp info`."""

from typing import Any

import numpy as np

from ..problem import Problem
from ..runtime.arrays import Floats
from ..structure.outline import Outline


def describe(problem: Problem) -> dict[str, Any]:
    blocks, linking_columns, _ = Outline.of(problem)
    return {
        "name": problem.name,
        "sense": "maximize" if problem.maximize else "minimize",
        "rows": problem.shape[0],
        "columns": problem.shape[1],
        "nonzeros": problem.matrix.nnz,
        "equality_rows": int(np.sum(problem.row_lower == problem.row_upper)),
        "free_columns": int(np.sum(np.isinf(problem.lower) & np.isinf(problem.upper))),
        "upper_bounds": int(np.sum(np.isfinite(problem.upper))),
        "matrix_range": _range(problem.matrix.data),
        "cost_range": _range(problem.cost),
        "rhs_range": _range(np.append(problem.row_lower, problem.row_upper)),
        "bound_range": _range(np.append(problem.lower, problem.upper)),
        "blocks": blocks.number,
        "block_rows": _range(blocks.sizes),
        "coupling_rows": blocks.coupling_rows,
        "linking_columns": len(linking_columns),
    }


def _range(values: Floats) -> list[float]:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return [sizes.min().item(), sizes.max().item()] if sizes.size else []
