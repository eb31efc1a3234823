"""A model's searches, shared out. Its edits stay in one order, since each sets off the next."""

from typing import Any

import numpy as np

from ...runtime.jit.compiler import kernel
from ...runtime.threads.workers import Workers
from .model import PresolveModel, measure_activity


def scan(workers: Workers, search: Any, lines: int, *arguments: Any) -> None:
    """Call `search(begin, end, *arguments)` on chunks of the rows, or of the columns.

    It may read the whole model, and write only what belongs to its own lines.
    """
    workers.in_chunks("presolve", search, lines, *arguments)


def measure_rows(model: PresolveModel, workers: Workers) -> None:
    scan(workers, _measure, model.rows.size, model)


@kernel
def _measure(begin: int, end: int, model: PresolveModel) -> None:
    for i in range(begin, end):
        if not model.rows[i].measured:
            measure_activity(model, np.int32(i))
