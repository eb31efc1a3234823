"""Many problems at once, on joblib's workers."""

import contextlib
import inspect
import os
import sys
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor
from typing import TYPE_CHECKING, Any, TypeAlias

import joblib
from joblib.parallel import LokyBackend, get_active_backend

from ..driver.solver import solve
from ..errors import InputError
from ..formats import read
from ..formats.text import PathLike
from ..options import Options
from ..problem import Problem
from ..result import Result, Status
from ..runtime.threads.helpers import most_threads
from ..runtime.threads.workers import usable_cores

if TYPE_CHECKING:
    from ..networks.answer import NetworkResult
    from ..networks.network import Network

Outcome: TypeAlias = "Result | NetworkResult | Exception"


def solve_many(
    problems: Iterable["Problem | Network | PathLike"], *, jobs: int | None = None, **options: Any
) -> list[Outcome]:
    """Solve problems, networks or files side by side.

    Returns, in order, each one's result or exception. `start` is a base case, or the answer to
    one, from which each of them begins.

    `jobs` is how many run at once: by default as many as the cores allow. The cores are divided
    among them, unless `workers` says how many threads each gets. Inside
    `joblib.parallel_config(backend="dask")` they run on the cluster, with one thread each.
    """
    if isinstance(problems, str | os.PathLike | Problem) or _is_network(problems):
        raise InputError("solve_many needs a list of problems; use solve for one")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a whole number, 1 or more, not {jobs!r}")
    inspect.signature(solve).bind(None, **options)
    pending = dict(enumerate(problems))
    by_paths = options.get("method") == "paths" and any(map(_is_network, pending.values()))
    unchecked = ("blocks", "start", "method") if by_paths else ("blocks", "start")
    Options(**{name: value for name, value in options.items() if name not in unchecked})
    if not _is_answer(options.get("start")):
        options["start"] = _base_case(options)
    backend, configured = get_active_backend()
    remote = "dask" in type(backend).__name__.lower()
    cores = joblib.effective_n_jobs(-1) if remote else usable_cores()
    jobs = jobs or (configured and joblib.effective_n_jobs(configured))
    jobs = min(jobs or max(cores // (options.get("workers") or 1), 1), max(len(pending), 1))
    if options.get("workers") is None and (jobs > 1 or remote):
        options["workers"] = 1 if remote else max(cores // jobs, 1)

    outcomes: list[Outcome] = [InterruptedError("interrupted before it was solved")] * len(pending)
    try:
        try:
            _run(pending, max(jobs, 2) if remote else jobs, options, outcomes)
        except BrokenExecutor:  # a worker died, perhaps for memory: find whose fault it was
            for place, problem in list(pending.items()):
                try:
                    _run({place: problem}, 2, options, outcomes)
                except BrokenExecutor as error:
                    outcomes[place] = error
    except KeyboardInterrupt:
        pass
    return outcomes


def _is_answer(start: Any) -> bool:
    return start is None or hasattr(start, "summary")


def _base_case(options: dict[str, Any]) -> Any:
    """An LP's is solved to a vertex, which is the quickest start."""
    base = options["start"]
    settings = options | {"start": None} | ({} if _is_network(base) else {"vertex": True})
    if isinstance(outcome := _solve_one(0, base, settings)[1], Exception):
        raise InputError(f"the base case in start cannot be solved: {outcome}") from outcome
    return outcome


def _run(pending: dict[int, Any], jobs: int, options: dict[str, Any], outcomes: list[Any]) -> None:
    calls = [joblib.delayed(_solve_one)(*item, options) for item in pending.items()]
    backend, context = get_active_backend()[0], contextlib.nullcontext()
    if type(backend) is LokyBackend and jobs > 1:  # it would otherwise choose the threads itself
        context = joblib.parallel_config("loky", inner_max_num_threads=options.get("workers"))
    as_ready = "generator_unordered" if backend.supports_return_generator else "list"
    with context:
        parallel = joblib.Parallel(jobs, batch_size=1, return_as=as_ready, max_nbytes=None)
    for place, outcome in parallel(calls):
        outcomes[place] = outcome
        del pending[place]
        stopped = getattr(outcome, "status", None) == Status.INTERRUPTED
        if stopped and options.get("callback") is None:
            raise KeyboardInterrupt


def _is_network(given: Any) -> bool:
    """Without importing pandas, if nothing has needed it so far."""
    module = sys.modules.get("parallel_idpp.networks.network")
    return module is not None and isinstance(given, module.Network)


def _solve_one(place: int, given: Any, options: dict[str, Any]) -> tuple[int, Outcome]:
    if options.get("workers"):
        options = options | {"workers": min(options["workers"], most_threads())}
    try:
        if _is_network(given):
            return place, given.solve(**options)
        return place, solve(
            read(given) if isinstance(given, str | os.PathLike) else given, **options
        )
    except Exception as error:
        return place, error
