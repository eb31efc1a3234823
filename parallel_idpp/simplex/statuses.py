"""A basis in the words that a `Result` uses, and back."""

from typing import Any

import numpy as np

from ..result import BASIS_STATUSES
from ..runtime.clock import Clock
from .basis import Basis
from .form import Form


def statuses_of(basis: Basis) -> Any:
    """A fixed variable is at the bound that its reduced cost presses on."""
    at = basis.variables
    is_low = (at.value <= at.lower) & ((at.value < at.upper) | (at.reduced_cost >= 0))
    kind = np.select([basis.is_basic, is_low, at.value >= at.upper], [0, 1, 2], 3)
    return np.array(BASIS_STATUSES)[kind]


def basis_with(form: Form, status: Any, clock: Clock) -> Basis:
    """As near to the statuses as the form allows, whose bounds and matrix may have changed."""
    is_up = ((status == "upper") | np.isinf(form.lower)) & np.isfinite(form.upper)
    value = np.where(is_up, form.upper, np.where(np.isfinite(form.lower), form.lower, 0.0))
    value[(status == "free") & (form.lower < 0) & (form.upper > 0)] = 0.0
    return Basis(form, value, np.flatnonzero(status == "basic"), clock)
