"""A stochastic program, from SMPS or from a problem and a table of scenarios."""

from typing import Any, Self

import numpy as np

from ..errors import InputError, refuse_unknown
from ..formats.model_file import ModelFile
from ..formats.smps import SUFFIXES, check_sample, read_program
from ..formats.smps.extensive_form import extensive_form
from ..formats.smps.tree import tree_of
from ..formats.text import PathLike, without_compression
from ..options import Options
from ..problem import Problem
from .result import StochasticResult
from .ways import by_best_way

_OPTIONS = "workers", "tol", "time_limit", "iteration_limit", "callback"


class StochasticProgram:
    """Decisions to take now, and others to take once some random numbers are known.

    Args:
        problem: The LP for one scenario.
        first_stage: The names or numbers of the columns that are decided before the scenario is
            known.
        scenarios: A DataFrame with a row for each scenario. A heading is a row's name, for its
            right-hand side; "cost:x", "lower:x" or "upper:x" for a column x; a tuple
            `(row, column)` for an entry; or "probability". By default all are equally likely.

    Raises:
        InputError: If a heading or a cell cannot be understood.

    Examples:
        >>> names = {"column_names": ["buy", "sell"], "row_names": ["stock"]}
        >>> problem = Problem([2, -5], [[-1, 1]], row_upper=0, **names)
        >>> program = StochasticProgram(problem, ["buy"], {"upper:sell": [20, 50, 90]})
        >>> round(float(program.solve().decision["buy"]), 4)
        50.0
    """

    _seed: int | None = None  # of a sample

    def __init__(self, problem: Problem, first_stage: Any, scenarios: Any) -> None:
        from .frame import program_of  # which needs pandas

        self._program, self._tree, self._labels = program_of(problem, first_stage, scenarios)

    @classmethod
    def from_file(
        cls, path: PathLike, *, scenarios: int | None = None, seed: int = 0, relax: bool = False
    ) -> Self:
        """Read SMPS, with any number of stages.

        Args:
            path: The .sto file.
            scenarios: Draw this many, in place of listing them all.
            seed: The same seed draws the same scenarios.
            relax: Let integer columns take any value within their bounds. Otherwise they are
                refused.

        Returns:
            The program.

        Raises:
            InputError: If a file cannot be read, or there are too many scenarios to list.

        Examples:
            >>> StochasticProgram.from_file("examples/stall.sto")
            <StochasticProgram: 2 stages, 3 scenarios>
        """
        check_sample(scenarios, seed)
        if without_compression(path).suffix.lower() not in SUFFIXES:
            raise InputError(f"{path}: for a stochastic program, name the .sto file")
        self = cls.__new__(cls)
        self._program = program = read_program(path)
        if not relax:
            ModelFile(program.core.problem, program.core.is_integer).refuse_integers(path)
        self._tree = tree_of(program, scenarios, np.random.default_rng(seed))
        self._labels, self._seed = range(1, len(self._tree.weights) + 1), seed
        return self

    def __repr__(self) -> str:
        stages, count = self._tree.nodes.shape
        return f"<StochasticProgram: {stages} stages, {count} scenarios>"

    def to_problem(self) -> Problem:
        """Write the program out as one LP, its extensive form.

        Returns:
            The LP that `read` gives for the same file.

        Raises:
            InputError: If it would not fit in memory.

        Examples:
            >>> StochasticProgram.from_file("examples/stall.sto").to_problem().shape
            (7, 7)
        """
        return extensive_form(self._program, self._tree).problem

    def solve(
        self, *, decompose: bool | None = None, client: Any = None, **options: Any
    ) -> StochasticResult:
        """Find the first decision with the best expected objective.

        Args:
            decompose: Whether to use the L-shaped method, which needs two stages, or else the
                extensive form. By default, whichever looks like less work.
            client: A Dask `Client`, on whose workers the L-shaped method is to run.
            **options: `workers`, `tol`, `time_limit`, `iteration_limit` and `callback`, as for
                `solve`.

        Returns:
            The answer, whatever its status.

        Raises:
            InputError: If an option is not valid.

        Examples:
            >>> program = StochasticProgram.from_file("examples/stall.sto")
            >>> round(program.solve(decompose=True).objective, 6)
            -114.0
        """
        refuse_unknown(options, (*_OPTIONS, "decompose", "client"), "solve")
        if decompose not in (None, True, False) or (client is not None and decompose is False):
            raise InputError("decompose must be True, False or None, and not False with a client")
        if client is not None and not hasattr(client, "nthreads"):
            raise InputError(f"client must be a Dask Client, not {type(client).__name__}")
        settings = Options(**options)
        answer = by_best_way(self._program, self._tree, settings, decompose, client)
        return StochasticResult(
            self._program, self._tree, self._labels, self._seed, settings, answer
        )
