import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import InputError, Problem, solve

from .support import assert_same_problem


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost": [1, np.nan]}, r"cost\[1\]"),
        ({"cost": [[1, 2]]}, "one-dimensional"),
        ({"cost": ["a", "b"]}, "real numbers"),
        ({"matrix": [[1, 2, 3]]}, "shape"),
        ({"matrix": [[1, np.inf]]}, r"matrix\[0, 1\]"),
        ({"matrix": [[1, 1j]]}, "complex"),
        ({"matrix": sp.coo_array((2**31, 2))}, "too large"),
        ({"lower": [0, np.inf]}, r"lower\[1\]"),
        ({"row_upper": [1, 2]}, "row_upper"),
        ({"offset": np.inf}, "offset"),
        ({"column_names": ["x", "x"]}, "'x' twice"),
        ({"blocks": [0.5]}, r"blocks\[0\]"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(**({"cost": [1, 2], "matrix": [[1, 1]]} | arguments))


def test_damage_after_construction_never_reaches_compiled_code():
    problem = Problem([1, 2], [[1, 1]], 1, 1)
    problem.matrix.indices[0] = 99
    with pytest.raises(InputError, match="not a valid sparse matrix"):
        solve(problem)


def test_the_callers_arrays_are_left_alone():
    matrix = sp.csc_array(([3.0, 0.0, 2.0, 4.0], [1, 0, 0, 0], [0, 2, 4]), shape=(2, 2))
    upper = np.array([1e30, 5.0])
    problem = Problem(np.ones(2), matrix, 1, np.inf, upper=upper, maximize=False)
    before = pickle.loads(pickle.dumps(problem))
    assert solve(problem).objective == pytest.approx(0.5)
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([3, 0, 2, 4], [1, 0, 0, 0])
    assert upper[0] == 1e30
    assert_same_problem(problem, before)


def test_repeated_entries_of_a_narrow_type_add_up_without_overflow():
    matrix = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert Problem([1], matrix).matrix.toarray().tolist() == [[200]]
