"""Seeded families of everyday models, each in the units that its users would type."""

import numpy as np

from parallel_idpp import Problem

from ..support import random_lp

INF = np.inf


def _spread(random, least, most, shape=None, digits=3):
    """Sizes between two powers of ten, with a few digits each."""
    values = 10.0 ** random.uniform(least, most, shape)
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def bank_efficiency(random):
    """Data envelopment analysis: staff and branches go in, and dollars come out."""
    banks = random.integers(4, 16)
    size = 10 ** random.uniform(0, 2, banks)
    inputs = np.ceil(size * random.uniform(0.5, 2, (2, banks)) * [[9], [1]])
    outputs = np.round(size * random.uniform(0.5, 2, (2, banks)) * [[300], [7]]) * 1e6
    matrix = np.block([[-inputs[:, :1], inputs], [np.zeros((2, 1)), -outputs]])
    upper, lower = np.r_[0, 0, -outputs[:, 0]], np.full(4, -INF)
    if random.random() < 0.5:  # variable returns to scale
        matrix = np.vstack([matrix, np.r_[0, np.ones(banks)]])
        lower, upper = np.r_[lower, 1], np.r_[upper, 1]
    return Problem(np.eye(banks + 1)[0], matrix, lower, upper)


def shipping(random):
    """Through depots, with a budget in dollars. Often the stock is just enough, or one short."""
    plants, depots, towns = random.integers(1, 4, 3)
    arcs = [(p, plants + d) for p in range(plants) for d in range(depots)]
    arcs += [(plants + d, plants + depots + t) for d in range(depots) for t in range(towns)]
    balance = np.zeros((plants + depots + towns, len(arcs) + 1))
    for j, ends in enumerate(arcs):
        balance[list(ends), j] = 1, -1
    demand = np.ceil(10 ** random.uniform(2, 5) * random.uniform(0.5, 2, towns))
    total = demand.sum() + random.choice([-1, 0, 0, 1, 500])
    stock = np.diff(np.r_[0, np.sort(random.integers(1, total, plants - 1)), total])
    cost = np.r_[random.uniform(1, 9, len(arcs)).round(2), random.integers(0, 2)]
    spending = np.r_[cost[:-1] * (random.random() < 0.5), 1]
    budget = 10.0 ** random.integers(8, 11)
    lower = np.r_[np.full(plants, -INF), np.zeros(depots), np.full(towns, -INF), budget]
    upper = np.r_[stock, np.zeros(depots), -demand, budget]
    capacity = np.r_[np.full(len(arcs), random.choice([INF, 1e9])), INF]
    return Problem(cost, np.vstack([balance, spending]), lower, upper, upper=capacity)


def diet(random):
    """Foods in grams, and nutrients from kilocalories down to grams of a vitamin."""
    nutrients, foods = random.integers(3, 10), random.integers(4, 16)
    unit = 10.0 ** random.integers(-8, 1, nutrients)
    content = _spread(random, -1, 1, (nutrients, foods)) * (random.random((nutrients, foods)) < 0.7)
    need = _spread(random, 2, 3.3, nutrients)
    most = np.where(random.random(nutrients) < 0.4, (1.5 * need).round(), INF)
    typed = np.vectorize(lambda value: float(f"{value:.6g}"))
    rows = typed(content * unit[:, None]), typed(need * unit), typed(most * unit)
    return Problem(_spread(random, -3, -1, foods), *rows, upper=random.choice([INF, 400]))


def production(random):
    """Make and store over some months. Lost sales may carry a heavy penalty."""
    months, penalty = random.integers(3, 10), random.choice([0, 1e4, 1e7])
    kept, eye = random.choice([1, 0.99, 0.9]), np.eye(months)
    demand = _spread(random, 3, 4.3, months) * (random.random(months) < 0.8)
    matrix = np.hstack([eye, kept * np.eye(months, k=-1) - eye, eye])
    cost = np.r_[random.uniform(20, 40, months).round(2), [0.05] * months, [penalty] * months]
    upper = np.repeat([_spread(random, 3.6, 4.3), 5e4, INF if penalty else 0], months)
    return Problem(cost, matrix, demand, demand, upper=upper)


def cash_flow(random):
    """Bonds that cover debts in dollars. A loan below the rate on deposits gains without end."""
    years, bonds = random.integers(2, 8), random.integers(2, 9)
    due, coupon = random.integers(0, years, bonds), random.uniform(0, 8, bonds).round(2)
    year = np.arange(years)[:, None]
    paid = (coupon * (year <= due) + 100 * (year == due)).round(2)
    deposit, loan = random.uniform(1, 1.04, 2).round(3) + np.array([0, 0.015])
    carry = [
        sign * (r * np.eye(years, k=-1) - np.eye(years))
        for sign, r in ((1, deposit), (-1, round(loan, 3)))
    ]
    matrix = np.hstack([paid, np.eye(years)[:, :1], carry[0][:, :-1], carry[1][:, :-1]])
    cost = np.r_[random.uniform(92, 125, bonds).round(2), 1, np.zeros(2 * years - 2)]
    return Problem(cost, matrix, _spread(random, 5, 8, years))


def largest_circle(random):
    """In a polygon whose corners are in metres on a map. Now and then it is empty."""
    triangles = np.array([[3, 4, 5], [5, 12, 13], [8, 15, 17], [20, 21, 29], [1, 0, 1]])
    sides = random.integers(4, 12)
    matrix = triangles[random.integers(0, 5, sides)] * 1.0
    matrix[:, :2] = random.permuted(matrix[:, :2], axis=1) * random.choice([-1, 1], (sides, 2))
    centre = random.integers(3e5, 6e6, 2)
    limits = matrix[:, :2] @ centre + matrix[:, 2] * random.integers(-10, 60, sides)
    least = random.choice([-INF, 0])
    return Problem([0, 0, -1], matrix, row_upper=limits, lower=[least, least, 0])


def fit(random):
    """By the largest error. Some columns, such as a total, follow from the others."""
    count, terms = random.integers(8, 25), random.integers(2, 5)
    data = (random.normal(size=(count, terms)) * 10.0 ** random.integers(0, 4, terms)).round(1)
    data = np.c_[data, data @ random.uniform(-2, 2, (terms, random.integers(0, 3))).round(1)]
    readings, ones = random.normal(size=count).round(3), np.ones((count, 1))
    matrix = np.block([[data, -ones], [-data, -ones]]).round(2)
    cost = np.eye(matrix.shape[1])[-1]
    return Problem(cost, matrix, row_upper=np.r_[readings, -readings], lower=-INF)


def spline(random):
    """Free weights, each tied to its neighbours. The end readings may be taken twice."""
    count, middle = random.integers(8, 36), random.choice([4, 10, 26])
    curve = sum(w * np.eye(count, count + 2, k) for k, w in enumerate([1, middle, 1]))
    readings = (middle * np.sin(np.arange(count) / random.uniform(2, 9))).round(2)
    twice = [0, count - 1][: random.integers(0, 3)]
    errors = np.r_[np.zeros((count, len(twice))), np.eye(len(twice))]
    matrix = np.c_[np.r_[curve, curve[twice]], errors, -errors]
    sides = np.r_[readings, readings[twice] + 1].round(2)
    cost = np.r_[np.zeros(count + 2), np.ones(2 * len(twice))]
    return Problem(cost, matrix, sides, sides, np.where(cost, 0, -INF))


def decisions(random):
    """The values of a Markov decision process, with rewards in dollars."""
    states, actions = random.integers(2, 9), random.integers(2, 4)
    chances = random.multinomial(20, random.dirichlet([0.4] * states), states * actions) / 20
    matrix = np.repeat(np.eye(states), actions, 0) - random.choice([0.9, 0.99, 0.999]) * chances
    rewards = _spread(random, 1, 5, len(matrix)) * random.choice([-1, 0, 1, 1], len(matrix))
    return Problem(np.ones(states), matrix.round(6), rewards, lower=-INF)


def pipes(random):
    """The most that can flow. Many pipes have 1e9 typed for no limit."""
    nodes = random.integers(4, 10)
    tails = np.r_[nodes - 1, np.arange(nodes - 1), random.integers(0, nodes - 1, nodes)]
    heads = np.r_[np.arange(nodes), random.integers(1, nodes, nodes)]
    capacity = np.where(random.random(2 * nodes) < 0.5, 1e9, _spread(random, 0, 3, 2 * nodes))
    capacity[0] = INF
    balance = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    return Problem(-np.eye(2 * nodes)[0], balance, 0, 0, upper=capacity)


def every_kind_of_bound(random):
    """Small whole numbers, with ties and dependent rows."""
    return random_lp(int(random.integers(2**31)), "any", most=14)


MODELS = {
    family.__name__: family
    for family in (
        bank_efficiency,
        shipping,
        diet,
        production,
        cash_flow,
        largest_circle,
        fit,
        spline,
        decisions,
        pipes,
        every_kind_of_bound,
    )
}
