"""How the solve's thread and its helpers run a job together.

The solve's thread, worker 0, opens each phase and does the serial step after it. A phase ends when
its tasks are done, not when every worker has arrived. Workers take their own tasks first and then
anyone's, so worker 0 can finish alone: nothing hangs when threads are fewer or slower than asked.

Tasks write disjoint data, and sums are taken in task order between phases, so the result does not
depend on who ran what.
"""

from typing import NamedTuple

import numba

from ..arrays import Ints, int64
from ..jit.compiler import inline, kernel, subroutine
from ..jit.intrinsics import atomic_load, atomic_store, call_entry, pause
from ..jit.packing import unpacker
from ..jit.system import nanoseconds, yield_core
from .board import JOB, LEAD_IS_DONE, PRESENT, WORKERS, claim, new_board, post, steal, tally_of
from .schedule import CONCLUDING, NO_SLOT, RUNS, SPAN, Schedule, build_schedule
from .team_kernel import CONCLUDE

# Nanoseconds. An idle worker waits this long before it steals: the owner may be about to begin
# the task, whose data are in its cache.
PATIENCE = 300
_BEFORE_YIELDING = 30_000


class Ticket(NamedTuple):
    """All that compiled code needs to run a job. It is given the address of one, packed."""

    board: Ints
    schedule: Schedule
    entry: int
    arguments: int


_ticket_at = unpacker(numba.typeof(Ticket(new_board(1), build_schedule([], 1, False), 0, 0)))


@inline
def _run_slot(job: Ticket, slot: int, worker: int) -> None:
    schedule = job.schedule
    began = nanoseconds() if schedule.profiling else 0
    call_entry(job.entry, schedule.phase[slot], schedule.tasks[slot], worker, job.arguments)
    if schedule.profiling:
        schedule.nanoseconds[worker, slot] += nanoseconds() - began


@inline
def _run_overlapping(job: Ticket, first: int, worker: int) -> int:
    """Both steps of a task. Until the lead is done, take first steps. Returns the tasks done."""
    board, schedule, last, done = job.board, job.schedule, first, 0
    phase = schedule.phase[first]
    lead, queues = schedule.lead[phase], schedule.queue_start[phase]
    to_second_step, leader = queues[-1] - queues[0], 0
    while queues[leader + 1] <= lead:
        leader += 1
    _run_slot(job, first, worker)
    if first == lead:
        atomic_store(board, LEAD_IS_DONE, 1)
    while not atomic_load(board, LEAD_IS_DONE):
        if last + 1 != lead and claim(board, worker, last + 1) != NO_SLOT:
            last += 1
            _run_slot(job, last, worker)
        elif claim(board, leader, lead) != NO_SLOT:
            _run_slot(job, lead, worker)
            atomic_store(board, LEAD_IS_DONE, 1)
            _run_slot(job, lead + to_second_step, worker)
            done = 1
        else:
            pause()
    for slot in range(first, last + 1):
        _run_slot(job, slot + to_second_step, worker)
    return done + last + 1 - first


@subroutine
def work(board: Ints, worker: int, slot: int) -> int:
    """Run a claimed slot, and then the worker's queue. Returns how many tasks that was."""
    job, done = _ticket_at(board[JOB]), 0
    overlaps = job.schedule.lead[job.schedule.phase[slot]] != NO_SLOT
    while slot != NO_SLOT:
        if overlaps:
            done += _run_overlapping(job, slot, worker)
        else:
            _run_slot(job, slot, worker)
            done += 1
        slot = claim(board, worker)
    return done


@inline
def _run_alone(job: Ticket, phase: int) -> None:
    first, end = job.schedule.queue_start[phase, 0], job.schedule.queue_start[phase, -1]
    lead, worker = job.schedule.lead[phase], int64(0)
    if lead != NO_SLOT:
        _run_slot(job, lead, worker)
    for slot in range(first, end):
        if slot != lead:
            _run_slot(job, slot, worker)
        if lead != NO_SLOT:
            _run_slot(job, slot + end - first, worker)


@inline
def _is_unfinished(board: Ints) -> bool:
    done = 0
    for helper in range(1, board[WORKERS]):
        done += atomic_load(board, tally_of(helper))
    return done < board[tally_of(0)]


@inline
def _run_together(job: Ticket, phase: int) -> None:
    board, queues, worker = job.board, job.schedule.queue_start[phase], int64(0)
    board[tally_of(0)] += queues[-1] - queues[0]
    for owner in range(board[WORKERS] - 1, 0, -1):
        post(board, owner, queues[owner], queues[owner + 1])
    post(board, worker, queues[0] + 1, queues[1])  # the first is taken already
    if queues[0] < queues[1]:
        board[tally_of(0)] -= work(board, worker, queues[0])
    idle_since = 0
    while _is_unfinished(board):
        now = nanoseconds()
        idle_since = idle_since or now
        slot = steal(board, worker) if now - idle_since > PATIENCE else NO_SLOT
        if slot != NO_SLOT:
            board[tally_of(0)] -= work(board, worker, slot)
            idle_since = nanoseconds() - PATIENCE
        elif now - idle_since > _BEFORE_YIELDING:
            yield_core()
        else:
            pause()
    if job.schedule.lead[phase] != NO_SLOT:
        board[LEAD_IS_DONE] = 0  # now, so that the serial step hides the wait for its line


@kernel
def run_job(ticket: int, phase: int) -> None:
    """From `phase` until the kernel says that it has finished. Compiled code may call this too."""
    job = _ticket_at(ticket)
    board, schedule = job.board, job.schedule
    if board[JOB] != ticket:  # a needless store would take the line from every helper
        board[JOB] = ticket
    while phase < schedule.lead.size:
        began = nanoseconds() if schedule.profiling else 0
        queues, account = schedule.queue_start[phase], schedule.account[phase]
        if queues[-1] - queues[0] > 1 and atomic_load(board, PRESENT):
            _run_together(job, phase)
        else:
            _run_alone(job, phase)
        ended = nanoseconds() if schedule.profiling else 0
        last = phase + (schedule.lead[phase] != NO_SLOT)
        phase = call_entry(job.entry, last, CONCLUDE, 0, job.arguments)
        if schedule.profiling:
            account[RUNS] += 1
            account[SPAN] += ended - began
            account[CONCLUDING] += nanoseconds() - ended
