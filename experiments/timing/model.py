"""Predict E(n) from a one-worker profile and the machine's calibration. It never sees a T(n)."""

import numpy as np

from parallel_idpp.runtime.arrays import Floats
from parallel_idpp.runtime.threads.schedule import share_out

from .calibration import Machine
from .profiling import SERIAL, Profile, Stage

UNEVEN, HAND_OVER, TRAFFIC, JITTER = "uneven shares", "hand-over", "traffic", "jitter"
SLOWER_CORES = "slower cores"
# Of each Newton step's vectors, how many are written by chunks and read by blocks, or the reverse.
_LONG_VECTORS_PASSED, _SHORT_VECTORS_PASSED = 3, 3


def _finish(stage: Stage, tasks: Floats, workers: int, lead_delay: float = 0.0) -> float:
    """When the last worker is done, if tasks are shared out longest first."""
    loads = [0.0] * workers
    owners = share_out(tasks.sum(axis=0), loads)
    if stage.lead is None:
        return max(loads)
    loads[owners[stage.lead]] += lead_delay
    after_the_lead = np.bincount(owners, tasks[1]).max()
    return max(*loads, tasks[0, stage.lead] + lead_delay + after_the_lead)


def _filling_the_span(stage: Stage) -> Floats:
    """On one worker, what lies between two tasks is the cost of calling them."""
    return stage.tasks + (stage.span - stage.tasks.sum()) / stage.tasks.size


def uneven_seconds(one_worker: Profile, workers: int) -> float:
    return sum(
        _finish(stage, _filling_the_span(stage), workers) - stage.span / workers
        for stage in one_worker.shared_stages
    )


def _traffic_seconds(one_worker: Profile, machine: Machine, workers: int) -> float:
    """A block waits for the coupling rows' z. The lead waits for a sum from each other worker."""
    rows, columns = one_worker.shape
    passed = _LONG_VECTORS_PASSED * columns + _SHORT_VECTORS_PASSED * rows
    seconds = machine.word * one_worker.steps * passed * (1 - 1 / workers) / workers
    for stage in one_worker.shared_stages:
        if stage.lead is not None:
            vector = stage.runs * machine.word * one_worker.coupling_rows
            tasks, senders = _filling_the_span(stage), min(workers, stage.tasks.shape[1]) - 1
            delayed = _finish(stage, tasks, workers, senders * vector)
            seconds += vector + delayed - _finish(stage, tasks, workers)
    return seconds


def modelled_losses(one_worker: Profile, machine: Machine, workers: int) -> dict[str, float]:
    """What each cause adds to T(n), beyond the ideal T(1) / n."""
    shared = one_worker.seconds - one_worker.serial_seconds
    # Two phases that overlap count as two, since the lead hands over in between.
    phases = sum(stage.runs * len(stage.labels) for stage in one_worker.shared_stages)
    return {
        SERIAL: one_worker.serial_seconds * (1 - 1 / workers),
        UNEVEN: uneven_seconds(one_worker, workers),
        HAND_OVER: machine.hand_over * phases,
        TRAFFIC: _traffic_seconds(one_worker, machine, workers),
        JITTER: machine.jitter * shared / workers,
        SLOWER_CORES: max(1 / machine.ceiling - 1, 0.0) * shared / workers,
    }


def modelled_efficiency(one_worker: Profile, machine: Machine, workers: int) -> tuple[float, str]:
    """E(n), and the cause that costs it most."""
    if workers == 1:
        return 1.0, ""
    losses = modelled_losses(one_worker, machine, workers)
    efficiency = one_worker.seconds / (one_worker.seconds + workers * sum(losses.values()))
    return efficiency, max(losses, key=losses.__getitem__)
