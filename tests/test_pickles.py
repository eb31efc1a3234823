"""What earlier releases pickled. Each file holds a dict, made at the commit in its name."""

import pickle

import pytest

from parallel_idpp import solve

from .support import DATA


def pickled(commit):
    return pickle.loads((DATA / f"release_{commit}.pickle").read_bytes())


@pytest.mark.parametrize("commit", ["0938438", "7194abb"])
def test_problems_and_results_load(commit):
    stored = pickled(commit)
    assert stored["result"].columns["value"].to_dict() == pytest.approx({"desks": 3, "chairs": 1})
    assert solve(stored["problem"], start=stored["result"]).objective == pytest.approx(-11)
    answer = stored["by_lp"]
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(22))
    assert list(answer.arcs["flow"]) == pytest.approx([4, 3, 3], abs=1e-6)


@pytest.mark.parametrize("name", ["by_lp", "by_paths"])
def test_a_networks_answer_builds_its_tables_and_starts_a_solve(name):
    stored = pickled("7194abb")
    answer = stored[name]
    assert answer.paths["flow"].sum() == pytest.approx(7)
    assert answer.result.objective == pytest.approx(22)
    assert stored["network"].solve(start=answer).objective == pytest.approx(22)


def test_analyses_load():
    stored = pickled("7194abb")
    assert stored["overloaded"].share == pytest.approx(14 / 61)
    assert "wood" in str(stored["explanation"])
    assert len(stored["sensitivity"].costs) == len(stored["sensitivity"].sides) == 2
    assert list(stored["vertex"].column_status) == ["upper", "basic"]
