"""A basis in the words that a `Result` uses, and back."""

from typing import Any

import numpy as np

from ..result import BASIS_STATUSES
from ..runtime.arrays import Ints
from ..runtime.clock import Clock
from .basis import Basis
from .form import Form

_WORDS = np.array(BASIS_STATUSES)


def statuses_of(basis: Basis) -> Any:
    """A fixed variable is at the bound that its reduced cost presses on."""
    at = basis.variables
    is_low = (at.value <= at.lower) & ((at.value < at.upper) | (at.reduced_cost >= 0))
    return _WORDS.take(np.where(is_low, 1, 3 - (at.value >= at.upper)) * ~basis.is_basic)


def basis_with(form: Form, status: Any, clock: Clock) -> Basis:
    """As near to the statuses as the form allows, whose bounds and matrix may have changed."""
    is_up = ((status == "upper") | np.isinf(form.lower)) & np.isfinite(form.upper)
    value = np.where(is_up, form.upper, np.where(np.isfinite(form.lower), form.lower, 0.0))
    value[(status == "free") & (form.lower < 0) & (form.upper > 0)] = 0.0
    return Basis(form, value, np.flatnonzero(status == "basic"), clock)


def carried_over(old: Basis, form: Form, places: Ints, clock: Clock) -> Basis:
    """To a form with other rows or columns. `places` are theirs in the old one, or -1 if new."""
    status, is_new = np.append(statuses_of(old), "basic")[places], places < 0
    status[: form.width][is_new[: form.width]] = "free"
    basis = basis_with(form, status, clock)
    basis.dual_weights[:] = np.append(old.dual_weights, 1.0)[places]
    return basis
