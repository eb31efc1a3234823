"""The back ends by name. Each gives the workers of one solve, for a `with` block."""

import contextlib
from collections.abc import Callable
from typing import Any

from parallel_idpp.runtime.threads.workers import Workers

from .prange import Prange
from .processes import Processes

OWN = "scheduler"
BACKENDS: dict[str, Callable[[int], Any]] = {
    OWN: lambda count: contextlib.nullcontext(Workers(count)),
    "prange": Prange,
    "joblib": Processes,
}
