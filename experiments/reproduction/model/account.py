"""Where n workers' time really goes, from a profile on one worker and a profile on n."""

import numpy as np

from parallel_idpp.runtime.threads.schedule import share_out

from ...timing.profiling import SERIAL, Profile, Stage
from .prediction import HAND_OVER, JITTER, SLOWER_CORES, TRAFFIC, UNEVEN

USEFUL = "useful work"
HEADINGS = USEFUL, SERIAL, UNEVEN, HAND_OVER, JITTER, TRAFFIC, SLOWER_CORES


def _finish(stage: Stage, workers: int) -> float:
    """When the last worker is done, if tasks are shared out longest first."""
    loads, tasks = [0.0] * workers, stage.tasks
    owners = share_out(tasks.sum(axis=0), loads)
    if stage.lead is None:
        return max(loads)
    return max(*loads, tasks[0, stage.lead] + np.bincount(owners, tasks[1]).max())


def idle_shares(alone: Profile, shared: Profile, hand_over: float) -> dict[str, float]:
    """Of n T(n). Jitter is the waiting that the other causes leave, so it can be negative."""
    n, stages = shared.workers, shared.shared_stages
    spans = [sum(stage.span for stage in each.shared_stages) for each in (alone, shared)]
    tasks = [sum(stage.tasks.sum() for stage in each.shared_stages) for each in (alone, shared)]
    uneven = n * sum(_finish(stage, n) for stage in stages) - tasks[1]
    # Two phases that overlap count as two, since the lead hands over in between.
    handing = n * hand_over * sum(stage.runs * len(stage.labels) for stage in stages)
    seconds = {
        SERIAL: n * shared.serial_seconds - alone.serial_seconds,
        UNEVEN: uneven,
        HAND_OVER: handing,
        JITTER: n * spans[1] - tasks[1] - (spans[0] - tasks[0]) - uneven - handing,
    }
    return {heading: value / (n * shared.seconds) for heading, value in seconds.items()}


def account(efficiency: float, ceiling: float, idle: dict[str, float]) -> dict[str, float]:
    """Shares that add up to 1, of which the useful one is the table's E(n). Traffic is the rest."""
    shares = {USEFUL: efficiency, **idle, SLOWER_CORES: efficiency * (1 / ceiling - 1)}
    shares[TRAFFIC] = 1 - sum(shares.values())
    return {heading: shares[heading] for heading in HEADINGS}
