import bz2
import gzip
import lzma
import shutil
import subprocess
import warnings

import highspy
import numpy as np
import pulp
import pytest

from parallel_idpp import InputError, InputWarning, Problem, read, solve, write_mps
from parallel_idpp.formats import text as text_module

from ..support import DATA, assert_same_problem, highs, random_lp

INF = np.inf
MODEL = """NAME demo
ROWS
 N cost
 G need
 L café
COLUMNS
 x cost 1.5 need 1
 x café 2
 y cost 2 need 1
RHS
 rhs need 3 café 4
BOUNDS
 UP bnd y 10
ENDATA
"""
EXPECTED = Problem(
    [1.5, 2],
    [[1, 1], [2, 0]],
    [3, -INF],
    [INF, 4],
    upper=[INF, 10],
    row_names=["need", "café"],
    column_names=["x", "y"],
)


@pytest.fixture
def parse(tmp_path):
    def parse(content, **options):
        path = tmp_path / "model.mps"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return parse


VARIANTS = {
    "plain": MODEL,
    "crlf": MODEL.replace("\n", "\r\n"),
    "cr": MODEL.replace("\n", "\r"),
    "tabs": MODEL.replace(" ", "\t"),
    "lower case": MODEL.lower(),
    "no final newline": MODEL.rstrip(),
    "comments": MODEL.replace("\n", "\n* note\n\n  \n").replace("café 2", "café 2 $ note"),
    "unindented": MODEL.replace("\n ", "\n"),
    "no name": MODEL.replace("NAME demo\n", ""),
    "no set names": MODEL.replace("rhs ", "").replace("bnd ", ""),
    "exponents": MODEL.replace("1.5", "0.15D+01").replace(" 10", " +1e1"),
    "1e30": MODEL.replace("ENDATA", " UP bnd x 1e30\nENDATA"),
    "scattered column": MODEL.replace(" x café 2\n", "").replace("RHS", " x café 2\nRHS"),
    **{name: MODEL.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")},
    **{packer.__name__: packer.compress(MODEL.encode()) for packer in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_spellings_of_one_model(parse, variant):
    assert_same_problem(parse(VARIANTS[variant]), EXPECTED)


@pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")
@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("max_offset_extra_n", 22),
        ("negative_up", -7),
        ("ranges_all_senses", -5),
        ("rank_deficient", 3.2e7),
        ("spaces_blank_rhs", 31),
    ],
)
def test_conventions(name, optimum):
    assert solve(read(DATA / f"{name}.mps")).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("bounds", "expected", "warning"),
    [
        ("LO b y -2", (-2, INF), None),
        ("FX b y 4", (4, 4), None),
        ("FR b y", (-INF, INF), None),
        ("FR y", (-INF, INF), None),
        ("MI b y 0", (-INF, INF), None),
        ("UP b y 3\n PL b y", (0, INF), None),
        ("LO b y -Infinity\n UP b y 0", (-INF, 0), None),
        ("UP b y -1\n LO b y -3", (-3, -1), None),
        ("UP b y -1", (-INF, -1), "negative UP"),
        ("BV b y", (0, 1), None),
        ("BV y 1", (0, 1), None),
        ("LI b y 2\n UI b y 7", (2, 7), None),
        ("UP b y 3\n UP other y 5", (0, 3), "2 sets"),
    ],
)
def test_bounds(parse, recwarn, bounds, expected, warning):
    problem = parse(MODEL.replace("UP bnd y 10", bounds), relax=True)
    assert (problem.lower[1], problem.upper[1]) == expected
    assert [warning in str(each.message) for each in recwarn] == [True] * bool(warning)


def test_marked_integers_without_bounds_are_binary(parse):
    marked = MODEL.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'")
    marked = marked.replace("RHS", " M 'MARKER' 'INTEND'\nRHS")
    assert parse(marked, relax=True).upper.tolist() == [1, 10]


@pytest.mark.parametrize(
    ("old", "new"), [(" café 4", "\n rhs1 café 4"), (" UP bnd y 10", " UP bnd y 10\n LO BND y 1")]
)
def test_a_set_that_goes_on_under_another_name_is_refused(parse, old, new):
    with pytest.raises(InputError, match="goes on under"):
        parse(MODEL.replace(old, new))


@pytest.mark.parametrize(("old", "new"), [("cost", "profit"), (" G need", " L need")])
def test_a_file_from_glpk_that_looks_like_a_maximum_must_say(parse, old, new):
    text = "* Non-zeros:  5\n* Format:     Free MPS\n" + MODEL
    with pytest.warns(InputWarning, match="minimising, as GLPK itself does"):
        assert not parse(text).maximize
    with pytest.raises(InputError, match="add a line OBJSENSE MAX"):
        parse(text.replace(old, new))
    assert parse(text.replace(old, new).replace("ROWS", "OBJSENSE MAX\nROWS")).maximize


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n MAXIMIZE", "objsense\nmax"])
def test_objective_sense(parse, sense):
    assert parse(MODEL.replace("ROWS", f"{sense}\nROWS")).maximize


def test_pulps_comment_is_followed_aloud(parse):
    with pytest.warns(InputWarning, match="PuLP"):
        assert parse("*SENSE:Maximize\n" + MODEL).maximize


def test_numbers_are_rounded_correctly(parse):
    values = np.random.default_rng(0).normal(size=300) * 10.0 ** np.arange(-6, 9).repeat(20)
    words = [f"{value:.{digits % 18}f}" for digits, value in enumerate(values)]
    columns = "".join(f" x{n} c {word}\n" for n, word in enumerate(words))
    assert parse(f"ROWS\n N c\nCOLUMNS\n{columns}ENDATA").cost.tolist() == [*map(float, words)]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (" x café 2", " x cafe 2", 8, "unknown row 'cafe'"),
        ("bnd y", "bnd Y", 13, "unknown column 'Y'"),
        ("1.5", "NaN", 7, "'NaN' is not a number"),
        ("1.5", "1,5", 7, "'1,5' is not a number"),
        ("1.5", "1e400", 7, "infinite"),
        (" x café 2", " x need 2", 8, "two entries"),
        (" x café 2", " x café", 8, "expected a column name"),
        (" L café", " L need", 5, "declared twice"),
        (" L café", " Q café", 5, "unknown row type"),
        ("café 4", "need 4", 11, "second value"),
        ("need 3", "need 1e30", 11, "infinite right-hand side"),
        ("UP", "SC", 13, "semi-continuous"),
        ("ENDATA", "QUADOBJ\n x x 1\nENDATA", 14, "quadratic"),
        ("ENDATA", "SOS\n S1 SOS\nENDATA", 14, "SOS"),
        ("COLUMNS", "COLUMNS\n S1 set 'MARKER' 'SOSORG'", 7, "SOS"),
        ("BOUNDS", "BOUNCE", 12, "unknown section"),
        ("ROWS", "OBJSENSE UP\nROWS", 2, "MAX or MIN"),
        ("ENDATA\n", "", 13, "truncated"),
        (" x café 2", " x" + "x" * 70_000, 8, "longer than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_name_their_line_and_cause(parse, old, new, line, cause):
    with pytest.raises(InputError, match=f"model.mps:{line}: .*{cause}"):
        parse(MODEL.replace(old, new))


def test_damaged_and_oversized_archives(parse, monkeypatch):
    with pytest.raises(InputError, match="truncated or damaged"):
        parse(gzip.compress(MODEL.encode())[:-20])
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        parse(gzip.compress(b"*\n" * 10_000))


def test_mutated_files_are_read_or_refused(parse):
    random = np.random.default_rng(0)
    samples = [MODEL.encode(), *(path.read_bytes() for path in sorted(DATA.glob("*.mps")))]
    pieces = [b"", b" ", b"\n", b"\xff", b"\0", b"'MARKER'", b"-1e99", b"RHS\n", b"$", "é".encode()]
    outcomes = set()
    for _ in range(1500):
        data = samples[random.integers(len(samples))]
        for _ in range(random.integers(1, 4)):
            at, source = random.integers(len(data) + 1, size=2)
            piece = pieces[at % len(pieces)] if source % 3 else data[source : source + 25]
            data = data[:at] + piece + data[at + random.choice([0, 1, 5, 40]) :]
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                outcomes.add(type(parse(data)))
        except InputError as error:
            assert "model.mps" in str(error) and "\n" not in str(error)
            outcomes.add(InputError)
    assert outcomes == {Problem, InputError}


@pytest.mark.parametrize("suffix", [".mps", ".mps.gz"])
def test_write_then_read(tmp_path, suffix):
    path = tmp_path / f"model{suffix}"
    for problem in [*map(random_lp, range(40)), read(DATA / "spaces_blank_rhs.mps"), Problem([])]:
        write_mps(problem, path)
        assert_same_problem(read(path), problem)


def test_a_refused_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "model.mps"
    path.write_text("old")
    with pytest.raises(InputError, match="12 characters"):
        write_mps(Problem([np.pi], column_names=["a b"]), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("seed", range(8))
def test_files_from_highs(tmp_path, seed):
    write_mps(random_lp(seed), tmp_path / "ours.mps")
    model = highspy.Highs()
    model.silent()
    model.readModel(str(tmp_path / "ours.mps"))
    model.writeModel(str(tmp_path / "theirs.mps"))
    model.run()
    ours = solve(read(tmp_path / "theirs.mps")).objective
    assert ours == pytest.approx(model.getObjectiveValue(), abs=1e-6)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK (glpk-utils) is not installed")
@pytest.mark.parametrize("form", ["--wmps", "--wfreemps"])
@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_files_from_glpk(tmp_path, form, seed):
    write_mps(random_lp(seed), tmp_path / "ours.mps")
    command = ["glpsol", "--freemps", "ours.mps", form, "theirs.mps", "-w", "answer"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    line = next(x for x in (tmp_path / "answer").read_text().splitlines() if x.startswith("s "))
    with pytest.warns(InputWarning, match="GLPK"):
        ours = solve(read(tmp_path / "theirs.mps")).objective
    assert ours == pytest.approx(float(line.split()[-1]), abs=1e-6)


@pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("with_objsense", [False, True])
def test_files_from_pulp(tmp_path, with_objsense):
    model = pulp.LpProblem("plan", pulp.LpMaximize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    x, y = variable("a_rather_long_name", -1, 4), variable("y")
    model += 3 * x + 2 * y
    model += x + 2 * y <= 7.5
    model.writeMPS(str(tmp_path / "model.mps"), with_objsense=with_objsense)
    problem = read(tmp_path / "model.mps")
    assert solve(problem).objective == pytest.approx(15.5) == highs(problem)[1]
