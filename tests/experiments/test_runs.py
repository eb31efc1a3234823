import importlib
import os
import re
import shutil
from argparse import PARSER, ArgumentParser

import joblib
import numpy as np
import pandas as pd
import pytest
from experiments.reports.speedup_tables import paper_layout
from experiments.timing.model import modelled_efficiency
from experiments.timing.speedup_cells import efficiency_interval

from experiments import (
    conflicts,
    crossover,
    equilibrium,
    everything,
    netlib,
    numerics,
    paper,
    peers,
    report,
    resolves,
    routing,
    speedup,
)
from experiments.benchmarks.contenders import Run, no_banner
from experiments.reports.outputs import begin_output
from experiments.reproduction.model.account import account
from experiments.reproduction.model.calibration import Machine
from experiments.timing import speedup_cells
from experiments.timing.disturbance import free_cores
from experiments.timing.profiling import Profile, Stage
from parallel_idpp import cli, write_mps

from ..support import DATA, ROOT, SHARED, needs_shared

SMALL = "--smoke", "--backend", "scheduler"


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
    texts = [file.read_text() for file in tmp_path.iterdir() if file.suffix != ".png"]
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
    assert printed.count("modelled %") == 2 and "+ More workers than the 2 cores" in printed
    assert re.findall(r"the paper's % +(\S+)", printed) == ["95.9", "94.1"]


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
    monkeypatch.setattr(speedup_cells, "free_cores", lambda wanted: 1.0)
    assert speedup.main([*SMALL, "--no-profile", "--out", str(tmp_path)]) == 0
    shared = pd.read_csv(tmp_path / "speedup.csv").query("procs == 2")
    assert shared["disturbed"].all() and (shared["core_share"] <= 0.5).all()
    printed = capsys.readouterr().out
    assert re.search(r"efficiency % +\*\d", printed) and "* Other work disturbed" in printed
    assert "(disturbed)" in report.page(tmp_path)


def test_more_threads_than_cores_do_not_get_a_core_each():
    cores = os.cpu_count()
    assert 0 < free_cores(8 * cores) < 6 * cores


@pytest.mark.parametrize(
    "module",
    [conflicts, crossover, netlib, numerics, paper, peers, report, resolves, routing, speedup, cli],
)
def test_every_flag_has_help(module, monkeypatch):
    def check(parser, *_):
        for action in parser._actions:
            commands = action.choices.values() if action.nargs == PARSER else []
            assert commands or action.help, f"{parser.prog} {action.dest}"
            for command in commands:
                check(command)

    def check_and_stop(parser, *_):
        check(parser)
        raise SystemExit

    monkeypatch.setattr(ArgumentParser, "parse_known_args", check_and_stop)
    with pytest.raises(SystemExit):
        module.main([])


def test_the_interval_ignores_noise_that_a_turn_shares():
    speeds = np.array([1.0, 1.6, 1.1, 1.5, 1.3, 1.0, 1.6])
    assert efficiency_interval(9 * speeds, 5 * speeds, 2) == pytest.approx((0.9, 0.9))
    low, high = efficiency_interval(9 * speeds, 5 * speeds[::-1], 2)
    assert low < 0.85 and high > 0.95
    assert np.isnan(efficiency_interval(speeds[:3], speeds[:3], 2)).all()


def test_results_without_intervals_still_make_a_page(tmp_path):
    for name in ("speedup.json", "table5.csv", "table6.csv"):
        shutil.copy(ROOT / "results" / name, tmp_path)
    cells = pd.read_csv(ROOT / "results/speedup.csv")
    cells.drop(columns=["efficiency_low", "efficiency_high"]).to_csv(tmp_path / "speedup.csv")
    efficiency = cells.query("procs == 2")["efficiency"].iloc[0]
    assert f"| Block Diagonal | PDS-1 | 2 | {efficiency:.2f} |  |" in report.page(tmp_path)


def test_an_interrupted_run_keeps_its_finished_cells(tmp_path, monkeypatch):
    measure = speedup.Experiment.take_turn

    def until_total(self, case, *rest):
        if case[1] == "total":
            raise KeyboardInterrupt
        return measure(self, case, *rest)

    monkeypatch.setattr(speedup.Experiment, "take_turn", until_total)
    assert speedup.main([*SMALL, "--out", str(tmp_path)]) == 1
    assert pd.read_csv(tmp_path / "speedup.csv")["preconditioner"].tolist() == ["block", "block"]


def test_a_failed_solve_is_not_shown_as_a_time():
    cells = pd.read_csv(ROOT / "results/speedup.csv").head(1).assign(status="numerical_error")
    assert set(paper_layout(cells, "block").iloc[:, -1]) == {"numerical_error"}


def test_the_model_on_a_case_worked_by_hand():
    one_worker = Profile(12.0, 1, [Stage(["solves"], 100, 11.0, np.ones((1, 11)))])
    machine = Machine(hand_over=0.002, word=0.0, jitter=0.0)
    assert modelled_efficiency(one_worker, machine, 1)[0] == 1
    assert modelled_efficiency(one_worker, machine, 2)[0] == pytest.approx(12 / (2 * 7.2))
    assert modelled_efficiency(one_worker, machine, 11) == (
        pytest.approx(12 / (11 * 2.2)),
        "serial work",
    )
    assert modelled_efficiency(one_worker._replace(seconds=11.0), machine, 10)[1] == "uneven shares"
    halved = modelled_efficiency(one_worker, machine._replace(ceiling=0.5), 2)
    assert halved == (pytest.approx(12 / (2 * 12.7)), "slower cores")


def test_the_model_hides_a_short_lead_and_waits_for_a_long_one():
    def seconds(lead, word=0.0, hand_over=0.0):
        tasks = np.array([[lead, 2.0, 2.0], [0.0, 3.0, 3.0]])
        stage = Stage(["solves", "products"], 1, tasks.sum(), tasks, lead=0)
        one_worker = Profile(tasks.sum(), 1, [stage], coupling_rows=10)
        return tasks.sum() / 3 / modelled_efficiency(one_worker, Machine(hand_over, word, 0), 3)[0]

    assert (seconds(1.0), seconds(4.0)) == pytest.approx((5, 7))
    assert seconds(4.0, word=0.1) == pytest.approx(7 + 2 + 1)  # two sums in, and one z out
    assert seconds(4.0, hand_over=0.5) == pytest.approx(7 + 2 * 0.5)


def test_the_account_adds_up_and_names_each_loss():
    alone = Profile(12.0, 1, [Stage(["solves"], 100, 11.0, np.ones((1, 11)))])
    pair = Profile(8.0, 2, [Stage(["solves"], 100, 7.0, np.full((1, 11), 1.1))])
    shares = account(alone, pair, Machine(0.002, 0.0, 0.0), ceiling=11 / 11.3)
    assert 16 * np.array([*shares.values()]) == pytest.approx([12, 1, 1, 0.4, 0.5, 0.8, 0.3])


def test_a_long_solve_is_profiled_by_its_first_steps(tmp_path, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(speedup_cells, "_LONGEST_PROBE", 1e-4)
    assert speedup.main([*SMALL, "--preconditioners", "block", "--out", str(tmp_path)]) == 0
    shares = pd.read_csv(tmp_path / "account.csv").iloc[0]
    assert shares["useful work":"slower cores"].sum() == pytest.approx(1, abs=1e-2)
    assert shares["format_version"] == 1 and "Where the efficiency goes" in report.page(tmp_path)
    assert (pd.read_csv(tmp_path / "speedup.csv")["ceiling"] > 0).all()


def test_paper_tables_on_generated_data(tmp_path):
    assert paper.main(["--days", "1", "--out", str(tmp_path)]) == 0
    times = pd.read_csv(tmp_path / "table3.csv").iloc[0]
    assert (times["direct_status"], times["pcg_status"]) == ("optimal", "optimal")
    assert pd.read_csv(tmp_path / "table1.csv")["paper_rows"].isna().all()
    assert (tmp_path / "figure1.png").read_bytes().startswith(b"\x89PNG")


def test_peers(tmp_path):
    options = ["--days", "1", "--solvers", "ours", "ipx", "--repeats", "1", "--out", str(tmp_path)]
    assert peers.main(options) == 0
    table = pd.read_csv(tmp_path / "peers.csv")
    assert table["status"].tolist() == ["optimal", "optimal"]
    assert (table["disagreement"] < 1e-7).all()


def test_a_run_on_files_alone_is_not_called_generated(tmp_path, capsys):
    file = str(DATA / "rank_deficient.mps")
    options = [file, "--days", "--solvers", "ours", "--repeats", "1", "--out", str(tmp_path)]
    assert peers.main(options) == 0
    assert "generated" not in capsys.readouterr().out + (tmp_path / "peers.json").read_text()


def test_a_wrong_objective_gets_no_time():
    runs = {"ours": 5.0, "ipx": 4.0, "clp": 4.0}
    ours, ipx, _ = peers.summarise(
        {name: [Run("optimal", value, 1.0)] for name, value in runs.items()}
    )
    assert (ours["status"], np.isnan(ours["seconds"]), ipx["seconds"]) == (
        "objective_disagrees",
        True,
        1,
    )


def test_netlib_tells_right_from_wrong(tmp_path):
    for name in ("rank_deficient", "spaces_blank_rhs"):
        shutil.copy(DATA / f"{name}.mps", tmp_path)
    rows = "rank_deficient.mps,optimal,32000000\nspaces_blank_rhs.mps,optimal,30\n"
    (tmp_path / "reference.csv").write_text("file,status,objective\n" + rows)
    assert netlib.main([str(tmp_path), "--out", str(tmp_path)]) == 1
    assert pd.read_csv(tmp_path / "netlib.csv")["verdict"].tolist() == ["right", "wrong"]


def test_netlib_in_shuffled_orders(tmp_path):
    shutil.copy(DATA / "rank_deficient.mps", tmp_path)
    (tmp_path / "reference.csv").write_text(
        "file,status,objective\nrank_deficient.mps,optimal,32e6"
    )
    assert netlib.main([str(tmp_path), "--shuffles", "2", "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "netlib.csv")["verdict"].tolist() == ["right"] * 3


def test_numerics(tmp_path):
    assert numerics.main(["--problems", "2", "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "numerics.csv")["right"].tolist() == [2] * 5


def test_routing_on_a_generated_city(tmp_path):
    assert routing.main(["--generate", "30", "100", "--repeats", "1", "--out", str(tmp_path)]) == 0
    row = pd.read_csv(tmp_path / "routing.csv").iloc[0]
    assert (row["method"], row["data"], row["highs_status"]) == ("paths", "generated", "optimal")
    assert row["objective"] == pytest.approx(row["highs_objective"], rel=1e-7)
    assert "generated-30x100" in report.page(tmp_path)


def test_crossover_resolves_and_conflicts(tmp_path, network):
    write_mps(network, tmp_path / "fits.mps")
    write_mps(network.replace(upper=0.01), tmp_path / "short.mps")
    fits, short, out = (str(tmp_path / name) for name in ("fits.mps", "short.mps", "out"))
    assert crossover.main([fits, "--repeats", "1", "--out", out]) == 0
    assert resolves.main([fits, "--repeats", "1", "--out", out]) == 0
    assert conflicts.main([short, "--out", out]) == 0
    page = report.page(tmp_path / "out")
    assert "| 1 | 1 | 1 | 0 |" in page and "| fits | 2% of capacities by 5% |" in page
    assert crossover.main([short, "--repeats", "1", "--out", out]) == 1
    assert conflicts.main([fits, "--out", out]) == 1


def test_the_results_page_is_what_its_csvs_give():
    assert report.page(ROOT / "results") == (ROOT / "results/README.md").read_text()


def test_equilibrium_on_a_generated_city(tmp_path):
    assert (
        equilibrium.main(["--generate", "60", "300", "--repeats", "1", "--out", str(tmp_path)]) == 0
    )
    row = pd.read_csv(tmp_path / "equilibrium.csv").iloc[0]
    assert row["gap"] <= 1e-10 and row["warm_share"] > 0
    assert "## Traffic assignment" in report.page(tmp_path)


@needs_shared
@pytest.mark.parametrize("name", everything.RUNS)
def test_each_run_behind_the_results_parses(name, tmp_path, monkeypatch):
    program, *arguments = everything.command(name, SHARED, tmp_path)
    module = importlib.import_module(program)
    monkeypatch.setattr(module, "guarded", lambda *_: 0)
    assert module.main(arguments) == 0


def test_what_a_peer_prints_from_c_is_not_shown(capfd):
    with no_banner():
        os.write(1, b"banner")
    os.write(1, b"table")
    assert capfd.readouterr().out == "table"


def test_a_run_keeps_the_measurements_of_earlier_ones(tmp_path):
    for seconds in "123":
        begin_output(tmp_path, "speedup", "generated")
        assert not (tmp_path / "table5.csv").exists()
        (tmp_path / "table5.csv").write_text(seconds)
    begin_output(tmp_path, "paper", "generated")
    assert sorted(file.read_text() for file in tmp_path.rglob("table5.csv")) == ["1", "2", "3"]
    assert (tmp_path / "table5.csv").read_text() == "3"


def test_a_smoke_run_has_a_folder_of_its_own():
    folders = [speedup._parse(flags).out.as_posix() for flags in ([], ["--smoke"])]
    assert folders == ["runs", "runs/smoke"]


def test_every_measured_file_belongs_to_an_experiment(tmp_path):
    shutil.copytree(ROOT / "results", tmp_path, dirs_exist_ok=True)
    for record in ROOT.glob("results/*.json"):
        begin_output(tmp_path, record.stem, "generated")
    left = {file.name for file in tmp_path.iterdir() if file.is_file() and file.suffix != ".json"}
    assert left == {"README.md", "speed.png"}  # the report makes these again from the rest
