"""A basis between runs of the kernels: its factor, and its values worked out afresh."""

import math

import numpy as np

from ..checks.sums import activities
from ..runtime.arrays import Flags, Floats, Ints
from ..runtime.clock import Clock
from .form import Form
from .lu.factoring import Factoring, solve
from .lu.triangles import NONE, SparseVector, needs_refactorisation
from .recomputing import compute_duals, compute_values
from .tableau import FALLS, RISES, TALLY, Tableau, Variables

_SINGULAR = 1e-11
_SOLVES = 2  # the second refines
_WORK_IN_A_BURST = 30_000_000  # between looks at the clock
_LEAST_BURSTS = 8


class NoVertex(Exception):
    """Says why the search for an optimal basis has ended without one."""


class Basis:
    """Starts from some values, and from those `candidates` that are independent."""

    def __init__(
        self,
        form: Form,
        value: Floats,
        candidates: Ints,
        clock: Clock,
        least_pivot: float = _SINGULAR,
    ) -> None:
        self.form, self._clock = form, clock
        self.most_work = self.most_pivots = math.inf
        self._factoring = Factoring(form.by_column, form.height)
        count, slots = len(value), self._factoring.slots
        self.variables = Variables(
            form.lower.copy(),
            form.upper.copy(),
            form.cost.copy(),
            value.copy(),
            np.zeros(count),
            form.primal_tolerance.copy(),
            form.dual_tolerance.copy(),
            np.zeros(count, np.uint8),
            np.full(count, NONE, np.int32),
            np.zeros(slots, np.uint32),
        )
        self.tally = np.zeros(1, TALLY)
        self.dual_weights = np.ones(count)  # estimates of the basic variables' squared edges
        vectors = (
            SparseVector.empty(slots),
            SparseVector.empty(count + 1),
            SparseVector.empty(slots),
            SparseVector.empty(slots),
        )
        self._scratch = *vectors, np.zeros(count), self.tally
        self._factor(candidates, least_pivot)

    def resume(self, clock: Clock) -> None:
        """For another search, after the form has been restated."""
        at, form = self.variables, self.form
        self._clock, self.tally["pivots"] = clock, 0
        self.most_work = self.most_pivots = math.inf
        at.cost[:] = form.cost
        at.primal_tolerance[:], at.dual_tolerance[:] = form.primal_tolerance, form.dual_tolerance

    @property
    def is_basic(self) -> Flags:
        return self.variables.slot != NONE

    @property
    def pivots(self) -> int:
        return int(self.tally["pivots"][0])

    @property
    def work(self) -> int:
        return int(self._factoring.counts["work"][0])

    @property
    def is_fresh(self) -> bool:
        """Whether the factor has had no updates."""
        return bool(self._factoring.counts["slots"][0] == self.form.height)

    @property
    def is_vertex(self) -> bool:
        at = self.variables
        loose = np.flatnonzero(at.freedom == RISES + FALLS)
        has_bound = np.isfinite(at.lower[loose]) | np.isfinite(at.upper[loose])
        return not np.any(has_bound | (at.value[loose] != 0))

    def refactor(self) -> None:
        """A column that has become dependent leaves, for a row's activity."""
        self._factor(np.flatnonzero(self.is_basic), _SINGULAR)

    def replace(self, leaving: int, entering: int) -> None:
        """With a new factor, since an update would keep the old one's rounding."""
        members = self.is_basic
        members[[leaving, entering]] = False, True
        self._factor(np.flatnonzero(members), _SINGULAR)

    def _factor(self, candidates: Ints, least_pivot: float) -> None:
        form, variables = self.form, self.variables
        lu, basic = self._factoring.factor(candidates, least_pivot)
        self.tableau = Tableau(form.by_column, form.by_row, lu, *self._scratch)
        variables.slot[:], variables.basic[: form.height] = NONE, basic
        variables.slot[basic] = np.arange(form.height)
        self.note_freedom()

    def note_freedom(self) -> None:
        """After a change to values or bounds."""
        at = self.variables
        rises, falls = (at.value < at.upper).view(np.uint8), (at.value > at.lower).view(np.uint8)
        at.freedom[:] = (RISES * rises + FALLS * falls) * (at.slot == NONE)

    def begin_burst(self, longest: float = math.inf) -> bool:
        """Before each run of a kernel. Returns whether the basis has been factored anew."""
        self._clock.check()
        if self.work >= self.most_work or self.pivots >= self.most_pivots:
            raise NoVertex("it needed too many pivots")
        renews = needs_refactorisation(self.tableau.lu)
        if renews:
            self.refactor()
        self.tally["pause_at"] = self.work + min(
            _WORK_IN_A_BURST, self.most_work / _LEAST_BURSTS, longest
        )
        return renews

    def foresee(self, steps_left: float, steps_done: int, work_before: int) -> None:
        """Give up now if, at the pace so far, the work would run out."""
        left = steps_left * (self.work - work_before) / steps_done if steps_done else 0.0
        if self.work + left >= self.most_work:
            raise NoVertex("it would need too many pivots")

    def compute_values(self) -> None:
        compute_values(self.tableau, self.variables, _SOLVES)

    def compute_duals(self) -> None:
        compute_duals(self.tableau, self.variables, _SOLVES)

    def polish_values(self) -> None:
        """Once more, from an exact residual: a long row's own sum rounds by more than its terms."""
        value, slot, basic = self.variables.value, self.variables.slot, self.is_basic
        if (residual := activities(self.form.by_column, value, self.form.height).value).any():
            value[basic] -= solve(self.tableau.lu, residual)[slot[basic]]

    def last_inverse_row(self) -> Floats:
        """In the problem's own units."""
        row, dense = self.tableau.inverse_row, np.zeros(self.form.height)
        dense[row.indices[: row.size[0]]] = row.value[: row.size[0]]
        return dense / self.form.scale[self.form.width :]

    def beyond_bounds(self) -> Ints:
        at = self.variables
        excess = np.maximum(at.lower - at.value, at.value - at.upper)
        return np.flatnonzero(~(excess <= at.primal_tolerance))

    def wrongly_priced(self) -> Ints:
        at = self.variables
        may_move = at.freedom & np.where(at.reduced_cost < 0, np.uint8(RISES), np.uint8(FALLS))
        return np.flatnonzero((may_move != 0) & (np.abs(at.reduced_cost) > at.dual_tolerance))
