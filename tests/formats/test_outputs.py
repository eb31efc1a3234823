"""No output destroys anything unasked."""

import os
import shutil
import stat

import h5py
import openpyxl
import pytest

from parallel_idpp import InputError, Network, Problem, solve, write_lp, write_mps, write_solution
from parallel_idpp.cli import main
from parallel_idpp.formats.output import draft_of

from ..support import ROOT

PROBLEM = Problem([2, 3], [[1, 1]], 4)
on_posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX's modes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def town():
    return Network.from_file("town_net.tntp", aim="equilibrium").solve()


WRITERS = {
    "a.mps": lambda _, path: write_mps(PROBLEM, path),
    "a.lp.gz": lambda _, path: write_lp(PROBLEM, path),
    "a.json": lambda _, path: write_solution(solve(PROBLEM), path),
    "a.xlsx": lambda town, path: town.write(town.arcs, path),
    "a.omx": lambda town, path: town.write(town.skims, path),
    "a.npz": lambda town, path: town.save(path),
    "a.png": lambda town, path: town.plot(path),
}


@on_posix
@pytest.mark.parametrize("name", WRITERS)
def test_a_mode_is_kept_and_a_write_protected_file_is_refused(town, tmp_path, name):
    path, write = tmp_path / name, WRITERS[name]
    write(town, path)
    path.chmod(0o640)
    write(town, path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    path.write_text("signed off")
    path.chmod(0o444)
    with pytest.raises(InputError, match="write-protected"):
        write(town, path)
    assert path.read_text() == "signed off"


@on_posix
def test_a_draft_is_private_while_it_replaces_a_file(tmp_path):
    (tmp_path / "prices").touch(0o600)
    (tmp_path / "plain").touch()
    with draft_of("prices") as replacing, draft_of("new") as new:
        assert stat.S_IMODE(replacing.stat().st_mode) == 0o600
        assert new.stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root can give a file away")
def test_the_owner_and_the_group_are_kept(tmp_path):
    write_mps(PROBLEM, "a.mps")
    os.chown("a.mps", 12345, 54321)
    write_mps(PROBLEM, "a.mps")
    assert (os.stat("a.mps").st_uid, os.stat("a.mps").st_gid) == (12345, 54321)


@pytest.mark.parametrize("name", ["arcs.csv", "./demands.csv", "link.csv"])
def test_an_answer_does_not_replace_its_networks_tables(tmp_path, name):
    (tmp_path / "link.csv").symlink_to("arcs.csv")
    answer = Network.from_csv("arcs.csv", demands="demands.csv").replace(demand_scale=0.5).solve()
    before = (tmp_path / name).read_text()
    with pytest.raises(InputError, match="already read"):
        answer.write(answer.arcs, name)
    assert (tmp_path / name).read_text() == before


def test_nor_the_files_that_a_format_found_or_a_change_brought(tmp_path):
    (tmp_path / "turns.csv").write_text("from,via,to\n4,5,7\n")
    town = Network.from_file("town_net.tntp", aim="equilibrium").replace(turns="turns.csv").solve()
    for name in ("town_trips.tntp", "turns.csv"):
        with pytest.raises(InputError, match="already read"):
            town.write(town.arcs, name)


def test_a_solution_does_not_replace_its_start():
    main(["solve", "plan.mps", "--solution", "a.json"])
    assert main(["solve", "plan.mps", "--start", "a.json", "--solution", "a.json"]) == 2


def test_a_workbook_keeps_its_other_sheets(town):
    book = openpyxl.Workbook()
    book.create_sheet("notes").sheet_state = "hidden"
    book.save("plan.xlsx")
    with pytest.raises(InputError, match="would lose its sheets 'Sheet', 'notes'"):
        town.write(town.arcs, "plan.xlsx")
    assert main(["network", "town_net.tntp", "--arc-use", "plan.xlsx"]) == 2
    assert openpyxl.load_workbook("plan.xlsx").sheetnames == ["Sheet", "notes"]


def test_an_omx_file_keeps_its_other_matrices(town):
    town.write(town.skims, "model.omx")
    with h5py.File("model.omx", "a") as file:
        file["data/transit"] = [[1.0]]
    with pytest.raises(InputError, match="would lose its matrices 'transit'"):
        town.write(town.skims, "model.omx")
    with h5py.File("model.omx") as file:
        assert "transit" in file["data"]


def test_a_negative_number_is_written_bare_and_a_formula_is_not(tmp_path):
    arcs = {"from": ["-101", "-1+2"], "to": ["-1+2", "-2.5"], "cost": [1, 2]}
    answer = Network(arcs, {"node": ["-101", "-2.5"], "supply": [1, -1]}).solve()
    answer.write(answer.arcs[["from", "to"]], "ends.csv")
    assert (tmp_path / "ends.csv").read_text().split() == ["from,to", "-101,'-1+2", "'-1+2,-2.5"]
