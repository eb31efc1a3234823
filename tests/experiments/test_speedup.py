import os
import re
import shutil

import joblib
import numpy as np
import pandas as pd
import pytest

from experiments import paper, parameters, report, speedup
from experiments.problems.generator import evacuation_network
from experiments.reproduction import measuring
from experiments.reproduction.cells import efficiency_interval
from experiments.timing.disturbance import free_cores
from parallel_idpp import Parameters, solve, write_mps

from ..support import ROOT, SHARED, needs_shared

SMALL = "--smoke", "--backend", "scheduler"
ONCE = "--procs", "2", "--repeats", "1", "--no-profile"


def test_speedup_on_generated_data(tmp_path, capsys):
    assert (
        speedup.main(["--procs", "12", "--days", "1", "--repeats", "2", "--out", str(tmp_path)])
        == 0
    )
    cells = pd.read_csv(tmp_path / "speedup.csv")
    assert cells["procs"].tolist() == [1, 12, 1, 11] and set(cells["repeats"]) == {2}
    assert set(cells["data"]) == {"generated"} and set(cells["status"]) == {"optimal"}
    assert (cells["oversubscribed"] == (cells["procs"] > cells["cores"])).all()
    assert cells["efficiency_modelled"].between(0, 1).all()
    for _, own in cells.groupby("preconditioner"):
        assert own["objective"].nunique() == 1
        expected = own["seconds"].iloc[0] / (own["procs"] * own["seconds"])
        np.testing.assert_allclose(own["efficiency"], expected, rtol=1e-3)
    assert report.main([str(tmp_path)]) == 0
    (tmp_path / "speedup.tex").unlink()  # it only names the others
    texts = [
        file.read_text() for file in tmp_path.iterdir() if file.suffix in (".csv", ".md", ".tex")
    ]
    for text in [*texts, capsys.readouterr().out]:
        assert "generated" in text and "PDS-" not in text


def test_one_preconditioner_without_a_profile(tmp_path):
    shutil.copy(ROOT / "results/profile.csv", tmp_path)  # as if left by an earlier run
    options = ["--procs", "2", "--days", "1", "--repeats", "5", "--preconditioners", "total"]
    assert speedup.main([*options, "--no-profile", "--out", str(tmp_path)]) == 0
    assert [table.name for table in tmp_path.glob("table*.csv")] == ["table6.csv"]
    cells = pd.read_csv(tmp_path / "speedup.csv")
    assert cells["efficiency"].between(cells["efficiency_low"], cells["efficiency_high"]).all()
    page = report.page(tmp_path)
    assert "Table 6" in page and "Table 5" not in page and "Where the time goes" not in page


def test_default_repeats_go_to_the_cells_that_the_cores_can_measure(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    options = ["--procs", "2", "3", "--days", "1", "--preconditioners", "block", "--no-profile"]
    assert speedup.main([*options, "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "speedup.csv")["repeats"].tolist() == [15, 15, 1]
    printed = capsys.readouterr().out
    assert printed.count("modelled %") == 2 and "+: more workers than the 2 cores" in printed
    assert "the paper's" not in printed.replace("not the paper's", "")


def test_a_run_out_of_time_still_measures_each_problem_once(tmp_path, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    monkeypatch.setattr(speedup, "_SECONDS", -1)
    assert speedup.main(["--days", "1", "--no-profile", "--out", str(tmp_path)]) == 0
    cells = pd.read_csv(tmp_path / "speedup.csv")
    assert cells[["procs", "repeats"]].to_numpy().tolist() == [[1, 1], [1, 1]]
    assert all(len(pd.read_csv(table)) for table in tmp_path.glob("*.csv"))
    assert not re.search(r"\|[-| ]+\|\n(\n|$)", report.page(tmp_path))  # a heading with no rows


def test_cells_that_other_work_disturbed_are_marked(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(measuring, "free_cores", lambda wanted: 1.0)
    assert speedup.main([*SMALL, "--no-profile", "--out", str(tmp_path)]) == 0
    shared = pd.read_csv(tmp_path / "speedup.csv").query("procs == 2")
    assert shared["disturbed"].all() and (shared["core_share"] <= 0.5).all()
    printed = capsys.readouterr().out
    assert re.search(r"efficiency % +\*\d", printed) and "*: other work disturbed" in printed
    assert pd.read_csv(tmp_path / "table5.csv")["generated-1 disturbed"].iloc[-1]
    assert "{*}" in (tmp_path / "table5.tex").read_text()
    assert "(disturbed)" in report.page(tmp_path)


def test_more_threads_than_cores_do_not_get_a_core_each():
    cores = os.cpu_count()
    assert 0 < free_cores(8 * cores) < 6 * cores


def test_the_interval_ignores_noise_that_a_turn_shares():
    speeds = np.array([1.0, 1.6, 1.1, 1.5, 1.3, 1.0, 1.6])
    assert efficiency_interval(9 * speeds, 5 * speeds, 2) == pytest.approx((0.9, 0.9))
    low, high = efficiency_interval(9 * speeds, 5 * speeds[::-1], 2)
    assert low < 0.85 and high > 0.95
    assert np.isnan(efficiency_interval(speeds[:3], speeds[:3], 2)).all()


def test_an_interrupted_run_keeps_its_finished_cells(tmp_path, monkeypatch):
    measure = speedup.Experiment.take_turn

    def until_total(self, case, *rest):
        if case.preconditioner == "total":
            raise KeyboardInterrupt
        return measure(self, case, *rest)

    monkeypatch.setattr(speedup.Experiment, "take_turn", until_total)
    assert speedup.main([*SMALL, "--out", str(tmp_path)]) == 1
    assert pd.read_csv(tmp_path / "speedup.csv")["preconditioner"].tolist() == ["block", "block"]


def test_a_long_solve_is_profiled_by_its_first_steps(tmp_path, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(measuring, "_LONGEST_PROBE", 1e-4)
    assert speedup.main([*SMALL, "--preconditioners", "block", "--out", str(tmp_path)]) == 0
    shares = pd.read_csv(tmp_path / "account.csv").iloc[0]
    assert shares["useful work":"slower cores"].sum() == pytest.approx(1, abs=1e-2)
    assert shares["useful work"] == pd.read_csv(tmp_path / "speedup.csv")["efficiency"][1]
    assert shares["format_version"] == 1 and "Where the efficiency goes" in report.page(tmp_path)
    assert (pd.read_csv(tmp_path / "speedup.csv")["ceiling"] > 0).all()


def test_paper_tables_on_generated_data(tmp_path):
    assert paper.main(["--days", "1", "--out", str(tmp_path)]) == 0
    times = pd.read_csv(tmp_path / "table3.csv").iloc[0]
    assert (times["direct_status"], times["pcg_status"]) == ("optimal", "optimal")
    assert pd.read_csv(tmp_path / "table1.csv")["paper_rows"].isna().all()
    assert (tmp_path / "figure1.png").read_bytes().startswith(b"\x89PNG")


def test_a_smoke_run_has_a_folder_of_its_own():
    folders = [speedup._parse(flags).out.as_posix() for flags in ([], ["--smoke"])]
    assert folders == ["runs", "runs/smoke"]


def test_files_commodities_baselines_and_a_users_preconditioner(tmp_path, network, capsys):
    write_mps(network, file := tmp_path / "=mine_1.mps")
    own = f"{ROOT / 'examples/gauss_seidel.py'}:GaussSeidel"
    problems = [str(file), "--days", "1", "--commodities", "2"]
    options = [*problems, *ONCE, "--preconditioners", "Jacobi", "none", own]
    assert speedup.main([*options, "--set", "barrier_factor=0.2", "--out", str(tmp_path)]) == 0
    cells = pd.read_csv(tmp_path / "speedup.csv").query("procs == 1")
    assert cells["problem"].tolist() == 3 * ["'=mine_1"] + 3 * ["generated-1x2"]
    assert cells["cg_average"].is_unique and cells["data"].unique().tolist() == [
        "file",
        "generated",
    ]
    changed = Parameters(barrier_factor=0.2)
    jacobi = solve(
        evacuation_network(1, 2), method="idpp", linear_solver="jacobi", parameters=changed
    )
    assert cells.iloc[3][["iterations", "objective"]].tolist() == pytest.approx(
        [jacobi.iterations, jacobi.objective], rel=1e-15
    )
    assert "barrier_factor = 0.2" in capsys.readouterr().out
    assert (tmp_path / "table-GaussSeidel.csv").exists() and "### GaussSeidel" in report.page(
        tmp_path
    )


@pytest.mark.parametrize(("commodities", "workers"), [(3, 3), (32, 12)])
def test_total_matrix_gets_a_worker_for_each_block_at_most(commodities, workers):
    options = ["--days", "1", "--commodities", str(commodities)]
    (subject,) = speedup.subjects.chosen_subjects(speedup._parse(options))
    assert speedup._counts(measuring.Case(subject, "total", Parameters()), [1, 12]) == [1, workers]


@needs_shared
def test_a_problem_is_the_papers_by_its_numbers_and_not_its_name(tmp_path):
    shutil.copy(SHARED / "kennington/ken-07.mps.bz2", tmp_path / "pds-01.mps.bz2")
    shutil.copy(SHARED / "pds/pds-01.mps.bz2", real := tmp_path / "mine.mps.bz2")
    options = [
        str(real),
        "--data",
        str(tmp_path),
        "--days",
        "1",
        *ONCE,
        "--preconditioners",
        "total",
    ]
    assert speedup.main([*options, "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "table6.csv")
    assert table.columns[3:5].tolist() == ["PDS-1", "pds-01 (not the paper's)"]
    assert table.filter(regex=" paper$").dropna().to_dict("list") == {"PDS-1 paper": [1064.17, 41]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "barier_factor=0.2"], "did you mean 'barrier_factor'"),
        (["--set", "barrier_factor=0,2"], "between 0 and 1"),
        (["--set", "proximal_start=1,5"], "decimals take a point"),
        (["--set", "barrier_factor"], "is not like"),
        (["--procs", "100000"], "at most 1024 workers"),
        (["--tol", "5"], "tol must be"),
        (["--preconditioners", "ilu"], "nor like FILE.py:NAME"),
        (["--preconditioners", "absent.py:Mine"], "cannot be loaded"),
        (["--preconditioners", "math:pi"], "no method factor"),
        (["--preconditioners", "mine.py:Block"], "rename"),
    ],
)
def test_a_mistake_is_named_before_the_last_run_is_touched(options, cause, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        raise SystemExit(speedup.main([*options, "--out", str(tmp_path)]))
    assert cause in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_a_solve_that_fails_gives_its_cause_and_no_time(tmp_path, capsys):
    options = ["--days", "1", "--commodities", "2", *ONCE, "--set", "cg_tolerance=1e3"]
    assert speedup.main([*options, "--preconditioners", "block", "--out", str(tmp_path)]) == 1
    assert set(pd.read_csv(tmp_path / "table5.csv")["generated-1x2"]) == {"numerical_error"}
    assert "cg_tolerance" in capsys.readouterr().out.partition("generated-1x2: ")[2]


def test_the_study_of_parameters_keeps_every_iteration(tmp_path):
    options = [
        "--days",
        "1",
        "--commodities",
        "2",
        "--vary",
        "barrier_factor=0.1,0.7",
        "ordering=random",
    ]
    assert parameters.main([*options, "--out", str(tmp_path)]) == 0
    runs, steps = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("parameters", "iterations"))
    usual, _, slow, shuffled = runs.itertuples()
    assert slow.iterations > usual.iterations and shuffled.cg_iterations > usual.cg_iterations
    assert len(steps) == runs["iterations"].sum() and steps["cg_residual"].notna().all()
    assert "barrier_factor = 0.7" in report.page(tmp_path)


def test_problems_that_need_no_iteration_or_have_no_optimum(tmp_path, network):
    write_mps(network.replace(upper=0.01), short := tmp_path / "short.mps")
    (empty := tmp_path / "empty.lp").write_text("max\n x\nst\nbounds\n x <= 3\nend\n")
    options = [str(empty), str(short), "--days", "1", "--commodities", "2", "--procs", "2"]
    assert speedup.main([*options, "--repeats", "1", "--out", str(tmp_path)]) == 1
    statuses = pd.read_csv(tmp_path / "speedup.csv").groupby("problem")["status"].first()
    assert statuses.tolist() == ["optimal", "optimal", "infeasible"]
    assert "short: No point meets" in report.page(tmp_path)
