import numpy as np
import pytest

from experiments.problems.generator import evacuation_network
from experiments.reproduction.model import prediction
from experiments.reproduction.model.account import account, idle_shares
from experiments.reproduction.model.bench import Bench, Costs, Work
from experiments.reproduction.model.calibration import Machine
from experiments.reproduction.model.prediction import Rehearsed, costs_of, predict, rehearse
from experiments.reproduction.model.traffic import passing_sums
from experiments.timing.profiling import Profile, Stage
from parallel_idpp.linalg.paper.division import Division
from parallel_idpp.runtime.threads.schedule import Phase

FREE, QUIET = Costs(line=0, number=0), Machine(0, 0, 0)


def job(*nanoseconds, lead=None):
    tasks = range(len(nanoseconds[0]))
    phases = [Phase("", tasks, np.sum(nanoseconds, axis=0)) for _ in nanoseconds]
    times = {(p, task): span for p, row in enumerate(nanoseconds) for task, span in enumerate(row)}
    return Rehearsed(
        "job", [phases[0]._replace(lead=lead), *phases[1:]], [1] * len(phases), passing_sums(times)
    )


def test_the_model_on_a_case_worked_by_hand():
    def modelled(count, share=11 / 12, machine=QUIET):
        found = predict({"job": share}, [job([1e5] * 11)], count, FREE, machine)
        return pytest.approx(found.efficiency, rel=0.02), found.limit

    assert modelled(2)[0] == 12 / (2 * 7)
    assert modelled(11) == (12 / (11 * 2), "serial work")
    assert modelled(10, share=1) == (11 / (10 * 2), "uneven shares")
    assert modelled(2, machine=QUIET._replace(ceiling=0.5)) == (12 / (2 * 13), "slower cores")


@pytest.mark.parametrize(("lead", "span"), [(1, 5), (4, 7)])
def test_the_model_hides_a_short_lead_and_waits_for_a_long_one(lead, span):
    overlapping = job([lead * 1e4, 2e4, 2e4], [0, 3e4, 3e4], lead=0)
    assert prediction._on_the_bench(overlapping, 3, FREE) == pytest.approx(span * 1e4, rel=0.02)


@pytest.mark.parametrize("span", [1e6, 1e8, 1e10])
def test_the_bench_waits_out_a_task_of_any_length(span):
    assert prediction._on_the_bench(job([span, 0, 0]), 12, FREE) == pytest.approx(span, rel=0.02)


def test_a_buffer_costs_only_when_it_changes_cores():
    def span(reader):
        work = {(0, 0): Work(0, {}, {"a": 500}), (1, reader): Work(0, {"a": 500}, {})}
        (bench := Bench(2, Costs(number=2), work=work)).run([[Phase("", [0, 1], [1, 1])] * 2] * 4)
        return bench.ends[-1][1] - bench.ends[-3][1]

    assert span(1) - span(0) == pytest.approx(2 * 2 * 500, rel=0.15)  # there, and back


def test_a_line_costs_what_explains_the_measured_hand_over():
    costs = [costs_of(Machine(seconds, 1e-9, 0), 2) for seconds in (5e-7, 1e-6, 2e-6)]
    assert 1.5 * costs[0].line < costs[1].line < costs[2].line / 1.5 and costs[0].number == 1


def test_splitting_the_coupling_rows_spares_the_busiest_task_their_traffic(monkeypatch):
    def most_read():
        jobs = rehearse(evacuation_network(6), 11, method="idpp", linear_solver="total")
        (cg,) = (each for each in jobs if each.name == "_run_task")
        return max(sum(work.reads.values()) for work in cg.work.values())

    split = most_read()
    monkeypatch.setattr(Division, "of", lambda *_: Division(0, -1))
    assert most_read() > 8 * split


def test_the_account_adds_up_and_names_each_loss():
    alone = Profile(12.0, 1, [Stage(["solves"], 100, 11.0, np.ones((1, 11)))])
    pair = Profile(8.0, 2, [Stage(["solves"], 100, 7.0, np.full((1, 11), 1.1))])
    shares = account(12 / 16, 12 / 12.3, idle_shares(alone, pair, hand_over=0.002))
    assert 16 * np.array([*shares.values()]) == pytest.approx([12, 1, 1.1, 0.4, 0.4, 0.8, 0.3])
