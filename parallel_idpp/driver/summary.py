"""What the answers of networks, plans and stochastic programs share."""

import dataclasses
from typing import Any

from ..result import Result, Status


class Summarised:
    _summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.status}, objective {self.objective:.10g}>"

    def summary(self) -> dict[str, Any]:
        """Those scalar fields of a `Result` that this answer has."""
        order = (item.name for item in dataclasses.fields(Result))
        return {name: self._summary[name] for name in order if name in self._summary}

    @property
    def status(self) -> Status:
        """How the solve ended."""
        return self._summary["status"]

    @property
    def objective(self) -> float:
        """The value of the aim. If there are scenarios, its expected value over them."""
        return self._summary["objective"]

    @property
    def message(self) -> str:
        """The status in words. For an infeasible network or plan, it says where and why."""
        return self._summary["message"]
