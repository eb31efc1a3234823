"""How the solve's thread and its helpers run a job together.

The solve's thread, worker 0, opens each phase and does the serial step after it. A phase ends when
its tasks are done, not when every worker has arrived. Workers take their own tasks, and then those
of a worker that is absent or late. So worker 0 can finish alone, and nothing hangs when threads are
fewer or slower than asked. Finished seats report up a tree, whose root is worker 0's.

Tasks write disjoint data, and sums are taken in task order between phases, so the result does not
depend on who ran what.
"""

from typing import NamedTuple

import numba

from ..arrays import Ints, int64
from ..jit.compiler import inline, kernel, subroutine
from ..jit.intrinsics import atomic_add, atomic_load, atomic_store, call_entry, pause
from ..jit.packing import unpacker
from ..jit.system import nanoseconds, yield_core
from .board import (
    ABSENT,
    JOB,
    LEAD_IS_DONE,
    OPENING,
    PHASE,
    WORKERS,
    absence_of,
    claim,
    new_board,
    open_phase,
    post,
    seats_in,
    steal,
    take_seat,
    tally_of,
)
from .schedule import CONCLUDING, NO_SLOT, RUNS, SPAN, Schedule, build_schedule
from .team_kernel import CONCLUDE

_BRANCHES = 4  # seats that report to one, as in Mellor-Crummey and Scott's barrier
# Nanoseconds. An owner is late after this long. Its task's data are in its cache, and to move them
# and move them back costs about as much.
_PATIENCE = 2_000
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
def _reports_due(board: Ints, job: Ticket, seat: int) -> int:
    """One for each task, or for a seat that has none; and one from each seat below."""
    queues = job.schedule.queue_start[board[PHASE]]
    below = min(max(seats_in(board[OPENING]) - _BRANCHES * seat - 1, 0), _BRANCHES)
    return max(queues[seat + 1] - queues[seat], 1) + below


@inline
def _report(board: Ints, job: Ticket, seat: int, done: int) -> None:
    """After this the job may be gone."""
    while seat:
        due = _reports_due(board, job, seat)
        if atomic_add(board, tally_of(seat), done) + done < due:
            return
        atomic_store(board, tally_of(seat), 0)
        seat, done = (seat - 1) // _BRANCHES, 1
    atomic_add(board, tally_of(0), done)


@inline
def _fill_queue(board: Ints, job: Ticket, seat: int) -> int:
    """Returns the first slot, which goes with the seat."""
    queues = job.schedule.queue_start[board[PHASE]]
    post(board, seat, queues[seat] + 1, queues[seat + 1])
    return queues[seat] if queues[seat] < queues[seat + 1] else NO_SLOT


@inline
def _run_overlapping(job: Ticket, seat: int, first: int, worker: int) -> int:
    """Both steps of a task. Until the lead is done, take first steps. Returns the tasks done."""
    board, schedule, last, leader, since = job.board, job.schedule, first, 0, 0
    opening, phase = board[OPENING], schedule.phase[first]
    lead, queues = schedule.lead[phase], schedule.queue_start[phase]
    to_second_step, may_be_untaken = queues[-1] - queues[0], True
    while queues[leader + 1] <= lead:
        leader += 1
    _run_slot(job, first, worker)
    if first == lead:
        atomic_store(board, LEAD_IS_DONE, opening)
    while atomic_load(board, LEAD_IS_DONE) != opening:
        if claim(board, seat, last + 1) != NO_SLOT:
            last += 1
            _run_slot(job, last, worker)
            continue
        now = nanoseconds()
        since = since or now
        if may_be_untaken and (now - since > _PATIENCE or atomic_load(board, ABSENT)):
            may_be_untaken = False
            if take_seat(board, leader, opening):
                _run_slot(job, _fill_queue(board, job, leader), worker)
                atomic_store(board, LEAD_IS_DONE, opening)
                _run_slot(job, lead + to_second_step, worker)
                _report(board, job, leader, 1)
        pause()
    for slot in range(first, last + 1):
        _run_slot(job, slot + to_second_step, worker)
    return last + 1 - first


@subroutine
def _work(board: Ints, worker: int, seat: int, opening: int) -> bool:
    """All of the worker's own queue, or one task of another's. Returns whether there was any."""
    is_taken = take_seat(board, seat, opening)
    slot = NO_SLOT if is_taken else claim(board, seat) if seat == worker else steal(board, seat)
    if not is_taken and slot == NO_SLOT:
        return False
    job, done = _ticket_at(board[JOB]), 0
    if is_taken:
        slot = _fill_queue(board, job, seat)
    while slot != NO_SLOT:
        if job.schedule.lead[board[PHASE]] != NO_SLOT:
            done += _run_overlapping(job, seat, slot, worker)
        else:
            _run_slot(job, slot, worker)
            done += 1
        slot = claim(board, seat) if seat == worker else NO_SLOT
    _report(board, job, seat, max(done, 1))
    return True


@inline
def attend(board: Ints, worker: int, opening: int, idle: int, turn: int) -> tuple[bool, bool, int]:
    """One look for work, `idle` nanoseconds after the last at another's queue that found none.

    Such a look takes a cache line from the owner, so it is at one queue only, each in its `turn`.
    Returns whether there was work, whether to begin the wait again, and the next turn.
    """
    if _work(board, worker, worker, opening):
        return True, True, turn
    is_late, are_all_here = idle > _PATIENCE, atomic_load(board, ABSENT) == 0
    if are_all_here and not is_late:
        return False, False, turn
    seat = (worker + turn) % board[WORKERS]
    if (is_late or atomic_load(board, absence_of(seat))) and _work(board, worker, seat, opening):
        return True, False, turn
    return False, are_all_here, turn % (board[WORKERS] - 1) + 1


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
def _run_together(job: Ticket, ticket: int, phase: int) -> None:
    board, queues, worker = job.board, job.schedule.queue_start[phase], int64(0)
    seats, turn, since, looked = board[WORKERS], int64(1), 0, 0
    while queues[seats - 1] == queues[seats]:
        seats -= 1
    opening = open_phase(board, ticket, phase, seats)
    due = _reports_due(board, job, worker)
    _work(board, worker, worker, opening)
    while atomic_load(board, tally_of(0)) < due:
        now = nanoseconds()
        since, looked = since or now, looked or now
        has_worked, waits_again, turn = attend(board, worker, opening, now - looked, turn)
        looked = 0 if waits_again else looked
        if has_worked:
            since = 0
        elif now - since > _BEFORE_YIELDING:
            yield_core()
        else:
            pause()
    atomic_store(board, tally_of(0), 0)


@kernel
def run_job(ticket: int, phase: int) -> None:
    """From `phase` until the kernel says that it has finished. Compiled code may call this too."""
    job = _ticket_at(ticket)
    board, schedule = job.board, job.schedule
    while phase < schedule.lead.size:
        began = nanoseconds() if schedule.profiling else 0
        queues, account = schedule.queue_start[phase], schedule.account[phase]
        if queues[-1] - queues[0] > 1 and atomic_load(board, ABSENT) < board[WORKERS] - 1:
            _run_together(job, ticket, phase)
        else:
            _run_alone(job, phase)
        ended = nanoseconds() if schedule.profiling else 0
        last = phase + (schedule.lead[phase] != NO_SLOT)
        phase = call_entry(job.entry, last, CONCLUDE, 0, job.arguments)
        if schedule.profiling:
            account[RUNS] += 1
            account[SPAN] += ended - began
            account[CONCLUDING] += nanoseconds() - ended
