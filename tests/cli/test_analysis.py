import json

import pandas as pd
import pytest

from parallel_idpp import Problem, read, read_solution, solve, write_mps
from parallel_idpp.cli import main

from ..analysis.test_explanation import SHORT
from ..support import ROOT

PLAN = ROOT / "examples/plan.mps"


@pytest.fixture
def idpp(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mps(SHORT, "short.mps")
    return lambda *arguments: (main([*map(str, arguments)]), *capsys.readouterr())


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_stored_basis_is_checked_and_starts_a_solve(idpp, name):
    assert idpp("solve", PLAN, "--vertex", "--solution", name)[0] == 0
    assert read_solution(name).vertex and idpp("check", PLAN, name)[0] == 0
    write_mps(read(PLAN).replace(row_upper=[60, 100, 101]), "more.mps")
    answer = json.loads(idpp("solve", "more.mps", "--start", name, "--json")[1])
    assert (answer["objective"], answer["iterations"]) == (pytest.approx(1644), 0)
    several = idpp("solve", "more.mps", PLAN, "--start", name, "--json", "--jobs", 1)[1]
    assert [each["iterations"] for each in json.loads(several)] == [0, 0]
    status, _, errors = idpp("solve", PLAN, "--start", "absent.json")
    assert status == 2 and "absent.json" in errors


def test_ranges_in_print_in_json_and_in_files(idpp):
    status, output, _ = idpp("ranges", PLAN, "--quiet")
    assert status == 0 and "chairs" in output and "highest" in output
    costs = json.loads(idpp("ranges", PLAN, "--json")[1])["costs"]
    assert [costs[1][key] for key in ("name", "lowest")] == ["chairs", None]
    status, output, _ = idpp("ranges", PLAN, "--costs", "costs.csv", "--sides", "-")
    assert output.startswith("name,activity,dual,basis,side,lowest,highest")
    assert pd.read_csv("costs.csv")["highest"][1] == pytest.approx(costs[1]["highest"])


def test_ranges_of_a_model_with_no_optimum(idpp, tmp_path):
    status, output, errors = idpp("ranges", "short.mps", "--costs", "costs.csv")
    assert status == 1 and "infeasible" in output and "costs.csv was not written" in errors
    assert not (tmp_path / "costs.csv").exists()


def test_explain_prints_and_writes(idpp):
    files = "--conflict", "c.csv", "--subproblem", "part.lp", "--relaxed", "mended.mps"
    status, output, errors = idpp("explain", "short.mps", *files, "--ray", "ray.csv")
    assert status == 0 and "day + 2 night >= 10" in output and "ray.csv was not written" in errors
    assert pd.read_csv("c.csv")["name"].tolist() == ["orders", "staff", "day", "hired"]
    assert [solve(read(name)).status for name in ("part.lp", "mended.mps")] == [
        "infeasible",
        "optimal",
    ]
    found = json.loads(idpp("explain", "short.mps", "--json")[1])
    assert (found["irreducible"], len(found["conflict"]), found["ray"]) == (True, 4, None)


def test_explain_a_ray_and_a_limit(idpp):
    write_mps(Problem([-1], column_names=["sales"]), "open.mps")
    assert "sales  rises by 1" in idpp("explain", "open.mps")[1]
    assert idpp("explain", "short.mps", "--time-limit", 0)[0] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--relaxed", "short.mps"], "already read or written"),
        (["--subproblem", "x.txt"], ".mps or .lp"),
    ],
)
def test_a_bad_output_is_refused_at_once(idpp, flags, message):
    status, output, errors = idpp("explain", "short.mps", *flags)
    assert (status, output) == (2, "") and message in errors
