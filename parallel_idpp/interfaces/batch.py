"""Many problems at once, on joblib's workers."""

import contextlib
import functools
import itertools
import os
import platform
import sys
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import TYPE_CHECKING, Any, TypeAlias

import joblib
from joblib.parallel import LokyBackend, get_active_backend

from ..driver.solver import solve
from ..errors import InputError, refuse_unknown
from ..formats import read
from ..formats.text import PathLike
from ..options import SOLVE_OPTIONS, Options
from ..problem import Problem
from ..result import Result, Status
from ..runtime.threads.helpers import most_threads
from ..runtime.threads.workers import usable_cores
from .kept_warnings import kept_warnings

if TYPE_CHECKING:
    from ..networks.answer.network_result import NetworkResult
    from ..networks.network import Network

Outcome: TypeAlias = "Result | NetworkResult | Exception"
_Report: TypeAlias = "tuple[int, Outcome, list[Warning]]"  # with the problem's place


def solve_many(
    problems: Iterable["Problem | Network | PathLike"],
    *,
    jobs: int | None = None,
    relax: bool = False,
    **options: Any,
) -> list[Outcome]:
    """Solve problems, networks or files side by side, in other processes.

    Inside `joblib.parallel_config(backend="dask")` they run on the cluster, with one thread each.

    Args:
        problems: Each a `Problem`, a `Network` or the name of a model's file.
        jobs: How many run at once. By default as many as the cores allow. The cores are divided
            among them, unless `workers` says how many threads each gets.
        relax: For files, as in `read`.
        **options: Those of `solve`. `start` is a base case, its answer, or a saved scenario.

    Returns:
        In order, each one's answer, or the exception that it raised.

    Raises:
        InputError: If an option is not valid, or the base case cannot be solved.

    Examples:
        >>> [each.status for each in solve_many(["examples/plan.mps", "examples/rota.lp"], jobs=1)]
        ['optimal', 'infeasible']
    """
    if isinstance(problems, str | os.PathLike | Problem) or _is_network(problems):
        raise InputError("solve_many needs a list of problems; use solve for one")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a whole number, 1 or more, not {jobs!r}")
    refuse_unknown(options, SOLVE_OPTIONS, "solve_many", ["jobs", "relax"])
    pending = dict(enumerate(map(_anchored, problems)))
    by_paths = options.get("method") == "paths" and any(map(_is_network, pending.values()))
    unchecked = ("blocks", "start", "method") if by_paths else ("blocks", "start")
    Options(**{name: value for name, value in options.items() if name not in unchecked})
    options["relax"] = relax
    if _is_saved_scenario(options.get("start")):
        options["start"] = _anchored(options["start"])
    elif not _is_answer(options.get("start")):
        options["start"] = _base_case(options)
    backend, configured = get_active_backend()
    remote = _is_dask(backend)
    cores = joblib.effective_n_jobs(-1) if remote else usable_cores()
    jobs = jobs or (configured and joblib.effective_n_jobs(configured))
    jobs = min(jobs or max(cores // (options.get("workers") or 1), 1), max(len(pending), 1))
    if options.get("workers") is None and (jobs > 1 or remote):
        options["workers"] = 1 if remote else max(cores // jobs, 1)

    outcomes: list[Outcome] = [InterruptedError("interrupted before it was solved")] * len(pending)
    try:
        try:
            _run(pending, jobs, options, outcomes)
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


def _is_saved_scenario(start: Any) -> bool:
    return isinstance(start, str | os.PathLike) and os.fspath(start).lower().endswith(".npz")


def _base_case(options: dict[str, Any]) -> Any:
    """An LP's is solved to a vertex, which is the quickest start."""
    base = options["start"]
    settings = options | {"start": None} | ({} if _is_network(base) else {"vertex": True})
    if isinstance(outcome := _solve_one(base, settings), Exception):
        raise InputError(f"the base case in start cannot be solved: {outcome}") from outcome
    return outcome


def _anchored(given: Any) -> Any:
    """A worker keeps the folder it started in. A file that only a cluster has keeps its name."""
    if not isinstance(given, str | os.PathLike):
        return given
    is_elsewhere = _is_dask(get_active_backend()[0]) and not os.path.exists(given)
    return given if is_elsewhere else os.path.join(os.getcwd(), given)


def _is_dask(backend: Any) -> bool:
    return "dask" in type(backend).__name__.lower()


def _run(pending: dict[int, Any], jobs: int, options: dict[str, Any], outcomes: list[Any]) -> None:
    backend = get_active_backend()[0]
    calls = [(place, given, options, _process()) for place, given in pending.items()]
    finished = (
        _on_dask(backend.client, calls, jobs)
        if _is_dask(backend)
        else _on_joblib(backend, calls, jobs, options.get("workers"))
    )
    for place, outcome, warned in finished:
        outcomes[place] = outcome
        del pending[place]
        try:
            for warning in warned:
                warnings.warn(warning, stacklevel=3)
        except Warning as error:  # the caller's filter has made it one
            outcomes[place] = error
        stopped = getattr(outcome, "status", None) == Status.INTERRUPTED
        if stopped and options.get("callback") is None:
            raise KeyboardInterrupt


def _on_joblib(backend: Any, calls: list[Any], jobs: int, threads: int | None) -> Iterable[_Report]:
    context = contextlib.nullcontext()
    if type(backend) is LokyBackend and jobs > 1:  # it would otherwise choose the threads itself
        context = joblib.parallel_config("loky", inner_max_num_threads=threads)
    as_ready = "generator_unordered" if backend.supports_return_generator else "list"
    with context:
        parallel = joblib.Parallel(jobs, batch_size=1, return_as=as_ready, max_nbytes=None)
    return parallel(joblib.delayed(_job)(*call) for call in calls)


def _on_dask(client: Any, calls: list[Any], jobs: int) -> Iterator[_Report]:
    """Not through joblib, which waits for ever on a task that Dask has given up."""
    from distributed import as_completed

    waiting, running = iter(calls), as_completed(loop=client.loop)
    places: dict[Any, int] = {}
    try:
        while True:
            for call in itertools.islice(waiting, jobs - len(places)):
                # As one object, so that Dask does not search its parts for keys.
                future = client.submit(
                    functools.partial(_job, *call), key=f"idpp-{uuid.uuid4().hex}"
                )
                places[future] = call[0]
                running.add(future)
            if not places:
                return
            place = places.pop(future := next(running))
            try:
                yield future.result()
            except Exception as error:
                yield place, error, []
    finally:
        client.cancel(list(places))


def _process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _job(place: int, given: Any, options: dict[str, Any], caller: tuple[str, int]) -> _Report:
    """Warnings in another process are carried back, so that the caller's filters see them."""
    if caller == _process():
        return place, _solve_one(given, options), []
    with kept_warnings() as warned:
        return place, _solve_one(given, options), warned


def _is_network(given: Any) -> bool:
    """Without importing pandas, if nothing has needed it so far."""
    module = sys.modules.get("parallel_idpp.networks.network")
    return module is not None and isinstance(given, module.Network)


def _solve_one(given: Any, options: dict[str, Any]) -> Outcome:
    relax = (options := dict(options)).pop("relax")
    if options.get("workers"):
        options["workers"] = min(options["workers"], most_threads())
    try:
        if _is_network(given):
            return given.solve(**options)
        is_file = isinstance(given, str | os.PathLike)
        return solve(read(given, relax=relax) if is_file else given, **options)
    except Exception as error:
        return error
