"""Options that users of other tools are in the habit of passing to any solver."""

import contextlib
import inspect
import warnings
from collections.abc import Mapping
from typing import Any

from ..driver.solver import solve
from ..errors import InputWarning

_OURS = list(inspect.signature(solve).parameters)[1:]
_SYNONYMS = {  # in lower case, without underscores
    "iteration_limit": "maxiter maxiters maximumiterations ipmiterationlimit bariterlimit",
    "time_limit": "timelimitsecs maximumseconds seconds sec tmlim",
    "workers": "threads maxthreads",
    "tol": "eps epsrel reltol tolgaprel ipmoptimalitytolerance barconvtol",
    "vertex": "crossover runcrossover",
}
_MEANING = {name.replace("_", ""): name for name in _OURS}
_MEANING |= {other: ours for ours, others in _SYNONYMS.items() for other in others.split()}
_SWITCH = {"on": True, "true": True, "off": False, "false": False, "choose": None, "auto": None}
_OTHER_METHODS = "choose auto simplex primal dual concurrent barrier ipm ipx hipo pdlp"
_FOREIGN = object()


def understood(options: Mapping[str, Any]) -> dict[str, Any]:
    """As arguments of `solve`. Those with no meaning here are named in a warning."""
    ours, ignored = {}, []
    for name, given in sorted(options.items(), key=lambda option: option[0] in _OURS):
        meaning = _MEANING.get(name.lower().replace("_", ""))
        if given is None:
            continue
        if meaning is None:
            ignored.append(name)
        elif (value := _translated(meaning, given)) is _FOREIGN:
            ignored.append(f"{name}={given!r}")
        elif value is not None:
            ours[meaning] = value
    if ignored:
        message = f"IDPP ignores {', '.join(ignored)}. Its own options are {', '.join(_OURS)}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return ours


def _translated(name: str, value: Any) -> Any:
    """None where the other solver would choose for itself."""
    if name == "method":
        is_foreign = isinstance(value, int) or str(value).lower() in _OTHER_METHODS.split()
        return _FOREIGN if is_foreign else value
    if isinstance(value, str) and name != "linear_solver":
        value = _SWITCH.get(value.lower(), value)
        with contextlib.suppress(ValueError):  # as on a command line
            if isinstance(value, str):
                value = int(value) if value.lstrip("-").isdigit() else float(value)
    if type(value) is int and name in ("presolve", "vertex"):
        return None if value < 0 else value > 0
    return None if name == "workers" and type(value) is int and value <= 0 else value
