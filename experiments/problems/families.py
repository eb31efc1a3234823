"""Seeded families of LPs with awkward numbers, each with a well-scaled twin of the same optimum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from parallel_idpp import Problem
from parallel_idpp.formats.multicommodity import Flows, flow_problem


class Case(NamedTuple):
    problem: Problem
    twin: Problem
    factor: float = 1.0  # the problem's optimum over the twin's


def _ordinary(random: Generator) -> Problem:
    """Feasible, with every kind of row and bound. About one in ten is unbounded."""
    rows, columns = random.integers(2, 30), random.integers(2, 40)
    matrix = random.uniform(-3, 5, (rows, columns)) * (random.random((rows, columns)) < 0.4)
    x = random.uniform(0, 10, columns) * (random.random(columns) < 0.7)
    kind, activity = random.integers(0, 4, rows), matrix @ x
    return Problem(
        random.uniform(-2, 6, columns),
        matrix,
        np.where(kind == 0, -np.inf, activity - random.uniform(0, 5, rows) * (kind > 1)),
        np.where(kind == 2, np.inf, activity + random.uniform(0, 5, rows) * (kind != 1)),
        np.where(random.random(columns) < 0.1, -np.inf, 0.0),
        np.where(random.random(columns) < 0.5, x + random.uniform(0, 5, columns), np.inf),
    )


def with_sides_times(problem: Problem, factor: float) -> Problem:
    names = "lower", "upper", "row_lower", "row_upper", "offset"
    return problem.replace(**{name: getattr(problem, name) * factor for name in names})


def scaled_costs(random: Generator) -> Case:
    twin, factor = _ordinary(random), 10 ** random.uniform(-12, 12)
    return Case(twin.replace(cost=twin.cost * factor), twin, factor)


def scaled_sides(random: Generator) -> Case:
    twin, factor = _ordinary(random), 10 ** random.uniform(-12, 12)
    return Case(with_sides_times(twin, factor), twin, factor)


def decaying_coefficients(random: Generator) -> Case:
    """Cover some spots with sources whose effect decays with distance, to as little as 1e-300."""
    sources, length = random.integers(8, 60), random.uniform(0.5, 1.5)
    places = length * np.arange(sources)
    spots = random.uniform(0, places[-1] * random.uniform(0.3, 1), random.integers(3, 50))
    distance = np.abs(spots[:, None] - places)
    exponent = distance**2 if random.random() < 0.5 else random.uniform(1, 8) * distance
    effect = np.exp(-np.minimum(exponent, 690))
    problem = Problem(random.uniform(1, 3, sources), effect, random.uniform(1, 2, len(spots)))
    if random.random() < 0.3:  # or pack as much as the spots can bear
        problem = Problem(-problem.cost, effect, row_upper=problem.row_lower, upper=10)
    return Case(problem, problem.replace(matrix=effect * (effect > 1e-12)))


def stand_in_capacities(random: Generator) -> Case:
    """A ring with chords. Most arcs have no limit, typed as one huge number or as many."""
    nodes, commodities = random.integers(10, 60), random.integers(1, 12)
    tail = np.append(np.arange(nodes), random.integers(0, nodes, 4 * nodes))
    head = (tail + np.append(np.ones(nodes, int), random.integers(1, nodes, 4 * nodes))) % nodes
    limited = (np.arange(len(tail)) >= nodes) & (random.random(len(tail)) < random.random())
    capacity = np.where(limited, random.uniform(1, 20, len(tail)), np.inf)
    stand_in = 10 ** random.uniform(6, 15, len(tail) if random.random() < 0.3 else 1)
    supply = np.zeros((commodities, nodes))
    for row in supply:
        row[random.choice(nodes, 2, replace=False)] = random.integers(1, 20) * np.array([1, -1])
    commodity, arc = np.divmod(np.arange(commodities * len(tail)), len(tail))
    cost = random.integers(0, 20, len(tail)).astype(float)
    as_bounds = commodities == 1 or random.random() < 0.2

    def network(limits: np.ndarray) -> Problem:
        own = limits[arc] if as_bounds else np.full(len(arc), np.inf)
        shared = np.isfinite(limits) & (not as_bounds)
        joint = np.where(shared, np.cumsum(shared) - 1, -1)[arc]
        flows = Flows(commodity, tail[arc], head[arc], cost[arc], own, joint)
        return flow_problem(flows, supply, limits[shared])

    return Case(network(np.minimum(capacity, stand_in)), network(capacity))


def fits_to_dates(random: Generator) -> Case:
    """Least absolute deviations: a line in Unix time, or a cubic in calendar years."""
    count, is_line = random.integers(6, 80), random.random() < 0.75
    if is_line:
        spacing = random.choice([1, 60, 3600, 86400])
        time = random.integers(10**9, 18 * 10**8) + spacing * np.cumsum(
            random.integers(1, 4, count)
        )
    else:
        time = 2025 - np.arange(count + 10)
    centred = (time - time.mean()) / time.std()
    readings = np.round(10 + 3 * centred + random.normal(size=len(time)), 1)
    identity, as_equations = sp.eye_array(len(time)), random.random() < 0.5

    def fit(times: np.ndarray) -> Problem:
        design = sp.csc_array(np.vander(times.astype(float), 2 if is_line else 4, increasing=True))
        terms, errors = design.shape[1], (1 + as_equations) * len(times)
        cost = np.append(np.zeros(terms), np.ones(errors))
        if as_equations:
            matrix = sp.hstack([design, identity, -identity])
            return Problem(cost, matrix, readings, readings, np.where(cost, 0, -np.inf))
        matrix = sp.block_array([[design, -identity], [-design, -identity]])
        return Problem(cost, matrix, row_upper=np.append(readings, -readings), lower=-np.inf)

    return Case(fit(time), fit(centred))


FAMILIES: dict[str, Callable[[Generator], Case]] = {
    family.__name__: family
    for family in (
        decaying_coefficients,
        scaled_costs,
        scaled_sides,
        stand_in_capacities,
        fits_to_dates,
    )
}
