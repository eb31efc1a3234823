"""What a solve works out from the problem alone. A re-solve by pivots needs little of it."""

from functools import cached_property

from ..checks.units import Entries, Units
from ..presolve.penalties import Penalties, cheap_ends
from ..presolve.sizes import Sizes
from ..problem import Problem, minimisation
from ..runtime.arrays import Floats
from ..runtime.threads.workers import Workers
from ..structure.outline import Outline


class Survey:
    """Each part is made when it is first needed. An `earlier` one lends what still holds."""

    def __init__(self, problem: Problem, workers: Workers, earlier: "Survey | None") -> None:
        self.problem, self.workers = problem, workers.for_set_up(problem.matrix.nnz)
        self.minimised = minimisation(problem)
        self.block_count: int = earlier.block_count if earlier else 0
        self._entries: Entries | None = None  # as large as the matrix, so only re-solves keep it
        if earlier:
            lent = earlier._entries if earlier.problem.matrix is problem.matrix else None
            self._entries = lent or Entries.of(problem.matrix)

    def make_all(self) -> None:
        """For a solve that will need all of it, and has workers to share it."""
        self.workers.together("set-up", lambda: (self.outline, self._sizes), lambda: self.units)
        self.workers.together("set-up", lambda: self.cheap_ends, lambda: self.penalties)

    @cached_property
    def units(self) -> Units:
        return Units.of(self.problem, self._entries)

    @cached_property
    def outline(self) -> Outline:
        outline = Outline.of(self.problem)
        self.block_count = outline.blocks.number
        return outline

    @cached_property
    def _sizes(self) -> Sizes:
        return Sizes.of(self.problem)

    @property
    def sizes(self) -> Sizes:
        return self._sizes._replace(objective=self.units.objective)

    @cached_property
    def cheap_ends(self) -> Floats:
        return cheap_ends(self.minimised)

    @cached_property
    def penalties(self) -> Penalties | None:
        return Penalties.of(self.minimised)
