"""The data that each task shares with others, for the bench to move between its cores."""

from collections.abc import Iterator
from typing import Any

from parallel_idpp.linalg.paper.bordered_pcg import COUPLING, FORWARD, ITERATE, PRODUCT
from parallel_idpp.runtime.threads.schedule import assign
from parallel_idpp.runtime.threads.team_kernel import CONCLUDE
from parallel_idpp.runtime.threads.workers import Job

from .bench import Work

_LINE = 8  # numbers


def passing_sums(tasks: dict[tuple[int, int], float]) -> dict[tuple[int, int], Work]:
    """Each task reads the serial step's result, and leaves a line of sums for the next."""
    work = {key: Work(span, {"state": _LINE}, {key[1]: _LINE}) for key, span in tasks.items()}
    for phase, task in tasks:
        work.setdefault((phase, CONCLUDE), Work(0, {}, {"state": _LINE})).reads[task] = _LINE
    return work


def work_of(
    job: Job, tasks: dict[tuple[int, int], float], workers: int, numbers: int
) -> dict[tuple[int, int], Work]:
    """`tasks` has the nanoseconds of each. `numbers` counts the rows and the columns."""
    work = passing_sums(tasks)
    if job.kernel is ITERATE:
        for key, reads, writes in _border(job, workers):
            work[key].reads.update(reads)
            work[key].writes.update(writes)
        return work
    # Chunks and blocks cut those vectors differently, so each job finds them in other caches.
    share = round(numbers * (1 - 1 / workers) / len(first := job.phases[0].tasks))
    for task in first:
        work[0, task].reads["vectors", task] = share
    work[len(job.phases) - 1, CONCLUDE].writes.update({("vectors", task): 0 for task in first})
    return work


def _border(job: Job, workers: int) -> Iterator[tuple[tuple[int, int], Any, Any]]:
    """In CG: the blocks' shares of the coupling rows go one way, and those rows' z the other."""
    _, system, space, *_ = job.arguments.values
    blocks, (is_split, helped) = system.blocks, space.division
    sizes = (system.ends - system.bounds[:-1]).tolist()
    if not (pieces := range(blocks, len(sizes))):
        return
    owner = dict(zip(job.phases[0].tasks, assign(job.phases, workers)[0], strict=True))

    def shares(phase: int, of: Any, for_pieces: Any) -> dict[Any, int]:
        """A block is added to its chain's head if one worker has every block from there to it."""
        found: dict[Any, int] = {}
        for block in of:
            head = 0 if block < space.of_product.middle else blocks - 1
            run = {owner[each] for each in range(min(head, block), max(head, block) + 1)}
            found |= {(phase, head if len(run) == 1 else block, p): sizes[p] for p in for_pieces}
        return found

    for block in range(blocks):
        z = {("z", piece): sizes[piece] for piece in pieces}
        yield (PRODUCT, block), z, shares(PRODUCT, [block], pieces)
        if system.joined:
            yield (FORWARD, block), {}, shares(FORWARD, [block], pieces)
    for piece in pieces:
        task, first = piece - blocks if is_split else blocks, FORWARD if system.joined else COUPLING
        yield (first, task), shares(PRODUCT, range(blocks), [piece]), {}
        owed = shares(FORWARD, range(blocks * system.joined), [piece])
        yield (COUPLING, task), owed, {("z", piece): sizes[piece]}
    if helped >= 0:
        z, m = ({(name, helped): sizes[helped]} for name in "zm")
        yield from (((COUPLING, blocks), m, z), ((PRODUCT, helped), z, m))
