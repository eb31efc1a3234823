"""When nothing is feasible the duals run away, along multipliers that prove it."""

from collections.abc import Iterator

import numpy as np

from ..presolve.standard_form import StandardForm
from ..runtime.arrays import Floats
from .common import Iterate

DUAL_LEAD = 0.1  # of the objective: how far the dual one must have passed it
MOST_FLAW = 1e-3  # of the proof's margin, that its columns of the wrong sign may make up


def dual_rays(form: StandardForm, iterate: Iterate) -> Iterator[Floats]:
    """The latest step, and the duals themselves, if they look enough like a proof to be checked."""
    if iterate.dual_objective - iterate.primal_objective <= DUAL_LEAD * iterate.objective_norm:
        return
    for y in (iterate.y,) if iterate.dy is None else (iterate.dy, iterate.y):
        gain = form.matrix.T @ y
        gain = np.where(form.free, np.abs(gain), np.maximum(gain, 0.0))
        bounded = np.isfinite(form.upper)
        margin = form.rhs @ y - gain[bounded] @ form.upper[bounded]
        if gain[~bounded] @ np.abs(iterate.x[~bounded]) < MOST_FLAW * margin:
            yield y
