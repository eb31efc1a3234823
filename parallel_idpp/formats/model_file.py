"""What a model's file holds: an LP, and perhaps integer columns, which an LP cannot state."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..problem import Problem
from ..runtime.arrays import Flags
from .text import PathLike

_MOST_LISTED = 3


class ModelFile(NamedTuple):
    problem: Problem
    is_integer: Flags  # by column

    @classmethod
    def of(cls, problem: Problem) -> "ModelFile":
        return cls(problem, np.zeros(problem.shape[1], bool))

    def refuse_integers(self, path: PathLike) -> None:
        if len(columns := np.flatnonzero(self.is_integer)):
            names = [repr(self.problem.column_names[j]) for j in columns[:_MOST_LISTED]]
            listed = ", ".join(names + ["..."] * (len(columns) > _MOST_LISTED))
            raise InputError(
                f"{path}: it has {len(columns):,} integer column(s) ({listed}), and this solver is "
                "for continuous LPs only. To let them take fractions, say --relax or relax=True"
            )
