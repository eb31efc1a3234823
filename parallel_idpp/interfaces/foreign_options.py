"""Options that users of other tools are in the habit of passing to any solver."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

from ..driver.solver import solve
from ..errors import InputWarning

_OURS = list(inspect.signature(solve).parameters)[1:]
_SYNONYMS = {
    "iteration_limit": ("max_iter", "max_iters", "maxiter", "maximumIterations"),
    "time_limit": ("timeLimit", "TimeLimit", "time_limit_secs", "maximumSeconds"),
    "workers": ("threads", "Threads", "max_threads"),
    "tol": ("eps", "eps_rel", "reltol", "tol_gap_rel", "ipm_optimality_tolerance"),
}
_MEANING = {other: ours for ours, others in _SYNONYMS.items() for other in others}


def understood(options: Mapping[str, Any]) -> dict[str, Any]:
    """As arguments of `solve`. Those with no meaning here are named in a warning."""
    given = {name: value for name, value in options.items() if value is not None}
    if ignored := [name for name in given if name not in _OURS and name not in _MEANING]:
        message = f"IDPP ignores {', '.join(ignored)}. Its own options are {', '.join(_OURS)}"
        warnings.warn(message, InputWarning, stacklevel=3)
    translated = {_MEANING[name]: value for name, value in given.items() if name in _MEANING}
    return translated | {name: value for name, value in given.items() if name in _OURS}
