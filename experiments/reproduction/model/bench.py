"""The scheduler's own source, run on simulated cores.

Each worker is a generator with a clock of its own. It yields at every atomic, wait and task, and
whichever is earliest goes next. So a run is repeatable, and may have more cores than the machine.
"""

import ast
import functools
import heapq
import inspect
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple

from parallel_idpp.runtime.threads import helpers, team
from parallel_idpp.runtime.threads.board import WORKERS, new_board
from parallel_idpp.runtime.threads.schedule import WORDS_PER_LINE, Phase, assign, build_schedule
from parallel_idpp.runtime.threads.team_kernel import CONCLUDE

Steps = Generator[float, None, Any]  # yields the nanoseconds that pass

_MOST_STEPS_FOR_A_PHASE = 1_000_000
_FREED = 2**40  # what a finished job's schedule is filled with


class Costs(NamedTuple):
    """In nanoseconds. A store waits for its line as a load does, which real cores can avoid."""

    line: float = 100  # to bring a cache line from another core
    word: float = 2  # to reach one that this core holds
    number: float = 1  # for each number of a long vector that is brought from another core
    clock: float = 25
    pause: float = 40
    offer: float = 300  # to offer the core to others, when nobody takes it


class Work(NamedTuple):
    """What a task or a serial step does. Each buffer that it uses has a name, and a length."""

    nanoseconds: float
    reads: dict[Any, int]
    writes: dict[Any, int]


class SchedulingFault(Exception):
    """A task was lost, repeated or begun too soon, or a phase never ended."""


class _Delegating(ast.NodeTransformer):
    """Turns each call of one of the `names` into a `yield from`."""

    def __init__(self, names: set[str]) -> None:
        self._names = names

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return ast.YieldFrom(node) if getattr(node.func, "id", None) in self._names else node


@functools.cache
def _translated(function: Any) -> tuple[Any, dict[str, Any]]:
    """The code of a compiled function as a generator, and the compiled functions that it calls."""
    source = function.py_func
    names = set(source.__code__.co_names)
    called = {n: f for n in names if hasattr(f := source.__globals__.get(n), "py_func")}
    tree: Any = ast.parse(inspect.getsource(source))
    tree.body[0].decorator_list = []
    tree.body[0].body += ast.parse("yield from ()").body  # a generator, even with no calls
    tree = _Delegating(called.keys() | (names & _OPERATIONS)).visit(tree)
    return compile(ast.fix_missing_locations(tree), source.__code__.co_filename, "exec"), called


class Bench:
    """`work` is by a job's phase and task. Without it, a phase's costs are its tasks' nanoseconds.

    With a `mishap`, that is each step's chance of a stall, and some helpers may never start.
    """

    def __init__(
        self,
        workers: int,
        costs: Costs,
        mishap: float = 0.0,
        seed: int = 0,
        work: Mapping[tuple[int, int], Work] | None = None,
    ) -> None:
        self._work = work or {}
        self.ends: list[tuple[int, float]] = []  # each serial step's phase, and when it ended
        self.now, self.tasks, self.moved = 0.0, 0, 0  # `moved` counts tasks not run by their owner
        self._costs, self._mishap, self._random = costs, mishap, random.Random(seed)
        self._board, self._worker, self._steps = new_board(workers).tolist(), 0, 0
        self._holders: dict[Any, set[int]] = defaultdict(set)
        self._free_at: dict[int, float] = defaultdict(float)
        self._tickets: dict[int, team.Ticket] = {}
        self._begun: Counter[tuple[int, int]] = Counter()
        self._done: set[tuple[int, int]] = set()
        self._simulated = functools.cache(self._bound)

    def run(self, jobs: Sequence[Sequence[Phase]]) -> None:
        """One after another, as in a solve."""
        serve = self._simulated(helpers._serve)
        queue = [(0.0, 0, self._solve(jobs))]
        for worker in range(1, self._board[WORKERS]):
            if self._random.random() >= self._mishap:
                queue.append((0.0, worker, serve(self._board, worker)))
        while self._steps < _MOST_STEPS_FOR_A_PHASE:
            self.now, self._worker, steps = queue[0]
            if (span := next(steps, None)) is None:
                return
            if self._mishap and self._random.random() < self._mishap:
                span += 10 ** self._random.uniform(1, 4.3)
            self._steps += 1
            heapq.heapreplace(queue, (self.now + span, self._worker, steps))
        raise SchedulingFault("a phase never ended")

    def _solve(self, jobs: Sequence[Sequence[Phase]]) -> Steps:
        workers = self._board[WORKERS]
        yield 2 * workers * self._costs.line  # for the helpers to start
        for ticket, self._phases in enumerate(jobs, 1):
            self._owners = assign(self._phases, workers)
            schedule = build_schedule(self._phases, workers, False)
            self._tickets[ticket] = team.Ticket(self._board, schedule, 0, 0)
            yield from self._simulated(team.run_job)(ticket, 0)
            del self._tickets[ticket]
            for array in schedule[:4]:
                array[...] = _FREED

    def _bound(self, function: Any) -> Callable[..., Steps]:
        code, called = _translated(function)
        names = function.py_func.__globals__ | {name: getattr(self, name) for name in _OPERATIONS}
        names |= {name: self._simulated(each) for name, each in called.items()}
        exec(code, names)
        return names[function.py_func.__name__]

    def _reach(self, place: int, to_write: bool) -> Steps:
        """Writers of a line take turns. Readers wait for them, but not for each other."""
        line, worker, span = place // WORDS_PER_LINE, self._worker, self._costs.word
        if worker not in (holders := self._holders[line]) or (to_write and len(holders) > 1):
            span = max(self._free_at[line] - self.now, 0) + self._costs.line
            if to_write:
                self._free_at[line] = self.now + span
        yield span
        self._holders[line] = {worker} if to_write else self._holders[line] | {worker}

    def _duration(self, work: Work) -> float:
        """Buffers are fetched together, so only the first line's wait counts, and not a store's."""
        own = {self._worker}
        read = sum(size for name, size in work.reads.items() if not own <= self._holders[name])
        written = sum(size for name, size in work.writes.items() if own != self._holders[name])
        for name in work.reads:
            self._holders[name] |= own
        self._holders |= {name: set(own) for name in work.writes}
        return (
            work.nanoseconds + self._costs.line * bool(read) + self._costs.number * (read + written)
        )

    # What follows stands in for the machine operations of the same names.

    def atomic_load(self, words: list[int], place: int) -> Steps:
        yield from self._reach(place, False)
        return words[place]

    def atomic_store(self, words: list[int], place: int, value: int) -> Steps:
        yield from self._reach(place, True)
        words[place] = value

    def atomic_add(self, words: list[int], place: int, amount: int) -> Steps:
        yield from self._reach(place, True)
        words[place] += amount
        return words[place] - amount

    def compare_and_swap(self, words: list[int], place: int, expected: int, value: int) -> Steps:
        yield from self._reach(place, True)
        if is_equal := words[place] == expected:
            words[place] = value
        return is_equal

    def nanoseconds(self) -> Steps:
        yield self._costs.clock
        return int(self.now)

    def pause(self) -> Steps:
        yield self._costs.pause

    def yield_core(self) -> Steps:
        yield self._costs.offer

    def sleep(self, microseconds: int) -> Steps:
        yield 1000 * microseconds

    def _ticket_at(self, ticket: int) -> Steps:
        yield 0
        return self._tickets[ticket]

    def call_entry(self, _: int, number: int, task: int, worker: int, __: int) -> Steps:
        phase, lead = self._phases[number], self._phases[number - 1].lead if number else None
        if task == CONCLUDE:
            numbers = range(number - (lead is not None), number + 1)
            due = {(each, task) for each in numbers for task in phase.tasks}
            if self._done != due or self._begun != Counter(due):
                raise SchedulingFault(f"phase {number} ended after {dict(self._begun)}")
            self._begun, self._done, self._steps = Counter(), set(), 0
            yield self._duration(self._work.get((number, task), Work(0, {}, {})))
            self.ends.append((number, self.now))
            return number + 1
        if lead is not None and not {(number - 1, lead), (number - 1, task)} <= self._done:
            raise SchedulingFault(f"task {task} began phase {number} too soon")
        place = phase.tasks.index(task)
        self._begun[number, task] += 1
        self.tasks += 1
        self.moved += worker != self._owners[number][place]
        yield self._duration(self._work.get((number, task), Work(phase.costs[place], {}, {})))
        self._done.add((number, task))


_OPERATIONS = {
    *("atomic_load", "atomic_store", "atomic_add", "compare_and_swap", "call_entry", "_ticket_at"),
    *("nanoseconds", "pause", "yield_core", "sleep"),
}
