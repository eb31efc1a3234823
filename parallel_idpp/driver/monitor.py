"""Count, log and report a solve's iterations, and stop it at its limits."""

import logging
from typing import Any

import numpy as np

from ..ipm.common import Iterate
from ..options import Options
from ..result import Progress, Status
from ..runtime.clock import Clock
from ..runtime.log import log
from .outcome import Stopped

_MOST_STEPS = 2**31
_MOST_SECONDS = 0.5  # only then can Python see a Ctrl-C
_HEADING = "iter        objective   dual objective   primal     dual      gap      cg  seconds"


class Monitor:
    def __init__(self, options: Options, maximize: bool, clock: Clock | None = None) -> None:
        self.clock = clock or Clock(options.time_limit)
        self.iterations = self.cg_iterations = self.pivots = 0
        self.linear_solver, self.workers = "none", 1
        self.phase, self.diagnostic_iterations = "optimality", 0
        self.attempts: list[str] = []
        self._options, self._maximize = options, maximize

    def totals(self) -> dict[str, Any]:
        """The fields of a `Result` that say what the solve used."""
        counted = "iterations", "cg_iterations", "pivots", "linear_solver", "workers"
        rest = {"seconds": self.clock.seconds, "attempts": ", ".join(self.attempts) or "none"}
        return {name: getattr(self, name) for name in counted} | rest

    def note_means(self, linear_solver: str, workers: int) -> None:
        """Those of an auxiliary LP count only if the problem itself has had none."""
        if self.phase == "optimality" or self.linear_solver == "none":
            self.linear_solver, self.workers = linear_solver, workers

    def check_limits(self) -> None:
        self.clock.check()
        if self.iterations >= self._options.iteration_limit:
            raise Stopped(Status.ITERATION_LIMIT, "The iteration limit was reached.")

    @property
    def _is_watched(self) -> bool:
        return self._options.callback is not None or log.isEnabledFor(logging.INFO)

    def allowance(self) -> tuple[int, float]:
        """How many iterations and seconds may pass in compiled code, before the next `record`."""
        self.clock.check()
        left = min(self._options.iteration_limit - self.iterations, _MOST_STEPS)
        return 1 if self._is_watched else int(left), min(self.clock.seconds_left, _MOST_SECONDS)

    def record(self, iterate: Iterate, cg_iterations: int, first: bool) -> bool:
        """Returns whether the callback asks to stop."""
        self.iterations += iterate.steps
        self.diagnostic_iterations += iterate.steps * (self.phase != "optimality")
        self.cg_iterations += cg_iterations
        if not self._is_watched:
            return False
        sense = -1.0 if self._maximize and self.phase == "optimality" else 1.0
        progress = Progress(
            iteration=self.iterations,
            phase=self.phase,
            objective=sense * float(iterate.primal_objective),
            dual_objective=sense * float(iterate.dual_objective),
            primal_residual=float(iterate.primal_error),
            dual_residual=float(iterate.dual_error),
            gap=float(iterate.gap),
            cg_iterations=self.cg_iterations,
            seconds=self.clock.seconds,
            **iterate.details,
        )
        if first:
            log.info(_HEADING + "".join(f" {name:>12}" for name in iterate.details))
        log.info(
            "%4d %16.8e %16.8e %8.1e %8.1e %8.1e %7d %8.2f%s",
            progress.iteration,
            progress.objective,
            progress.dual_objective,
            progress.primal_residual,
            progress.dual_residual,
            progress.gap,
            cg_iterations,
            progress.seconds,
            "".join(f" {value:12.3g}" for value in iterate.details.values()),
        )
        if self._options.callback is None:
            return False
        answer = self._options.callback(progress)  # a count from `file.write` is no request
        return answer is True or answer is np.True_
