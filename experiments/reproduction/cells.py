"""A run's figures, worked out from its record: a row for each solve, and for each cell."""

from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import bootstrap

from ..timing.disturbance import DISTURBED
from .backends.choices import OWN
from .model.account import account
from .model.calibration import Machine
from .record import Event, Record

FEWEST_REPEATS_FOR_AN_INTERVAL = 5
_VERSION = {"format_version": 1}
_MODELS_DETAILS = "quiet", "doubled", "line_ns", "number_ns"
_CASE, _TURN = ["problem", "preconditioner"], ["run", "turn"]


def interval(statistic: Callable[..., Any], *samples: Any) -> tuple[float, float]:
    """At 90%, by the bootstrap. Turns are resampled whole, as their noise is shared."""
    if len(samples[0]) < FEWEST_REPEATS_FOR_AN_INTERVAL or np.isnan(samples).any():
        return np.nan, np.nan
    options = {"paired": True, "confidence_level": 0.9, "method": "percentile", "random_state": 0}
    return tuple(bootstrap(samples, statistic, n_resamples=2000, **options).confidence_interval)


def efficiency_interval(alone: Any, shared: Any, count: int) -> tuple[float, float]:
    def efficiency(first: Any, second: Any, axis: int) -> Any:
        return np.median(first, axis) / (count * np.median(second, axis))

    return interval(efficiency, alone, shared)


def machine_in(probes: list[Event]) -> Machine:
    """The medians, since a busy host's costs change from one turn to the next."""
    costs = map(median, zip(*(probe["machine"] for probe in probes), strict=True))
    apart, beside = (median(probe[name] for probe in probes) for name in ("apart", "beside"))
    return Machine(*costs)._replace(ceiling=apart / beside)


def _medians(rows: list[dict[str, float]]) -> dict[str, float]:
    return pd.DataFrame(rows).median().to_dict()


def _seconds(solves: pd.DataFrame) -> pd.Series:
    """By turn. A solve that failed even once has no time."""
    seconds = solves.set_index(_TURN)["seconds"]
    return seconds if (solves["status"] == "optimal").all() else seconds * np.nan


class Figures:
    """The first back end gives the cells."""

    def __init__(self, record: Record) -> None:
        self._record, self._cores = record, record.facts["cores"]
        self._backend = record.facts["settings"]["backend"][0]
        self._problems = {each["name"]: each for each in record.facts["problems"]}
        self.timings = pd.DataFrame(map(self._timing, record.find("solve")))
        self.cells = pd.DataFrame(self._cells())

    def _timing(self, solve: Event) -> dict[str, Any]:
        count, turn = solve["procs"], {name: solve[name] for name in _CASE + _TURN}
        free = np.mean([each["free_cores"] for each in [solve, *self._record.find("turn", **turn)]])
        own = solve["own_share"] if count <= self._cores else 1.0
        rest = {k: v for k, v in solve.items() if k not in ("kind", "own_share", "free_cores")}
        share = min(own, free / min(count, self._cores), 1.0)
        return _VERSION | self._identity(solve) | rest | {"core_share": share}

    def _identity(self, case: Any) -> dict[str, Any]:
        problem = self._problems[case["problem"]]
        names = {"days": problem["days"], "data": problem["data"]}
        return names | {"preconditioner": case["preconditioner"]}

    def _cases(self) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
        for names, solves in self.timings.groupby(_CASE, sort=False) if len(self.timings) else ():
            yield dict(zip(_CASE, names, strict=True)), solves

    def _ceiling(self, case: dict[str, str], count: int) -> float:
        probes = self._record.find("probe", **case, procs=count)
        return 1.0 if count == 1 else machine_in(probes).ceiling if probes else np.nan

    def _cells(self) -> Iterator[dict[str, Any]]:
        for case, solves in self._cases():
            solves = solves[solves["backend"] == self._backend]
            profiles = self._record.find("profile", **case, procs=1)
            serial = [1.0 - sum(profile["shares"].values()) for profile in profiles] or [np.nan]
            for count, own in solves.groupby("procs"):
                cell = self._cell(case, int(count), own, solves[solves["procs"] == 1])
                yield cell | {"serial_share": median(serial)}

    def _cell(
        self, case: dict[str, str], count: int, own: pd.DataFrame, first: pd.DataFrame
    ) -> dict[str, Any]:
        alone, seconds = _seconds(first), _seconds(own)
        last = pd.concat([own[own["status"] != "optimal"], own.tail(1)]).iloc[0]
        speedup, share = alone.median() / seconds.median(), own["core_share"].median()
        low, high = efficiency_interval(alone.reindex(seconds.index), seconds, count)
        fastest, slowest = interval(np.median, seconds)
        # A run's latest model has seen most turns. Of merged runs, the middle one counts.
        models = {each["run"]: each for each in self._record.find("model", **case, procs=count)}
        ranked = sorted(models.values(), key=lambda each: each["efficiency"])
        model = ranked[len(ranked) // 2] if ranked and last["status"] == "optimal" else {}
        is_its_own_model = count == 1 and self._backend == OWN
        return self._identity(case) | {
            "procs": count,
            "cores": self._cores,
            "oversubscribed": count > self._cores,
            "repeats": len(own),
            "seconds": seconds.median(),
            "seconds_min": seconds.min(),
            "seconds_max": seconds.max(),
            "speedup": speedup,
            "efficiency": speedup / count,
            "efficiency_low": low,
            "efficiency_high": high,
            "efficiency_modelled": speedup if is_its_own_model else model.get("efficiency", np.nan),
            "modelled_limit": model.get("limit", ""),
            "iterations": last["iterations"],
            "cg_average": last["cg_iterations"] / max(last["iterations"], 1),
            **last[["objective", "primal_infeasibility", "status"]],
            "core_share": share,
            "disturbed": min(first["core_share"].median(), share) < DISTURBED,
            "ceiling": self._ceiling(case, count),
            "serial_share": np.nan,
            **last[["backend", "processors", "problem"]],
            "seconds_low": fastest,
            "seconds_high": slowest,
            "retreats": own["retreats"].median(),
            **{f"modelled_{name}": model.get(name, np.nan) for name in _MODELS_DETAILS},
            "message": last["message"],
        }

    def backends(self) -> pd.DataFrame:
        """A row for each cell under each back end. `relative` is to the first one's time."""
        rows = []
        for case, solves in self._cases():
            groups = dict(list(solves.groupby(["procs", "backend"], sort=False)))
            times = {key: _seconds(own).median() for key, own in groups.items()}
            for (count, name), own in groups.items():
                seconds, is_solved = times[count, name], own["status"] != "time_limit"
                row = {
                    "procs": count,
                    "oversubscribed": count > self._cores,
                    "backend": name,
                    "repeats": len(own),
                    "seconds": seconds,
                    "relative": seconds / times[count, self._backend],
                    "efficiency": times[1, name] / (count * seconds),
                    "same_bits": (own["bits"] == solves["bits"].iloc[0])[is_solved].all(),
                }
                rows.append(_VERSION | self._identity(case) | row | case)
        return pd.DataFrame(rows)

    def _profiled(self) -> Iterator[tuple[Any, list[Event]]]:
        for _, cell in self.cells.iterrows():
            profiles = self._record.find("profile", **cell[[*_CASE, "procs"]])
            if profiles and cell["status"] == "optimal":
                yield cell, profiles

    def breakdown(self) -> pd.DataFrame:
        """The seconds of each kind of work at each count of workers, for the last problem."""
        profiled = list(self._profiled())
        return pd.DataFrame(
            self._identity(cell)
            | {"procs": cell["procs"], **_medians([each["seconds"] for each in profiles])}
            | {"ceiling": cell["ceiling"], "problem": cell["problem"]}
            for cell, profiles in profiled
            if cell["problem"] == profiled[-1][0]["problem"]
        )

    def accounts(self) -> pd.DataFrame:
        rows = []
        for cell, profiles in self._profiled():
            if cell["procs"] > 1:
                idle = _medians([each["idle"] for each in profiles])
                shares = account(cell["efficiency"], cell["ceiling"], idle)
                each = 1e6 * cell["seconds"] / max(cell["cg_average"] * cell["iterations"], 1)
                rest = {"cg_microseconds": each, **cell[["problem", "disturbed"]]}
                rows.append(
                    _VERSION | self._identity(cell) | {"procs": cell["procs"]} | shares | rest
                )
        return pd.DataFrame(rows)
