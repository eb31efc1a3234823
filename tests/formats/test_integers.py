"""A model with integer columns is refused, relaxed on request, and converted whole."""

import json
import shutil
import subprocess

import highspy
import pytest

from parallel_idpp import InputError, read, solve, solve_many
from parallel_idpp.cli import main

from ..support import ROOT

VANS = """Maximize
 gain: 3 x + 2 y + 0 w + z
Subject To
 room: 4 x + 4 y + w <= 21
 small: 2 z <= 1
Bounds
 x <= 4
General
 x y
Binary
 z
End
"""
WHOLE, RELAXED = 14, 15


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vans.lp").write_text(VANS)
    assert main(["convert", "vans.lp", "vans.mps"]) == main(["convert", "vans.mps", "back.lp"]) == 0


@pytest.mark.parametrize("name", ["vans.lp", "vans.mps", "back.lp"])
def test_they_are_refused_unless_relaxed_and_kept_by_convert(name):
    with pytest.raises(InputError, match=r"3 integer column\(s\) \('x', 'y', 'z'\).*relax=True"):
        read(name)
    assert solve(read(name, relax=True)).objective == pytest.approx(RELAXED)
    highs = highspy.Highs()
    highs.silent(), highs.readModel(name), highs.run()
    assert highs.getObjectiveValue() == pytest.approx(-WHOLE if name == "vans.mps" else WHOLE)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_glpk_does_not_take_an_unbounded_one_for_binary(tmp_path):
    (tmp_path / "least.lp").write_text("Minimize\n y\nSubject To\n c: 2 y >= 5\nGeneral\n y\nEnd\n")
    main(["convert", "least.lp", "least.mps"])
    command = ["glpsol", "--freemps", "least.mps", "-o", "/dev/stdout"]
    assert "OBJ = 3 (MINimum)" in subprocess.run(command, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    "command",
    ["solve vans.lp", "solve vans.lp vans.mps --jobs 1", "ranges vans.lp", "explain vans.mps"],
)
def test_each_command_refuses_and_its_advice_works(command, capsys):
    assert main(command.split()) == 2
    assert "--relax" in "".join(capsys.readouterr())
    assert main([*command.split(), "--relax"]) == 0


def test_check_info_and_convert(capsys):
    main(["solve", "vans.lp", "--relax", "--solution", "a.json"])
    assert [main(["check", "vans.lp", "a.json", *more]) for more in ([], ["--relax"])] == [2, 0]
    capsys.readouterr()
    assert main(["info", "vans.mps", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["integer_columns"] == 3
    assert main(["convert", "vans.lp", "relaxed.mps", "--relax"]) == 0
    assert solve(read("relaxed.mps")).objective == pytest.approx(RELAXED)


def test_a_batch_takes_relax():
    assert isinstance(solve_many(["vans.lp"])[0], InputError)
    assert solve_many(["vans.lp"], relax=True)[0].objective == pytest.approx(RELAXED)


def test_each_scenario_keeps_its_integers(tmp_path):
    for suffix in ("tim", "sto"):
        shutil.copy(ROOT / f"examples/stall.{suffix}", tmp_path)
    core = (ROOT / "examples/stall.cor").read_text()
    bounds = "" if "BOUNDS" in core else "BOUNDS\n"
    (tmp_path / "stall.cor").write_text(core.replace("ENDATA", bounds + " UI sell 500\nENDATA"))
    main(["convert", "stall.sto", "stall.lp"])
    for name in ("stall.sto", "stall.lp"):
        with pytest.raises(InputError, match="'sell@1', 'sell@2'"):
            read(name)
