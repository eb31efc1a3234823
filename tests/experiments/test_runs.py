import importlib
import os
import shutil
from argparse import PARSER, ArgumentParser

import numpy as np
import pandas as pd
import pytest

from experiments import (
    conflicts,
    crossover,
    equilibrium,
    everything,
    loops,
    merge,
    netlib,
    numerics,
    paper,
    parameters,
    peers,
    report,
    resolves,
    routing,
    speedup,
)
from experiments.benchmarks import planners
from experiments.benchmarks.contenders import Run, no_banner
from experiments.reports.outputs import begin_output
from parallel_idpp import Network, cli, write_mps

from ..support import DATA, ROOT, SHARED, needs_shared


@pytest.mark.parametrize(
    "module",
    [
        *(conflicts, crossover, merge, netlib, numerics, paper, parameters, peers),
        *(loops, report, resolves, routing, speedup, cli),
    ],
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


def test_peers(tmp_path):
    options = ["--days", "1", "--solvers", "ours", "ipx", "--repeats", "1", "--out", str(tmp_path)]
    assert peers.main(options) == 0
    table = pd.read_csv(tmp_path / "peers.csv")
    assert table["status"].tolist() == ["optimal", "optimal"]
    assert (table["disagreement"] < 1e-7).all()


def test_peers_relaxes_integer_columns(tmp_path):
    file = tmp_path / "whole.lp"
    file.write_text("Minimize\n obj: x\nSubject To\n c: 2 x >= 1\nGeneral\n x\nEnd\n")
    options = ["--days", "--solvers", "ours", "--repeats", "1", "--out", str(tmp_path)]
    assert peers.main([str(file), *options]) == 0
    assert pd.read_csv(tmp_path / "peers.csv")["objective"].tolist() == pytest.approx([0.5])


def test_a_run_on_files_alone_is_not_called_generated(tmp_path, capsys):
    file = str(DATA / "rank_deficient.mps")
    options = [file, "--days", "--solvers", "ours", "--repeats", "1", "--out", str(tmp_path)]
    assert peers.main(options) == 0
    assert "generated" not in capsys.readouterr().out + (tmp_path / "peers.json").read_text()


def test_a_generated_plan_is_raced_and_not_taken_for_a_stand_in_of_the_papers(tmp_path):
    options = ["--days", "--solvers", "ours", "ipx", "--repeats", "1", "--out", str(tmp_path)]
    assert peers.main(["--plan", "8", "5", "2", *options]) == 0
    assert (pd.read_csv(tmp_path / "peers.csv")["disagreement"] < 1e-7).all()
    facts = (tmp_path / "peers.json").read_text()
    assert "generated" in facts and "--download" not in facts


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


def test_loops(tmp_path):
    few = ["--steps", "3", "--small-steps", "3", "--cuts", "5", "--out", str(tmp_path)]
    assert loops.main([str(ROOT / "examples/plan.mps"), *few]) == 0
    page = report.page(tmp_path)
    assert "| plan | one cost by 2% |" in page and "| cutting planes |" in page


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
@pytest.mark.parametrize("name", ["Anaheim", "ChicagoSketch"])  # closed zones, and tolls
def test_aequilibrae_is_given_our_problem_and_can_be_stopped(name):
    pytest.importorskip("aequilibrae")
    known, file = equilibrium.CITIES[name], next(SHARED.glob(f"routing/{name}_net.tntp*"))
    factors = {"toll_factor": known.toll_factor, "distance_factor": known.distance_factor}
    network = Network.from_file(file, aim="equilibrium", **factors)
    ours = network.solve().arcs["flow"].to_numpy()
    theirs = planners.assignment_of(network).execute(max_iterations=500, rgap=1e-5)["PCE_tot"]
    assert np.abs(theirs.sort_index().to_numpy() - ours).sum() < 5e-3 * ours.sum()
    assert planners.run_aequilibrae(network, 1, 1e-12, limit=0).iterations == 2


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


def test_every_measured_file_belongs_to_an_experiment(tmp_path):
    shutil.copytree(ROOT / "results", tmp_path, dirs_exist_ok=True)
    for record in ROOT.glob("results/*.json"):
        begin_output(tmp_path, record.stem, "generated")
    left = {file.name for file in tmp_path.iterdir() if file.is_file() and file.suffix != ".json"}
    assert left == {"speed.png"}  # the report makes it again from the rest
