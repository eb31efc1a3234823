import linopy
import numpy as np
import pandas as pd
import pytest

from parallel_idpp import InputError, read, solve
from parallel_idpp.linopy import solve as solve_model


def dispatch(sense="min", most=50):
    """Build capacity, and run it. One plant is masked out in one hour."""
    hours, plants = pd.Index(range(4), name="hour"), pd.Index(["gas", "sun"], name="plant")
    model = linopy.Model()
    running = pd.DataFrame([[True, False]] + [[True, True]] * 3, hours, plants)
    size = model.add_variables(0, most, [plants], name="size")
    output = model.add_variables(0, coords=[hours, plants], name="output", mask=running)
    model.add_constraints(output - size <= 0, name="limit", mask=running)
    model.add_constraints(output.sum("plant") == pd.Series([3, 7, 12, 5], hours), name="demand")
    cost = (size * pd.Series([2, 7.5], plants)).sum() + (output * pd.Series([4, 1], plants)).sum()
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


@pytest.mark.parametrize("sense", ["min", "max"])
def test_it_gets_what_highs_gives(sense):
    ours, theirs = dispatch(sense), dispatch(sense)
    assert solve_model(ours) == theirs.solve("highs", output_flag=False) == ("ok", "optimal")
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    for name in ("size", "output"):
        np.testing.assert_allclose(ours.solution[name], theirs.solution[name], atol=1e-5)
    for name in ("limit", "demand"):
        np.testing.assert_allclose(ours.dual[name], theirs.dual[name], atol=1e-5)


def test_statuses_and_integers():
    assert solve_model(dispatch(most=1)) == ("warning", "infeasible")
    assert solve_model(dispatch(), time_limit=0) == ("ok", "time_limit")
    model = dispatch()
    spare = model.add_variables(0, name="spare", integer=True)
    model.add_objective(model.objective.expression - spare, overwrite=True)
    with pytest.raises(InputError, match="relax=True"):
        solve_model(model)
    assert solve_model(model, relax=True) == ("warning", "unbounded")


@pytest.mark.parametrize("names", [False, True])
def test_the_lp_file_that_it_writes(tmp_path, names):
    model = dispatch()
    model.to_file(tmp_path / "model.lp", explicit_coordinate_names=names)
    model.solve("highs", output_flag=False)
    assert solve(read(tmp_path / "model.lp")).objective == pytest.approx(model.objective.value)
