import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from parallel_idpp import linprog


def random_arguments(seed):
    random = np.random.default_rng(seed)
    size, inequalities, equations = (
        random.integers(3, 12),
        random.integers(1, 9),
        random.integers(0, 3),
    )
    wrap = sp.csr_array if seed % 2 else np.asarray
    choices = [(0, None), (-1, 2), (None, 3), (None, None), (-2, 2)]
    return {
        "c": random.normal(size=size),
        "A_ub": wrap(random.normal(size=(inequalities, size))),
        "b_ub": random.normal(size=inequalities),
        "A_eq": wrap(random.normal(size=(equations, size))),
        "b_eq": random.normal(size=equations),
        "bounds": [choices[n] for n in random.integers(len(choices), size=size)],
    }


def test_agrees_with_scipy():
    statuses = set()
    for seed in range(150):
        arguments = random_arguments(seed)
        ours, theirs = linprog(**arguments), scipy.optimize.linprog(**arguments)
        assert (ours.status, ours.success) == (theirs.status, theirs.success)
        statuses.add(ours.status)
        if not ours.success:
            assert ours.x is ours.fun is ours.ineqlin.marginals is None
            continue
        for name in ("fun", "x", "slack", "con"):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-5, atol=1e-5)
        for name in ("ineqlin", "eqlin", "lower", "upper"):  # unique, since the data are continuous
            for part in ("marginals", "residual"):
                np.testing.assert_allclose(
                    ours[name][part], theirs[name][part], rtol=1e-5, atol=1e-5
                )
    assert statuses == {0, 2, 3}


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        (None, [0, 0]),
        ([], [0, 0]),
        ((1, None), [1, 1]),
        ([(1, 5)], [1, 1]),
        ([[1], [5]], [1, 1]),
        (np.array([[1, np.inf], [-2, np.nan]]), [1, -2]),
        (scipy.optimize.Bounds([1, 2], 9), [1, 2]),
    ],
)
def test_forms_of_bounds(bounds, x):
    np.testing.assert_allclose(linprog([1, 1], bounds=bounds, method="highs").x, x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": [1, 0]}, "integrality"),
        ({"A_ub": [[1, 1]]}, "A_ub"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, "A_eq"),
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"method": "guess"}, "Unknown solver"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        linprog([1, 1], **arguments)


def test_options_and_callback(capsys):
    seen, arguments = [], {"c": [-1, -1], "A_ub": [[1, 2], [3, 1]], "b_ub": [4, 7]}
    with pytest.warns(scipy.optimize.OptimizeWarning, match="colour"):
        options = {"maxiter": 2, "disp": True, "colour": 1}
        result = linprog(**arguments, options=options, callback=seen.append, integrality=0)
    assert (result.status, result.nit, [state.nit for state in seen]) == (1, 2, [1, 2])
    assert "objective" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(30))
def test_tied_assignments_and_transports_come_out_whole(seed):
    random = np.random.default_rng(seed)
    height, width = random.integers(2, 30, 2)
    plan = np.eye(height) if seed % 2 else random.integers(0, 40, (height, width))
    height, width = plan.shape
    given = {
        "c": random.integers(0, 1 + seed % 4, plan.size) / 10,
        "A_ub": sp.kron(sp.eye(height), np.ones(width)),
        "b_ub": plan.sum(axis=1) + (seed % 3 == 0),
        "A_eq": sp.kron(np.ones(height), sp.eye(width)),
        "b_eq": plan.sum(axis=0),
    }
    result = linprog(**given)
    assert np.array_equal(result.x, result.x.round())
    assert result.fun == pytest.approx(scipy.optimize.linprog(**given).fun, abs=1e-9)


def test_crossover_is_counted_and_can_be_turned_off():
    tied = {"c": np.ones(4), "A_eq": [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0]], "b_eq": np.ones(3)}
    interior = linprog(**tied, options={"vertex": False, "presolve": False})
    assert interior.crossover_nit == 0 and interior.x == pytest.approx(np.full(4, 0.5))
    assert sorted(linprog(**tied).x) == [0, 0, 1, 1]


def test_huge_limits_and_the_fields_for_integers_are_scipys():
    result = linprog([-1, -2], A_ub=[[1, 1], [1, 3], [1, 0]], b_ub=[4, 6, 1e30])
    assert (result.slack.max(), result.mip_gap, result.mip_node_count) == (1e30, 0, 0)
    assert linprog([1], bounds=(1e20, None)).status == 2


def test_only_true_from_a_callback_stops_the_solve():
    rows = np.random.default_rng(0).random((8, 8))
    said = [
        linprog(-np.ones(8), rows, np.ones(8), callback=lambda _, v=v: v).status for v in (7, True)
    ]
    assert said == [0, 1]
