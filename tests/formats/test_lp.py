import shutil
import subprocess

import highspy
import numpy as np
import pytest

from experiments.benchmarks.judge import loaded
from parallel_idpp import InputError, InputWarning, Problem, read, solve, write_lp, write_mps
from parallel_idpp.cli import main

from ..support import ROOT, assert_same_problem, highs, random_lp

INF = np.inf


@pytest.fixture
def parse(tmp_path):
    def parsed(text, **options):
        (tmp_path / "model.lp").write_text(text)
        return read(tmp_path / "model.lp", **options)

    return parsed


def test_every_form_of_row_and_bound(parse):
    problem = parse(
        """\\ a comment
        MAXIMISE profit: 3x + 2.5e0 y[a-b] - - z + x
          + 7 \\ another
        such that
          x + y[a-b] =< 4
          R0: -2 <= x - z + 1 <= 6   both: 2 x
             - .5 end => -1e1
          max: x == 3
          0 x >= -inf
        bounds
          x <= 40
          -INF <= y[a-b] <= 1e30
          z free
          2 >= end
          unused = 5
        end"""
    )
    matrix = [[1, 1, 0, 0, 0], [1, 0, -1, 0, 0], [2, 0, 0, -0.5, 0], [1, 0, 0, 0, 0], [0] * 5]
    expected = Problem(
        [4, 2.5, 1, 0, 0],
        matrix,
        [-INF, -3, -10, 3, -INF],
        [4, 5, INF, 3, INF],
        [0, -INF, -INF, 0, 5],
        [40, INF, INF, 2, 5],
        offset=7,
        maximize=True,
        row_names=["R0_", "R0", "both", "max", "R4"],
        column_names=["x", "y[a-b]", "z", "end", "unused"],
    )
    assert_same_problem(problem, expected)


def test_integers_can_be_relaxed_and_a_negative_bound_is_named(parse):
    text = "min\nobj:\nst\nbounds\nc <= -1\ngen\n a\nbin\n b\nsemi-continuous\nend"
    with pytest.warns(InputWarning, match="keep the lower bound 0"):
        problem = parse(text, relax=True)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0, 0], [-1, INF, 1])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("x >= 2 y\n + z <= 3", r"lp:3: expected the end of the line, but found 'y'"),
        ("x >= y", "variables belong on the left"),
        ("x >= 1,500", "the comma in 1,500"),
        ("1,5 x >= 1.5", "the comma in 1,5"),
        ("1.2.3 x >= 1", "not a number"),
        ("x + y", "found the next section"),
        ("x + >= 1", "a name or a finite number"),
        ("2 * x >= 1", r"found '\*'"),
        ("1 <= x >= 0", "same way"),
        ("x >= inf", "infinity"),
        ("a: x >= 1\na: x <= 2", "declared twice"),
        ("[ x ^ 2 ] <= 1", "quadratic"),
        ("b = 1 -> x <= 1", "indicator"),
        ("x >= 1\nbounds\nx", "or free"),
        ("x >= 1\nsos\ns: S1:: x:1", "SOS"),
        ("x >= 1\nsemi-continuous\nx", "semi-continuous"),
    ],
)
def test_faults_are_named(parse, body, cause):
    with pytest.raises(InputError, match=cause):
        parse(f"min x\nst\n{body}\nend\n")


@pytest.mark.parametrize(
    "text", ["", "NAME x\nROWS", "min x\nst\nx >= 1\n", "min x\nend\nmin y\nend"]
)
def test_a_file_that_is_not_one_whole_model(parse, text):
    with pytest.raises(InputError, match=r"model\.lp:\d"):
        parse(text)


def in_highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    return solver


@pytest.mark.parametrize("seed", range(20))
def test_highs_and_we_read_what_the_other_writes(seed, tmp_path):
    problem, ours, theirs = random_lp(seed), tmp_path / "ours.lp", tmp_path / "theirs.lp"
    optimum = pytest.approx(highs(problem)[1], rel=1e-7, abs=1e-7)
    write_lp(problem, ours)
    again = read(ours)
    assert again.row_names == problem.row_names and solve(again).objective == optimum
    assert (again.matrix[:, : problem.shape[1]] != problem.matrix).nnz == 0
    (solver := in_highs(ours)).run()
    assert solver.getObjectiveValue() == optimum
    loaded(problem).writeModel(str(theirs))
    assert solve(read(theirs)).objective == optimum


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize("seed", range(2, 20, 2))
def test_what_glpk_writes(seed, tmp_path):
    problem = random_lp(seed)
    write_mps(problem.replace(offset=0), path := tmp_path / "model.mps")
    path.write_text(path.read_text().replace("\nRHS\n", f"\nRHS\n RHS OBJ {problem.offset}\n"))
    command = ["glpsol", "--freemps", "model.mps", "--check", "--wlp", "model.lp"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert solve(read(tmp_path / "model.lp")).objective == pytest.approx(
        highs(problem)[1], abs=1e-6
    )


def test_names_that_the_format_cannot_hold_are_changed_with_a_warning(tmp_path):
    names = ["1st", "a b", "_a_b", "end", "x[1,2]", "inflow"]
    problem = Problem(np.arange(6), np.ones((1, 6)), 1, column_names=names)
    with pytest.warns(InputWarning, match="5 column name"):
        write_lp(problem, tmp_path / "model.lp.gz")
    again = read(tmp_path / "model.lp.gz")
    assert again.cost.tolist() == list(range(6))
    assert {"_1st", "_a_b", "_end", "x(1,2)"} < set(again.column_names)


def test_convert(tmp_path):
    model, written = str(ROOT / "examples/plan.mps"), tmp_path / "plan.lp"
    assert main(["convert", model, str(written)]) == 0
    assert solve(read(written)).objective == pytest.approx(1640)
    assert main(["convert", model, str(tmp_path / "plan.txt")]) == 2
