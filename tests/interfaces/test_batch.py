import os
import warnings

import joblib
import numba
import pytest
from distributed import Client, LocalCluster

from experiments.problems.cities import city
from experiments.problems.generator import evacuation_network
from parallel_idpp import InputError, InputWarning, Problem, Result, solve, solve_many

from ..support import DATA


@pytest.fixture(scope="module")
def scenarios():
    problems = [evacuation_network(1, 3, seed) for seed in range(6)]
    return problems, [solve(problem).objective for problem in problems]


def test_a_bad_problem_keeps_its_place(scenarios):
    problems, objectives = scenarios
    *results, missing, file = solve_many(
        [*problems, "absent.mps", DATA / "rank_deficient.mps"], jobs=2
    )
    assert [result.objective for result in results] == objectives
    assert all(2 * result.workers <= max(joblib.cpu_count(), 2) for result in results)
    assert isinstance(missing, InputError)
    assert file.objective == pytest.approx(3.2e7)


def has_two_threads(progress):
    assert numba.config.NUMBA_NUM_THREADS >= 2


def test_the_workers_reported_are_those_that_the_process_had(scenarios, monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS")
    results = solve_many(scenarios[0][:2], jobs=2, workers=2, callback=has_two_threads)
    assert [result.workers for result in results] == [2, 2]


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_joblibs_other_back_ends(scenarios, backend):
    problems, objectives = scenarios
    with joblib.parallel_config(backend=backend):
        assert [result.objective for result in solve_many(problems[:3], jobs=2)] == objectives[:3]


class Fatal:
    """Ends the process that unpickles it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_dying_process_loses_only_its_own_problem(scenarios):
    problems, objectives = scenarios
    lost, *results = solve_many([Fatal(), *problems[:2]], jobs=2)
    assert isinstance(lost, Exception)
    assert [result.objective for result in results] == objectives[:2]


def test_bad_options_are_refused_before_any_work():
    with pytest.raises(InputError, match="tol"):
        solve_many([DATA / "rank_deficient.mps"], tol=5)


def test_a_dask_cluster_matches_a_serial_run_and_survives_losing_a_worker(scenarios, tmp_path):
    problems, objectives = scenarios
    marker = str(tmp_path / "lost")

    def end_one_worker(progress):
        try:
            os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return False
        os._exit(1)

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert [result.objective for result in solve_many(problems)] == objectives
        towns = [city(30, 100, seed).network() for seed in range(2)]
        assert all(
            a.paths.equals(t.solve().paths) for a, t in zip(solve_many(towns), towns, strict=True)
        )
        results = solve_many(problems, callback=end_one_worker)
    assert os.path.exists(marker)
    assert [result.objective for result in results] == objectives


def test_a_base_case_or_its_answer_starts_each_solve():
    base = Problem([3, 2], [[1, 1], [1, 3]], row_upper=[4, 9], upper=3, maximize=True)
    cases = [base.replace(row_upper=[side, 9]) for side in (3.5, 4.5)]
    for start in (base, solve_many([base])[0]):
        results = solve_many(cases, jobs=2, start=start)
        assert [(each.objective, each.iterations) for each in results] == [(10, 0), (12, 0)]
    with pytest.raises(InputError, match=r"base case.*absent\.mps"):
        solve_many(cases, start="absent.mps")


def test_a_relative_name_follows_a_change_of_folder_and_warnings_come_back(tmp_path, monkeypatch):
    for least in (1, 2):
        (folder := tmp_path / str(least)).mkdir()
        (folder / "m.mps").write_text(
            f"ROWS\n N cost\nCOLUMNS\n x cost -1\nBOUNDS\n UP b x -{least}\nENDATA\n"
        )
        monkeypatch.chdir(folder)
        with pytest.warns(InputWarning, match="negative UP") as warned:
            results = solve_many(["m.mps", "m.mps"], jobs=2)
        assert [result.objective for result in results] == [least] * len(warned) == [least] * 2
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert {type(outcome) for outcome in solve_many(["m.mps", "m.mps"], jobs=2)} == {
            InputWarning
        }


def test_a_problem_that_kills_every_dask_worker_that_tries_it_is_given_up():
    import dask
    from distributed import Client, KilledWorker

    def fatal(progress):
        if abs(progress.objective) > 1e5:
            os._exit(1)

    problems = [Problem([3, 2], [[1, 1], [1, 3]], 4, offset=offset) for offset in (0, 1e6, 0)]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None),
        joblib.parallel_config(backend="dask"),
    ):
        outcomes = solve_many(problems, callback=fatal, presolve=False)
    assert [type(outcome) for outcome in outcomes] == [Result, KilledWorker, Result]
