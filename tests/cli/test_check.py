import csv
import dataclasses
import json

import numpy as np
import pytest

from parallel_idpp import Problem, read, solve, write_mps, write_solution
from parallel_idpp.checks.optimality import measure
from parallel_idpp.cli import main

from ..support import DATA, FAULTS, ROOT, random_lp

MODEL = ROOT / "examples/plan.mps"


@pytest.fixture
def check(capsys):
    def check(model, solution):
        return main(["check", str(model), str(solution)]), "".join(capsys.readouterr())

    return check


@pytest.fixture
def answer(tmp_path):
    for suffix in ("json", "csv"):
        write_solution(solve(read(MODEL)), tmp_path / f"answer.{suffix}")
    return tmp_path / "answer.json"


@pytest.mark.parametrize(
    ("name", "finding"), [("bigrow", "not feasible"), ("bigact", "activity of 'R1' is 11, not 2")]
)
def test_a_huge_number_elsewhere_hides_nothing(check, name, finding):
    status, output = check(FAULTS / f"claims/{name}.mps", FAULTS / f"claims/{name}_claim.json")
    assert status == 1 and finding in output


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15])
@pytest.mark.parametrize("size", [1e-3, 1, 1e5])
def test_a_huge_row_that_binds_hides_nothing(huge, size):
    matrix = [[1, -1, 0], [0, 1, 0], [0, 0, 1]]
    problem = Problem([0, 0, 0], matrix, [0, size, huge], [0, size, np.inf])
    assert measure(problem, np.array([size, size, huge]), np.zeros(3)).is_feasible(1e-8)
    assert not measure(problem, np.array([1.02 * size, size, huge]), np.zeros(3)).is_feasible(1e-8)


@pytest.mark.parametrize(
    "figure",
    [
        "objective",
        "dual_objective",
        "primal_infeasibility",
        "primal_residual",
        "dual_residual",
        "gap",
    ],
)
@pytest.mark.parametrize("version", [1, 2, 4])
def test_every_figure_is_worked_out_again(check, answer, figure, version):
    document = json.loads(answer.read_text()) | {"format_version": version}
    answer.write_text(json.dumps(document | {figure: document[figure] + 0.01}))
    status, output = check(MODEL, answer)
    assert status == 1 and f"the stated {figure.replace('_', ' ')} is" in output


def test_what_the_solver_writes_verifies(check, tmp_path):
    for seed in range(40):
        write_mps(random_lp(seed, "any"), tmp_path / "model.mps")
        write_solution(solve(read(tmp_path / "model.mps")), tmp_path / "answer.csv")
        assert check(tmp_path / "model.mps", tmp_path / "answer.csv")[0] == 0


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_version_1_files_still_verify(check, suffix):
    assert check(DATA / "max_offset_extra_n.mps", DATA / f"solution_v1.{suffix}")[0] == 0


def test_repeated_entries_are_refused(check, answer):
    answer.write_text(answer.read_text().replace('"rows": {', '"rows": {"hours": {}, '))
    status, output = check(MODEL, answer)
    assert status == 2 and "'hours' is listed twice" in output
    table = answer.with_suffix(".csv")
    table.write_text(table.read_text() + "row,hours,1,1,\n")
    status, output = check(MODEL, table)
    assert status == 2 and "repeats row 'hours'" in output


@pytest.mark.parametrize("count", ["Infinity", "1e999", "1.5", "-1", "null"])
def test_an_impossible_count_is_a_message(check, answer, count):
    answer.write_text(answer.read_text().replace('"workers": 1', f'"workers": {count}'))
    status, output = check(MODEL, answer)
    assert status == 2 and "not a count" in output


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), (";", "."), ("\t", ","), (",", ",")])
def test_a_csv_that_a_spreadsheet_saved_again(check, answer, delimiter, mark):
    def rounded(cell):
        try:
            return f"{float(cell):.10G}".replace(".", mark)
        except ValueError:
            return cell

    table = answer.with_suffix(".csv")
    rows = [list(map(rounded, row)) for row in csv.reader(table.read_text().splitlines())]
    with open(table, "w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    assert check(MODEL, table)[0] == 0


@pytest.mark.parametrize(
    ("columns", "rows", "finding"),
    [
        ("basic lower basic", "lower lower", "the solution holds"),
        ("basic basic basic", "lower lower", "the basis has 3 members, and needs 2"),
        ("basic upper basic", "lower lower", "calls 'C1' upper"),
        ("basic lower lower", "basic lower", "calls 'R0' basic"),
        ("basic basic lower", "lower lower", "the basis is singular"),
    ],
)
def test_a_stated_basis_is_tested(check, tmp_path, columns, rows, finding):
    problem = Problem([1, 1, 0], [[1, 1, 0], [0, 0, 1]], row_lower=[1, 0])
    point = {"x": np.array([1.0, 0, 0]), "duals": np.array([1.0, 0])}
    statuses = {"column_status": np.array(columns.split()), "row_status": np.array(rows.split())}
    claim = dataclasses.replace(solve(problem, vertex=True), **point, **statuses)
    write_mps(problem, tmp_path / "model.mps")
    write_solution(claim, tmp_path / "claim.json")
    assert finding in check(tmp_path / "model.mps", tmp_path / "claim.json")[1]


@pytest.mark.parametrize("name", ["v2.json", "v2.csv", "v3.json", "v3.csv"])
def test_files_of_versions_2_and_3_still_verify(check, name):
    assert check(MODEL, DATA / f"solution_{name}")[0] == 0
