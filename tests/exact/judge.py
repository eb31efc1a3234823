"""A judge of answers, in exact arithmetic. It shares no code with the product's own checks.

It solves the model as it was typed. Every allowance then comes from the data and from the judge's
own point, so that nothing in an answer can widen one.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from parallel_idpp import Problem

from .simplex import Lp, exactly, fractions, is_finite, truth

VERDICTS = "optimal", "infeasible", "unbounded"
CLOSE = Fraction(1, 10**7)  # ten times the default tol
ROUNDING = Fraction(1, 10**14)
FAR = 10**6  # a bound so far from the optimum stands for none
CANCELLED = Fraction(1, 10**9)  # of a sum's terms, in a certificate


class Answer(NamedTuple):
    """Any but the status may be None, where an interface does not give it."""

    status: str
    x: np.ndarray = None
    objective: float = None
    duals: np.ndarray = None
    dual_objective: float = None
    certificate: np.ndarray = None


class Change(NamedTuple):
    """A new column is `columns * (x + shift)`, and a row or the objective is times its factor."""

    rows: np.ndarray
    columns: np.ndarray
    shift: np.ndarray
    objective: Fraction

    @classmethod
    def drawn(cls, shape, random, units=0, origin=0):
        """Units of up to 10**units either way, and a move of up to about 10**origin."""

        def factors(count):
            share = random.choice([0.1, 0.5, 1.0])
            powers = random.integers(-units, units + 1, count) * (random.random(count) < share)
            return np.array([Fraction(10) ** int(power) for power in powers], object)

        most = 10 ** int(random.integers(origin - 2, origin + 1)) if origin else 0
        shift = np.array(random.integers(-most, most + 1, shape[1]).tolist(), object)
        return cls(factors(shape[0]), factors(shape[1]), shift, factors(1)[0])

    def applied(self, lp):
        moved = lp.matrix @ self.shift
        return Lp(
            self.objective * lp.cost / self.columns,
            self.rows[:, None] * lp.matrix / self.columns,
            *(self.rows * (side + moved) for side in (lp.row_lower, lp.row_upper)),
            *(self.columns * (side + self.shift) for side in (lp.lower, lp.upper)),
            self.objective * (lp.offset - lp.cost @ self.shift),
        )


def in_doubles(lp):
    return Problem(*(array.astype(float) for array in lp[:-1]), offset=float(lp.offset))


class Judge:
    def __init__(self, problem):
        self.lp = exactly(problem, as_typed=True)
        self.status, self.x = truth(self.lp)

    def fault(self, answer, change):
        """What is wrong with an answer to the changed model, in words, or None."""
        if answer.status != self.status:
            return f"it is {self.status}, not {answer.status}"
        faults = []
        if answer.x is not None and self.status != "infeasible":
            x = fractions(answer.x) / change.columns - change.shift
            faults.append(self._misses(x, change))
            if self.status == "optimal":
                faults.append(self._is_not_optimal(answer, x, change))
        if answer.certificate is not None and self.status == "infeasible":
            faults.append(proves_nothing(self.lp, fractions(answer.certificate) * change.rows))
        if answer.certificate is not None and self.status == "unbounded":
            faults.append(is_no_ray(self.lp, fractions(answer.certificate) / change.columns))
        return next(filter(None, faults), None)

    def _misses(self, x, change):
        """Far from the origin no datum shows how fine a column is, so its new unit has to."""
        least = min((abs(value) for value in self.x if value), default=0)
        lp, leeway = (
            self.lp,
            CLOSE * (abs(self.x) + 10 * max(least, 1)) + ROUNDING * abs(change.shift),
        )
        if change.shift.any():
            leeway = np.maximum(leeway, 10 * CLOSE / change.columns)
        for kind, values, lower, upper, allowed in (
            ("column", x, lp.lower, lp.upper, leeway),
            ("row", lp.matrix @ x, lp.row_lower, lp.row_upper, abs(lp.matrix) @ leeway),
        ):
            miss = np.maximum(lower - values, values - upper)
            for place in np.flatnonzero(miss > allowed):
                return f"{kind} {place} is missed by {float(miss[place]):.3g}"
        return None

    def _is_not_optimal(self, answer, x, change):
        lp, best = self.lp, self.lp.cost @ self.x + self.lp.offset
        least_cost = min((abs(cost) for cost in lp.cost if cost), default=1)
        values, terms = {"the point": lp.cost @ x + lp.offset}, abs(lp.cost)
        for name in ("objective", "dual_objective"):
            if (stated := getattr(answer, name)) is not None:
                values[name] = Fraction(stated) / change.objective
        if answer.duals is not None:
            y = fractions(answer.duals) * change.rows / change.objective
            terms = terms + abs(lp.matrix).T @ np.minimum(abs(y), self._largest_duals())
            values["the duals"] = self._dual_objective(y, terms)
        allowed = CLOSE * (abs(best) + abs(lp.offset) + least_cost)
        allowed += ROUNDING * (terms @ (abs(self.x) + abs(change.shift)))
        for name, value in values.items():
            if abs(value - best) > allowed:
                return f"{name} gives {float(value):.12g}, and the optimum is {float(best):.12g}"
        return None

    def _largest_duals(self):
        """That the data can explain. Larger ones excuse nothing."""
        least = [min((abs(entry) for entry in row if entry), default=1) for row in self.lp.matrix]
        return 1000 * (max(abs(self.lp.cost)) or 1) / np.array(least, object)

    def _dual_objective(self, y, terms):
        """It is minus infinity if a price that matters has no bound."""
        lp, total = self.lp, self.lp.offset
        for price, low, high in zip(y, lp.row_lower, lp.row_upper, strict=True):
            total += price and price * (low if price > 0 else high)
        z, least = lp.cost - lp.matrix.T @ y, CLOSE * (terms + (max(abs(lp.cost)) or 1))
        for price, low, high, value, dust in zip(z, lp.lower, lp.upper, self.x, least, strict=True):
            bound = low if price > 0 else high
            is_idle = abs(price) <= dust and not abs(bound - value) < FAR
            total += price * (value if is_idle else bound)
        return total


def proves_nothing(lp, y):
    """Why y is no Farkas certificate, or None."""
    if np.any(lp.lower > lp.upper) or np.any(lp.row_lower > lp.row_upper):
        return None
    z, terms, margin = -(lp.matrix.T @ y), abs(lp.matrix).T @ abs(y), 0
    z[abs(z) <= CANCELLED * terms] = 0
    for prices, lower, upper in ((y, lp.row_lower, lp.row_upper), (z, lp.lower, lp.upper)):
        margin += sum(
            p * (a if p > 0 else b) for p, a, b in zip(prices, lower, upper, strict=True) if p
        )
    return None if margin > 0 else f"the certificate's margin is {float(margin):.3g}"


def is_no_ray(lp, ray):
    """Why it is no direction of endless gain, or None."""
    moves = lp.matrix @ ray
    moves[abs(moves) <= CANCELLED * (abs(lp.matrix) @ abs(ray))] = 0
    for steps, lower, upper in ((ray, lp.lower, lp.upper), (moves, lp.row_lower, lp.row_upper)):
        for step, low, high in zip(steps, lower, upper, strict=True):
            if step and is_finite(high if step > 0 else low):
                return "the ray meets a bound"
    return None if lp.cost @ ray < 0 else "the ray gains nothing"
