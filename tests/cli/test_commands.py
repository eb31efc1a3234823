import json
import os
import shutil
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest

import parallel_idpp
from parallel_idpp import Problem, write_mps
from parallel_idpp.cli import commands, main

from ..support import DATA, ROOT, run_python

MODEL = DATA / "max_offset_extra_n.mps"


@pytest.fixture
def idpp(capsys):
    def idpp(*arguments):
        return main([*map(str, arguments)]), *capsys.readouterr()

    return idpp


def test_json_is_alone_on_standard_output(tmp_path, network):
    write_mps(network, tmp_path / "network.mps.xz")
    options = ["--method", "idpp", "--linear-solver", "block", "--workers", 3, "--json"]
    run = run_python("-m", "parallel_idpp", "solve", tmp_path / "network.mps.xz", *options)
    answer = json.loads(run.stdout)
    assert (run.returncode, answer["status"], answer["blocks"]) == (0, "optimal", 5)
    assert answer["cg_iterations"] > answer["iterations"] > 0
    assert answer.keys() >= {"objective", "seconds", "primal_infeasibility"}
    assert "dual objective" in run.stderr


def test_other_statuses_exit_1(idpp):
    status, output, _ = idpp("solve", MODEL, "--time-limit", 0)
    assert status == 1 and "time_limit" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.mps"], "absent.mps: cannot be read"),
        ([ROOT / "LICENSE"], "LICENSE:1: "),
        ([MODEL, "--tol", "-1"], "tol must be"),
        ([MODEL, "--solution", "absent/answer.json"], "cannot be written"),
        ([MODEL, "--solution", "answer.txt"], ".json or .csv"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(idpp, arguments, message):
    status, output, errors = idpp("solve", *arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_running_out_of_memory_is_a_message(idpp, monkeypatch):
    monkeypatch.setattr(commands, "solve_problem", lambda *_, **__: bytearray(2**62))
    assert idpp("solve", MODEL) == (1, "", "idpp: error: out of memory.\n")


@pytest.mark.parametrize("suffix", [".json", ".csv"])
@pytest.mark.parametrize(("lower", "upper"), [(1, 2), (-2, -1), (1, 1e30)])
def test_check_accepts_each_kind_of_answer_for_its_own_model(idpp, tmp_path, suffix, lower, upper):
    model, answer = tmp_path / "model.mps", tmp_path / f"answer{suffix}"
    write_mps(Problem([-1, 1], [[1, 1]], lower, upper), model)
    idpp("solve", model, "--solution", answer)
    assert idpp("check", model, answer)[0] == 0
    write_mps(Problem([-1, 1], [[1, 1]], 0, 0.5), model)
    assert idpp("check", model, answer)[0] == 1
    assert idpp("check", MODEL, answer)[0] == 2


def test_check_sees_a_false_objective(idpp, tmp_path):
    document = json.loads((DATA / "solution_v1.json").read_text()) | {"objective": 23}
    (tmp_path / "answer.json").write_text(json.dumps(document))
    status, output, _ = idpp("check", MODEL, tmp_path / "answer.json")
    assert status == 1 and "stated objective" in output


def test_info(idpp):
    facts = json.loads(idpp("info", DATA / "rank_deficient.mps", "--json")[1])
    assert (facts["rows"], facts["nonzeros"], facts["cost_range"]) == (4, 8, [3, 9])


def test_one_bad_file_does_not_lose_the_others(idpp):
    status, output, _ = idpp("solve", MODEL, "absent.mps", MODEL, "--json", "--jobs", 1)
    assert status == 2
    assert [record["status"] for record in json.loads(output)] == ["optimal", "error", "optimal"]


def test_network_tables(idpp, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    command = ["network", "arcs.csv", "--demands", "demands.csv"]
    assert idpp(*command, "--flows", "arcs.csv")[0] == 2
    assert idpp(*command, "--flows", "flows.csv", "--arc-use", "use.csv")[0] == 0
    assert pd.read_csv("flows.csv")["flow"].sum() == pytest.approx(
        pd.read_csv("use.csv")["flow"].sum()
    )


def test_a_dash_is_standard_output(idpp):
    status, output, errors = idpp("solve", MODEL, "--solution", "-")
    assert (status, json.loads(output)["status"]) == (0, "optimal") and "objective" in errors
    tables = ROOT / "examples/arcs.csv", "--demands", ROOT / "examples/demands.csv"
    assert idpp("network", *tables, "--arc-use", "-")[1].startswith("arc,from,to,flow,")
    assert idpp("network", *tables, "--arc-use", "-", "--flows", "-")[0] == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_a_message():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "parallel_idpp", "info", MODEL]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert run.stderr == "idpp: error: the output cannot be written: No space left on device\n"


def test_an_infeasible_model_shows_no_objective_and_points_to_explain(capsys):
    assert main(["solve", str(ROOT / "examples/rota.lp"), "--quiet"]) == 1
    shown = capsys.readouterr().out
    assert "objective" not in shown and "idpp explain" in shown


def test_solving_a_network_points_to_its_own_command(capsys):
    for name in ("town_net.tntp", "arcs.csv"):
        assert main(["solve", str(ROOT / "examples" / name)]) == 2
        assert "idpp network" in capsys.readouterr().err


def test_a_misspelt_option_names_the_nearest(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "plan.mps", "--time-limt=3"])
    assert "did you mean --time-limit?" in capsys.readouterr().err
    problem, network = (
        parallel_idpp.Problem([1], [[1]], 1),
        parallel_idpp.Network.from_file(ROOT / "examples/town_net.tntp"),
    )
    for call in (
        partial(parallel_idpp.solve, problem),
        partial(parallel_idpp.solve_many, [problem]),
        partial(parallel_idpp.explain, problem),
        partial(parallel_idpp.sensitivity, problem),
        network.solve,
    ):
        with pytest.raises(TypeError, match="no option 'timelimit'; did you mean 'time_limit'"):
            call(timelimit=3)
