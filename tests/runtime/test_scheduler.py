"""The scheduler's source on simulated cores. Each of IDPP_TEST_CASES is ten interleavings."""

import random

import pytest

from experiments.reproduction.model.bench import Bench, Costs, SchedulingFault
from parallel_idpp.runtime.threads.schedule import Phase

from ..support import SEEDS


def random_job(draw):
    phases = []
    for _ in range(draw.randint(1, 2)):
        tasks = range(count := draw.randint(0, 16))
        costs = [[10 ** draw.uniform(1, 3.7) for _ in tasks] for _ in range(2)]
        lead = draw.randrange(count) if count and draw.random() < 0.4 else None
        phases += [Phase("", tasks, costs[0], lead), Phase("", tasks, costs[1])]
    return phases


def interleave(seed):
    draw = random.Random(seed)
    jobs, workers = [random_job(draw) for _ in range(2)], 2 + seed % 11
    bench = Bench(workers, Costs(pause=1000), draw.choice([0.003, 0.03, 0.2]), seed)
    bench.run(jobs)
    assert bench.tasks == sum(len(phase.tasks) for job in jobs for phase in job)
    return bench


def test_no_interleaving_loses_a_task_repeats_one_or_hangs():
    assert sum(interleave(seed).moved for seed in range(10 * len(SEEDS))) > 0


def test_the_bench_finds_a_swap_that_is_not_atomic(monkeypatch):
    def careless(bench, words, place, _, value):
        yield from bench.atomic_store(words, place, value)
        return True

    monkeypatch.setattr(Bench, "compare_and_swap", careless)
    monkeypatch.setattr("experiments.reproduction.model.bench._MOST_STEPS_FOR_A_PHASE", 20_000)
    with pytest.raises(SchedulingFault):
        for seed in range(500):
            interleave(seed)


def iterations(block, count=20):
    """Of Block Diagonal on PDS: 11 blocks of so many nanoseconds, and a cheap coupling block."""
    costs = [block / 2] * 11 + [block / 10]
    return [[Phase("", range(12), costs, lead=11), Phase("", range(12), costs)] * count]


@pytest.mark.parametrize("workers", [2, 3, 4, 6, 12])
@pytest.mark.parametrize("block", [2_000, 10_000])
def test_on_a_quiet_machine_tasks_stay_with_their_owners(workers, block):
    (bench := Bench(workers, Costs())).run(iterations(block, 10))
    assert bench.moved < 0.01 * bench.tasks


def hand_over(workers):
    """The simulated nanoseconds of a phase whose tasks take none."""
    ends = []
    for phases in (5, 25):
        (bench := Bench(workers, Costs())).run(
            [[Phase("", range(workers), [1] * workers)] * phases]
        )
        ends.append(bench.now)
    return (ends[1] - ends[0]) / 20


def test_a_hand_over_grows_as_the_logarithm_of_the_workers():
    assert hand_over(64) < 3 * hand_over(4)


def test_an_idle_worker_relieves_a_late_one():
    costs = [10_000.0] * 8
    phases = [Phase("", range(8), costs), Phase("", range(8), [70_000.0, *costs[1:]])]
    (bench := Bench(2, Costs())).run([phases])
    assert bench.moved == 3
