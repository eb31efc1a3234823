"""MPS, LP, .dec and SMPS files as other programs write them, and the guard on their size."""

import gzip
import shutil

import pytest

from parallel_idpp import InputError, Network, read, read_solution, solve
from parallel_idpp.runtime import memory

from ..support import ROOT, SHARED, highs, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")

BAKERY = """\
NAME          bakery
ROWS
 N  cost
 G  loaves
 L  oven
COLUMNS
    early     cost                 2   loaves               1
    early     oven                 1
    late      cost                 3   loaves               1
RHS
    monday    loaves               6   oven                 4
ENDATA
"""
SECOND = "    early     oven                 1"


def optimum(folder, name, text):
    (folder / name).write_text(text)
    return solve(read(folder / name, relax=True), vertex=True).objective


@pytest.mark.parametrize(
    "text",
    [
        BAKERY.replace(SECOND, "              oven                 1"),
        BAKERY.replace(SECOND, " early oven 1 $hours of baking, as of last week"),
        BAKERY.replace("oven", "$ven"),
        BAKERY.replace("monday", "*RHS* "),
        BAKERY.replace("RHS\n", "RHS\n   * a remark\n"),
        BAKERY.replace("ENDATA", "BOUNDS\n UP BND spare 4\nENDATA"),
        BAKERY.replace("ENDATA", "SOS\nQUADOBJ\nENDATA"),
        BAKERY.replace("ROWS", "REFROW\n    oven\nROWS"),
        BAKERY.replace(
            "ENDATA",
            "    tuesday   loaves               7\n              oven                 1\nENDATA",
        ),
        "".join(f"{line:72}{card:08}\n" for card, line in enumerate(BAKERY.splitlines())),
    ],
)
def test_mps(text, tmp_path):
    assert optimum(tmp_path, "a.mps", text) == 14


def test_a_bound_on_a_column_in_another_letter_case_is_a_slip(tmp_path):
    with pytest.raises(InputError, match="13: unknown column 'Early'"):
        optimum(tmp_path, "a.mps", BAKERY.replace("ENDATA", "BOUNDS\n UP BND Early 1\nENDATA"))


@pytest.mark.parametrize("cost", ["3.000000000000e+00", "-3.000000000000e0"], ids=["3", "4"])
def test_a_maximisation_from_each_pulp(cost, tmp_path):
    text = f"*SENSE:Maximize\nROWS\n N OBJ\nCOLUMNS\n x OBJ {cost}\nBOUNDS\n UP B x 2\nENDATA\n"
    assert optimum(tmp_path, "a.mps", text) == 6


@needs_shared
@pytest.mark.parametrize("name", ["xpress-1", "xpress-2"])
def test_files_from_xpress(name):
    judge = pytest.importorskip("highspy").Highs()
    judge.setOptionValue("output_flag", False)
    judge.readModel(str(path := SHARED / f"conventions/{name}.mps")), judge.run()
    assert (
        solve(read(path)).objective
        == pytest.approx(judge.getObjectiveValue())
        == highs(read(path))[1]
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min\n 2 a + 3 b\nst\n a + b >= 6\nbin\n a\nint\n b\nend", 17),
        ("min\n y\nst\n y + x >= -9\nBounds -5 <= y <= 4\nend", -5),
        ("min\n 1 bounds\nst\n c: x >= 0\n bounds - 5 >= 4\nend", 9),
        ("min\n 1,5 x + 0,25y\nst\n x >= 2\n y >= 1,000\nend", 3.25),
    ],
)
def test_lp(text, expected, tmp_path):
    assert optimum(tmp_path, "a.lp", text) == expected


def test_a_comma_that_could_group_thousands_is_refused(tmp_path):
    with pytest.raises(InputError, match="4: the comma in 1,250 could be"):
        optimum(tmp_path, "a.lp", "min\n x\nst\n x >= 1,250\nend")


def test_a_dec_file_that_lists_columns_too(tmp_path):
    (tmp_path / "a.mps").write_text(BAKERY)
    words = "INCOMPLETE,1,BLOCK 1,oven,MASTERCONSS,LINKINGVARS,MASTERVARS,late,BLOCKVARS 1,early"
    (tmp_path / "a.dec").write_text(words.replace(",", "\n"))
    assert read(tmp_path / "a.mps", blocks=tmp_path / "a.dec").blocks.tolist() == [-1, 1]


@pytest.mark.parametrize(
    ("name", "head", "reader"),
    [
        ("a_net.tntp", "<NUMBER OF NODES> 2\n", Network.from_file),
        ("planar.txt", "2 9 1\n", Network.from_file),
        ("a.graph", "NODES 2\n", Network.from_file),
        ("a.dec", "NBLOCKS\n", lambda path: read(ROOT / "examples/plan.mps", blocks=path)),
        ("a.json", "{", read_solution),
        ("stall.sto", "STOCH\n", read),
        ("a.nod", "", read),
    ],
)
def test_a_small_gzip_of_a_text_that_would_not_fit_is_refused(
    name, head, reader, tmp_path, monkeypatch
):
    for suffix in ("cor", "tim"):
        shutil.copy(ROOT / f"examples/stall.{suffix}", tmp_path)
    (tmp_path / name).write_bytes(gzip.compress(head.encode() + b"1 2 1 1\n" * 3_000_000, 1))
    monkeypatch.setattr(memory, "usable_bytes", lambda: 300_000_000)
    with pytest.raises(InputError, match="MB of text would take about"):
        reader(tmp_path / name)
