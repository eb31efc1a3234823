"""A problem's way to the standard form, and a point's way back. A retry can use it again."""

from typing import Any

import numpy as np

from ..presolve.free_columns import Orthogonalised
from ..presolve.reductions import Presolved
from ..presolve.sizes import Sizes
from ..presolve.standard_form import StandardForm
from ..problem import Problem
from ..runtime.arrays import Floats
from ..runtime.clock import Clock
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from ..structure.blocks import Blocks, are_balanced, find_blocks, straddling_column


class Preparation:
    """There is no `form` if it `looks_infeasible`."""

    def __init__(
        self,
        problem: Problem,
        sizes: Sizes,
        blocks: Blocks | None,
        clock: Clock,
        workers: Workers,
        presolve: bool,
        as_in_the_paper: bool,
    ) -> None:
        self.problem, self.sizes, self._given_blocks = problem, sizes, blocks
        self.orders: dict[str, Any] = {}
        self._blocks: Blocks | None = None
        self._presolved = Presolved(problem, clock, sizes, workers, blocks) if presolve else None
        self.looks_infeasible = bool(self._presolved and self._presolved.looks_infeasible)
        if self.looks_infeasible:
            return
        self.reduced = self._presolved.problem if self._presolved else problem
        if presolve:
            log.info("Presolve leaves %d rows and %d columns", *self.reduced.shape)
        self._orthogonalised = Orthogonalised(self.reduced)
        groups = None
        if as_in_the_paper and blocks is not None and are_balanced(blocks):
            groups = blocks.of_row[self._presolved.rows] if self._presolved else blocks.of_row
        keep_free = not as_in_the_paper
        self.form = StandardForm(self._orthogonalised.problem, sizes, keep_free, workers, groups)

    def blocks(self) -> Blocks:
        """Of the form."""
        form, presolved, final = self.form, self._presolved, self._orthogonalised.problem
        if self._blocks is None and self._given_blocks is not None:
            rows = presolved.rows[form.rows] if presolved else form.rows
            blocks = self._given_blocks.restricted(rows)
            # Substituting through a coupling row can join two blocks, as can mixing free columns.
            if final is self.problem or straddling_column(form.matrix, blocks.of_row) is None:
                self._blocks = blocks
        if self._blocks is None:
            self._blocks = find_blocks(final).restricted(form.rows)
        return self._blocks

    def point(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The problem's values and duals, from the form's."""
        x, y = self.form.recover(x, y)
        return self.postsolve(self._orthogonalised.recover(x), y)

    def postsolve(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The same from those of the `reduced` problem."""
        return self._presolved.postsolve(x, y)[:2] if self._presolved else (x, y)

    def entered(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The form's values and duals, from the problem's."""
        if self._presolved:
            x, y = self._presolved.reduced_point(x, y)
        return self.form.enter(self._orthogonalised.enter(x), y)

    def multipliers(self, y: Floats | None = None) -> Floats | None:
        """For the problem's rows: a proof that the form is infeasible, or else presolve's own."""
        if y is not None:
            y = self.form.recover(np.zeros(self.form.shape[1]), y)[1]
        return self._presolved.certificate(y) if self._presolved else y
