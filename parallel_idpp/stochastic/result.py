"""A stochastic program's answer: the first decision, and what it costs in each scenario."""

import math
import numbers
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..driver.summary import Summarised
from ..errors import InputError
from ..formats.smps.tree import Program, Tree, tree_of
from ..options import Options
from ..result import Status
from .ways import Answer, can_decompose, costs_at

if TYPE_CHECKING:
    import pandas as pd


class StochasticResult(Summarised):
    """What `StochasticProgram.solve` returns.

    Examples:
        >>> answer = StochasticProgram.from_file("examples/stall.sto").solve()
        >>> answer.scenarios["cost"].round().tolist()
        [-30.0, -150.0, -150.0]
    """

    def __init__(
        self,
        program: Program,
        tree: Tree,
        labels: Any,
        seed: int | None,
        options: Options,
        answer: Answer,
    ) -> None:
        self._program, self._weights, self._labels, self._seed = program, tree.weights, labels, seed
        self._options = Options(workers=options.workers, tol=options.tol)
        self._summary, self._decision, self._costs = answer

    @cached_property
    def decision(self) -> "pd.Series":
        """The value of each column of the first stage, by its name."""
        import pandas as pd

        names = pd.Index(self._program.core.problem.column_names, name="column")
        return pd.Series(self._decision, names[self._program.stages.of_column == 0], name="value")

    @cached_property
    def scenarios(self) -> "pd.DataFrame":
        """Each one's `probability`, and its `cost` over all stages. NaN unless it is optimal."""
        import pandas as pd

        cost = self._costs if self.status == Status.OPTIMAL else math.nan
        labels = pd.Index(self._labels)
        labels = labels if any(labels.names) or labels.nlevels > 1 else labels.rename("scenario")
        return pd.DataFrame({"probability": self._weights, "cost": cost}, labels)

    def confidence_interval(
        self, scenarios: Any = 1000, level: float = 0.95
    ) -> tuple[float, float]:
        """Estimate what the decision really costs, from scenarios that played no part in it.

        Args:
            scenarios: How many to draw from the file's distribution, or a DataFrame of new ones.
            level: The chance that such an interval holds the decision's expected cost.

        Returns:
            Its two ends, by Student's t. Both are infinite if the decision does not suit one of the
            scenarios.

        Raises:
            InputError: If there are over two stages, or the answer is not optimal.

        Examples:
            >>> sampled = StochasticProgram.from_file("examples/stall.sto", scenarios=50)
            >>> low, high = sampled.solve().confidence_interval(4000, level=0.999)
            >>> low < -114 < high
            True
        """
        from scipy.special import stdtrit

        if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
            raise InputError(f"level must lie between 0 and 1, as 0.95 does, not {level!r}")
        if self.status != Status.OPTIMAL or not can_decompose(self._program):
            raise InputError("a confidence interval needs an optimal answer, and two stages")
        tree = self._fresh(scenarios)
        if len(tree.weights) < 2 or np.ptp(tree.weights) > 1e-12:
            raise InputError(
                "a confidence interval needs two scenarios or more, all equally likely"
            )
        costs = costs_at(self._program, tree, self._decision, self._options)
        if not np.isfinite(mean := float(costs.mean())):
            return mean, mean
        half = float(
            stdtrit(len(costs) - 1, (1 + level) / 2) * costs.std(ddof=1) / len(costs) ** 0.5
        )
        return mean - half, mean + half

    def _fresh(self, scenarios: Any) -> Tree:
        if not isinstance(scenarios, numbers.Integral):
            from .frame import tree_from

            tree = tree_from(self._program, scenarios)[0]
            if any(
                key.row >= 0 and not self._program.stages.of_row[key.row] for key in tree.values
            ):
                raise InputError("the new scenarios change a row of the first stage")
            return tree
        if self._seed is None:
            raise InputError("there is no distribution to draw from; give a table of new scenarios")
        return tree_of(
            self._program, max(int(scenarios), 1), np.random.default_rng([self._seed, 1])
        )
