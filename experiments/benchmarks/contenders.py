"""The solvers that the benchmarks compare. Each reads an MPS file, and times only its solve."""

import contextlib
import ctypes
import functools
import importlib.util
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from parallel_idpp import Problem

OURS = "parallel-idpp"
PLAN = "plan"  # a folder beside the MPS file, whose tables we read in its place


class Run(NamedTuple):
    status: str
    objective: float = math.nan
    seconds: float = math.nan
    read_seconds: float = math.nan
    peak_megabytes: float = math.nan
    limit: float = math.nan
    serial_share: float = math.nan


def peak_megabytes(process: int | str = "self") -> float:
    """Linux only; NaN elsewhere."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return math.nan


def run_ours(file: Path, threads: int, limit: float, **options: Any) -> Run:
    from parallel_idpp import read, solve, write_mps

    from ..problems.generator import evacuation_network

    if (tables := file.with_name(PLAN)).exists():
        return _run_plan(tables, {"workers": threads, "time_limit": limit} | options)
    with tempfile.TemporaryDirectory() as folder:  # load the code before anything is timed
        write_mps(evacuation_network(1, 2), Path(folder, "small.mps"))
        solve(read(Path(folder, "small.mps")), **options)
    began = time.perf_counter()
    problem = read(file, relax=True)
    reading = time.perf_counter() - began
    options.setdefault("workers", threads)
    result = solve(problem, time_limit=limit, **options)
    run = Run(str(result.status), result.objective, result.seconds, reading, peak_megabytes())
    if options.pop("workers") > 1:
        return run
    from ..timing.profiling import profile

    profiled = profile(problem, 1, time_limit=limit, **options)
    return run._replace(serial_share=profiled.serial_seconds / profiled.seconds)


def _run_plan(folder: Path, options: dict[str, Any]) -> Run:
    """Building the network counts as solving."""
    from parallel_idpp import Plan

    from ..problems.plans import seeded_plan

    for sizes in ((6, 6, 2), (24, 16, 16)):  # load the code before anything is timed
        Plan(**seeded_plan(*sizes)).solve(**options)
    began = time.perf_counter()
    plan = Plan.from_file(folder)
    read = time.perf_counter()
    answer = plan.solve(**options)
    seconds = time.perf_counter() - read
    return Run(str(answer.status), answer.objective, seconds, read - began, peak_megabytes())


@contextlib.contextmanager
def no_banner() -> Iterator[None]:
    """HiGHS prints one from C for some calls, whatever its options say."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        (ctypes.cdll.ucrtbase if sys.platform == "win32" else ctypes.CDLL(None)).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@no_banner()
def run_highs(algorithm: str, file: Path, threads: int, limit: float) -> Run:
    import highspy

    highs = highspy.Highs()
    settings = {"output_flag": False, "solver": algorithm, "run_crossover": "off"}
    for name, value in (settings | {"threads": threads, "time_limit": float(limit)}).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            return Run("unavailable")  # HiGHS would fall back to simplex in silence
    began = time.perf_counter()
    if highs.readModel(str(file)) == highspy.HighsStatus.kError:
        return Run("unreadable")
    read = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - read
    status = highs.modelStatusToString(highs.getModelStatus()).lower().replace(" ", "_")
    status = status.removesuffix("_reached")
    return Run(status, highs.getObjectiveValue(), seconds, read - began, peak_megabytes())


def highs_answer(problem: "Problem") -> tuple[str, float | None]:
    """The status and objective from SciPy's copy of HiGHS."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    sense = -1 if problem.maximize else 1
    rows = LinearConstraint(problem.matrix.tocsr(), problem.row_lower, problem.row_upper)

    def run(cost: Any) -> Any:
        bounds = Bounds(problem.lower, problem.upper)
        return milp(cost, constraints=rows if problem.shape[0] else None, bounds=bounds)

    answer = run(sense * problem.cost)
    if answer.status == 0:
        return "optimal", sense * answer.fun + problem.offset
    return ("unbounded" if run(0 * problem.cost).status == 0 else "infeasible"), None


def run_clp(file: Path, threads: int, limit: float) -> Run:
    """Clp's dual simplex has one thread. The time is the one it reports, presolve included."""
    peak = math.nan
    with tempfile.TemporaryFile("w+") as log:
        command = ["clp", str(file), "-seconds", str(limit), "-dualsimplex"]
        with subprocess.Popen(command, stdout=log, stdin=subprocess.DEVNULL) as process:
            while process.poll() is None:
                now = peak_megabytes(process.pid)
                peak = peak if math.isnan(now) else now
                time.sleep(0.05)
        log.seek(0)
        found = re.search(
            r"^(\w+) objective (\S+) - \d+ iterations time ([\d.]+)", log.read(), re.M
        )
    if not found:
        return Run("failed")
    status = {"Stopped": "time_limit"}.get(found[1], found[1].lower())
    return Run(status, float(found[2]), float(found[3]), peak_megabytes=peak)


CONTENDERS: dict[str, tuple[str, Callable[[Path, int, float], Run]]] = {
    "ours": (OURS, run_ours),
    "ours-1": (f"{OURS}, 1 worker", functools.partial(run_ours, workers=1)),
    "paper": (f"{OURS}, the paper's method", functools.partial(run_ours, method="idpp")),
    "simplex": ("HiGHS dual simplex", functools.partial(run_highs, "simplex")),
    "ipx": ("HiGHS IPX", functools.partial(run_highs, "ipx")),
    "hipo": ("HiGHS HiPO", functools.partial(run_highs, "hipo")),
    "clp": ("Clp dual simplex", run_clp),
}


def missing(contender: str) -> str | None:
    """How to get a contender that is not installed."""
    if contender == "clp":
        return None if shutil.which("clp") else "install Clp (Debian: coinor-clp)"
    if CONTENDERS[contender][0].startswith("HiGHS") and not importlib.util.find_spec("highspy"):
        return 'pip install "highspy[extras]"'
    return None
