"""The manual's examples run. `python` and `console` blocks are run; `sh` blocks are parsed."""

import doctest
import importlib
import inspect
import re
import runpy
import shlex
import shutil

import pandas as pd
import pytest

import parallel_idpp
from parallel_idpp.cli import main

from .support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    return [shlex.split(line.removeprefix("$ "), comments=True) for line in lines if line]


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_print_what_their_comments_say(page, sandbox, capsys):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        printed = capsys.readouterr().out
        for promised in re.findall(r"print\(.*\)  # (.*)", block):
            assert promised in printed


def test_console_examples(sandbox):
    every = [command for page in PAGES for command in commands(page, "console")]
    assert every
    for program, *arguments in every:
        assert (program, main(arguments)) == ("idpp", 0)


def test_long_running_commands_exist_and_parse(monkeypatch):
    makefile = (ROOT / "Makefile").read_text()
    for program, *arguments in (command for page in PAGES for command in commands(page, "sh")):
        if program == "make":
            assert f"\n{arguments[0]}:" in makefile
        elif arguments[0] == "-m" and arguments[1].startswith("experiments."):
            module = importlib.import_module(arguments[1])
            monkeypatch.setattr(module, "guarded", lambda *_: 0)
            assert module.main(arguments[2:]) == 0
        else:
            assert (
                program == "pip" or arguments == ["-m", "pytest"] or (ROOT / arguments[0]).is_file()
            )


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "results/README.md"]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_evacuation_example(capsys):
    runpy.run_path(str(ROOT / "examples/evacuation.py"), run_name="__main__")
    assert capsys.readouterr().out in (ROOT / "docs/tutorials/evacuation.md").read_text()


ADAPTERS = ["pulp.IDPP", "cvxpy.IDPP", "pyomo.IDPP", "linopy.solve"]


def test_the_reference_is_up_to_date():
    for name in ADAPTERS:
        pytest.importorskip(name.split(".")[0])
    made = runpy.run_path(str(ROOT / "docs/reference.py"))
    assert {name for names in made["SECTIONS"].values() for name in names.split()} == {
        *parallel_idpp.__all__,
        *ADAPTERS,
    }
    for name, text in made["pages"]().items():
        assert (ROOT / "docs/reference" / name).read_text() == text, "run docs/reference.py"


def test_no_page_outside_the_reference_is_too_long():
    for page in (page for page in PAGES if page.parent.name != "reference"):
        assert len(page.read_text().split()) <= 2200, page.name


def test_the_readmes_efficiencies_are_those_of_the_results():
    cells = pd.read_csv(ROOT / "results/speedup.csv").query("problem == 'PDS-6'")
    cells = cells.set_index(["preconditioner", "procs"])
    for name, row in (("block", 2), ("block", 12), ("total", 2), ("total", 11)):
        figures = cells.loc[(name, row), ["efficiency", "efficiency_modelled"]]
        assert "| {} | {:.2f} | {:.2f} |".format(row, *figures) in (ROOT / "README.md").read_text()


def test_the_tutorials_table_is_cut_from_the_results():
    def rows(page):
        lines = (ROOT / page).read_text().splitlines()
        return [line.strip("| ").split(" | ") for line in lines if re.match(r"\| \d+ \|", line)]

    results = [[*row[:3], row[-1]] for row in rows("results/README.md")]
    quoted = rows("docs/tutorials/paper.md")
    assert quoted and all(row in results for row in quoted)


@pytest.mark.parametrize("name", [*parallel_idpp.__all__, *ADAPTERS])
def test_docstrings_name_each_parameter_and_their_examples_run(name, sandbox):
    tool, _, name = name.rpartition(".")
    if tool:
        pytest.importorskip(tool)
    thing = getattr(
        importlib.import_module(f"parallel_idpp.{tool}") if tool else parallel_idpp, name
    )
    names = {each: getattr(parallel_idpp, each) for each in parallel_idpp.__all__} | {name: thing}
    if inspect.isfunction(thing):
        assert all(
            f"{word}:" in thing.__doc__
            for word in [*inspect.signature(thing).parameters, "Raises", "Examples"]
        )
    for examples in doctest.DocTestFinder().find(thing, name, globs=names):
        assert doctest.DocTestRunner().run(examples).failed == 0
