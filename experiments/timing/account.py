"""Where n workers' time really goes, from a profile on one worker and a profile on n."""

from .calibration import Machine
from .model import HAND_OVER, JITTER, SLOWER_CORES, TRAFFIC, UNEVEN, modelled_losses
from .profiling import SERIAL, Profile

USEFUL = "useful work"
HEADINGS = USEFUL, SERIAL, UNEVEN, HAND_OVER, JITTER, TRAFFIC, SLOWER_CORES


def account(alone: Profile, shared: Profile, machine: Machine, ceiling: float) -> dict[str, float]:
    """Shares of n T(n), which add up to 1. The useful one is E(n).

    Jitter is the waiting that the causes before it leave unexplained. Traffic is the time that
    tasks gain beyond what independent solves do, so noise can make either negative.
    """
    n, expected = shared.workers, modelled_losses(alone, machine, shared.workers)
    spans = [sum(stage.span for stage in each.shared_stages) for each in (alone, shared)]
    tasks = [sum(stage.tasks.sum() for stage in each.shared_stages) for each in (alone, shared)]
    waiting = n * spans[1] - tasks[1] - (spans[0] - tasks[0])
    slower = tasks[0] * (1 / ceiling - 1)
    seconds = {
        USEFUL: alone.seconds,
        SERIAL: n * shared.serial_seconds - alone.serial_seconds,
        UNEVEN: n * expected[UNEVEN],
        HAND_OVER: n * expected[HAND_OVER],
        JITTER: waiting - n * (expected[UNEVEN] + expected[HAND_OVER]),
        TRAFFIC: tasks[1] - tasks[0] - slower,
        SLOWER_CORES: slower,
    }
    return {heading: value / (n * shared.seconds) for heading, value in seconds.items()}
