"""Where the subproblems are solved: on this machine's threads, or on a Dask cluster."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats
from ..runtime.clock import Clock
from ..runtime.threads.workers import Workers
from .subproblems import Cut, Group, Subproblems
from .two_stage import TwoStage

# From a decision, whether each scenario's cost is wanted, and some groups' numbers, to their cuts.
Oracle = Callable[[Floats, bool, Sequence[int]], list[Cut]]

_FEWEST_GROUPS, _MOST_GROUPS, _SCENARIOS_IN_A_GROUP = 48, 160, 250
_POLL_SECONDS = 0.5


def count_groups(program: TwoStage) -> int:
    """More cuts save rounds but slow the master. The workers have no say, so none in the answer."""
    count = len(program.weights)
    return min(max(count // _SCENARIOS_IN_A_GROUP, _FEWEST_GROUPS), _MOST_GROUPS, count)


def _groups(program: TwoStage) -> list[Group]:
    count = count_groups(program)
    return list(map(Group, *(np.array_split(part, count) for part in program[2:])))


def on_threads(program: TwoStage, tol: float, workers: Workers, clock: Clock) -> Oracle:
    subproblems = Subproblems(program.recourse, _groups(program), tol)
    return functools.partial(subproblems.cuts, workers=workers, clock=clock)


def on_cluster(program: TwoStage, tol: float, client: Any, clock: Clock) -> Oracle:
    """Each thread of the cluster keeps a share of the groups.

    A share is the result of a task, and so the scheduler makes it anew if its worker is lost.
    """
    from distributed import wait

    threads = [address for address, count in client.nthreads().items() for _ in range(count)]
    if not threads:
        raise InputError("the Dask cluster has no workers yet; wait for some, and solve again")
    groups = _groups(program)
    count = min(len(threads), len(groups))
    shares = [
        client.submit(
            functools.partial(Subproblems, program.recourse, groups[number::count], tol),
            key=f"scenarios-{np.random.default_rng().bytes(8).hex()}",
            workers=[threads[number * len(threads) // count]],
            allow_other_workers=True,
        )
        for number in range(count)
    ]

    def cuts(x: Floats, with_costs: bool, numbers: Sequence[int]) -> list[Cut]:
        own = [[n // count for n in numbers if n % count == share] for share in range(count)]
        tasks = client.map(
            Subproblems.cuts, shares, [x] * count, [with_costs] * count, own, pure=False
        )
        while True:
            clock.check()
            try:
                wait(tasks, timeout=_POLL_SECONDS)
                break
            except TimeoutError:
                continue
        found = list(map(iter, client.gather(tasks)))
        return [next(found[number % count]) for number in numbers]

    return cuts
