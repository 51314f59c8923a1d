"""All that is reported of one solved case, and its form as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs

from adaptcut.api.result import Result
from adaptcut.cases.case import Case
from adaptcut.cases.report.accounts import Accounts, BoundaryAccount, InterfaceAccount, MaterialAccount
from adaptcut.goals.quantity import Quantity
from adaptcut.output.wording import condition_data, material_data


@attrs.frozen(eq=False)
class Findings:
    """A `case`, its `result` and `accounts`, and the `warnings` that reading and solving it gave."""

    case: Case
    result: Result
    accounts: Accounts
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, case: Case, result: Result, warnings: Sequence[str]) -> Self:
        """The findings of a run. They need no pictures, and cost little beside the solve."""
        return cls(case, result, Accounts.of(result.solution), tuple(warnings))

    @property
    def outcome(self) -> str:
        """How the run ended, as the start of a sentence."""
        ending = "Converged" if self.result.converged else f"Not converged ({self.result.stop_reason})"
        return f"{ending} with {self.result.dofs:,} unknowns"

    def as_json(self) -> dict[str, Any]:
        """The goals and the tables, as plain data. A number that is not finite is None."""
        result, accounts = self.result, self.accounts
        steps = [
            {"unknowns": int(step.dofs), "estimate": _finite(step.estimate), "goals": self._goals(step.goals)}
            for step in result.history
        ]
        return {
            "converged": result.converged,
            "goals": self._goals(result.goals),
            "stop_reason": str(result.stop_reason),
            "unknowns": int(result.dofs),
            "notes": self.case.notes,
            "warnings": self.warnings,
            "materials": {row.name: self._material(row) for row in accounts.materials},
            "boundaries": {row.name: self._boundary(row) for row in accounts.boundaries},
            "interfaces": {row.name: self._interface(row) for row in accounts.interfaces},
            "balance": {key: _finite(getattr(accounts, key)) for key in ("source", "inflow", "absorbed", "imbalance")},
            "convergence": steps,
        }

    def _goals(self, goals: Mapping[str, Quantity]) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        for name, goal in goals.items():
            found[name] = {"value": _finite(goal.value), "error": _finite(goal.error)}
            found[name]["guaranteed"] = goal.guaranteed
            if name in self.case.units:
                found[name]["unit"] = self.case.units[name]
        return found

    def _material(self, row: MaterialAccount) -> dict[str, Any]:
        data = material_data(self.case.problem, row.name)
        totals = {key: _finite(getattr(row, key)) for key in ("area", "volume", "source", "absorbed")}
        return totals | {
            "coefficient": data["coefficient"],
            "source_density": data["source"],
            "reaction": data["reaction"],
        }

    def _boundary(self, row: BoundaryAccount) -> dict[str, Any]:
        passes = {} if row.passes is None else {"passes": _finite(row.passes)}
        return {"length": row.length, "flux": _finite(row.flux), **passes, "condition": self._condition(row)}

    def _interface(self, row: InterfaceAccount) -> dict[str, Any]:
        totals = {"length": row.length, "source": _finite(row.source)}
        return {"between": row.between, **totals, "condition": self._condition(row)}

    def _condition(self, row: BoundaryAccount | InterfaceAccount) -> dict[str, Any]:
        data = {} if row.condition is None else condition_data(row.condition, self.case.problem.labels)
        return {"type": row.kind, **data}


def _finite(value: float) -> float | None:
    """The number, or None if it is not finite, since JSON has no infinity."""
    return float(value) if math.isfinite(value) else None
