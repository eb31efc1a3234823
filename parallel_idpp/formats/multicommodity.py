"""The linear program of a multicommodity flow."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..problem import Problem
from ..runtime.arrays import Floats, Ints


class Flows(NamedTuple):
    """One column each: a commodity on an arc. `joint` is its shared capacity's number, or -1."""

    commodity: Ints
    tail: Ints
    head: Ints
    cost: Floats
    capacity: Floats
    joint: Ints


def flow_problem(flows: Flows, supply: Floats, joint_capacity: Floats) -> Problem:
    """The rows are the balances of `supply[commodity, node]`, and then the joint capacities."""
    columns, shared = np.arange(len(flows.cost)), flows.joint >= 0
    first_node = flows.commodity * supply.shape[1]
    rows = [first_node + flows.tail, first_node + flows.head, supply.size + flows.joint[shared]]
    signs = np.repeat([1.0, -1.0, 1.0], [len(part) for part in rows])
    matrix = sp.csc_array(
        (signs, (np.concatenate(rows), np.concatenate([columns, columns, columns[shared]]))),
        shape=(supply.size + len(joint_capacity), len(columns)),
    )
    return Problem(
        flows.cost,
        matrix,
        np.append(supply, np.full(len(joint_capacity), -np.inf)),
        np.append(supply, joint_capacity),
        upper=flows.capacity,
    )
