import numpy as np
import pandas as pd
import pytest

from experiments import report, speedup
from experiments.problems.generator import evacuation_network
from experiments.reproduction.backends.choices import BACKENDS
from experiments.reproduction.backends.processes import Processes
from experiments.reproduction.backends.relay import Backend
from experiments.timing.profiling import solve_on
from parallel_idpp import solve

FIRST_STEPS = {"method": "idpp", "iteration_limit": 4}


@pytest.mark.parametrize("preconditioner", ["block", "total"])
def test_processes_work_in_shared_memory_and_give_the_same_bits(preconditioner):
    problem, options = evacuation_network(1, 4), FIRST_STEPS | {"linear_solver": preconditioner}
    with Processes(3) as team:
        result = solve_on(team, problem, **options)
        files = [mirror.path for mirror in team._mirrors.values()]
    assert len(files) == 2 and not any(file.exists() for file in files)
    np.testing.assert_array_equal(result.x, solve(problem, workers=1, **options).x)


def test_a_back_end_that_fails_is_not_timed_as_if_it_had_worked():
    with pytest.raises(NotImplementedError), Backend(2) as team:
        solve_on(team, evacuation_network(1, 2), linear_solver="block", **FIRST_STEPS)


def test_every_back_end_is_compared_and_the_first_gives_the_table(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")  # other tests are using the cores
    names = ["prange", "scheduler", "joblib"]
    options = ["--smoke", "--preconditioners", "total", "--backend", *names]
    assert speedup.main([*options, "--out", str(tmp_path)]) == 0
    rows, cells = (pd.read_csv(tmp_path / name) for name in ("backends.csv", "speedup.csv"))
    assert rows["backend"].tolist() == 2 * names and rows["same_bits"].all()
    assert rows.query("backend == 'prange'")["seconds"].tolist() == cells["seconds"].tolist()
    assert cells["efficiency_modelled"].isna().all()  # the model is of our scheduler
    page = report.page(tmp_path)
    assert "### The back ends" in page and " nan" not in page + capsys.readouterr().out


def test_the_smoke_run_has_every_back_end_and_the_usual_run_only_ours():
    assert speedup._parse(["--smoke"]).backend == list(BACKENDS)
    assert speedup._parse([]).backend == ["scheduler"]
