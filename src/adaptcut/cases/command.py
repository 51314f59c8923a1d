"""What `adaptcut solve` does."""

import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from adaptcut.api.result import Result
from adaptcut.cases.case import Case
from adaptcut.cases.readers import read_case
from adaptcut.errors import AdaptcutError
from adaptcut.output.figures import require
from adaptcut.output.files import replacing


def solve(path: Path, rtol: float | None, folder: Path, as_json: bool, say: Callable[[str], None]) -> Result:
    """Solve a case, `say` its goals, and write its field, its picture and its numbers into the folder."""
    case = read_case(path)
    if not as_json:
        for note in case.notes:
            say(note)
    result = case.solve(rtol, progress=None if as_json else True)

    # The numbers come first, so that a full disk does not lose them.
    numbers = json.dumps(_numbers(case, result), indent=2, allow_nan=False)
    for line in numbers.splitlines() if as_json else _report(case, result):
        say(line)
    written = [folder / f"{path.stem}.json"]
    with replacing(written) as (draft,):
        draft.write_text(numbers + "\n", encoding="ascii")
    written.append(result.write_vtk(folder / f"{path.stem}.vtu"))
    written += _pictures(result, folder / f"{path.stem}.png")
    if not as_json:
        say(f"Wrote {', '.join(map(str, written))}.")
    return result


def _pictures(result: Result, path: Path) -> list[Path]:
    try:
        require("matplotlib")
    except AdaptcutError as error:
        print(f"adaptcut: note: No picture is drawn. {error}", file=sys.stderr)
        return []
    result.plot("solution", path)

    return [path]


def _report(case: Case, result: Result) -> list[str]:
    outcome = "Converged" if result.converged else f"Not converged ({result.stop_reason})"
    if not result.goals:
        return [f"{outcome} with {result.dofs:,} unknowns, and an estimate of {result.estimate:.1e}. It has no goals."]
    width = max(map(len, result.goals))
    lines = [f"  {name:<{width}}  {goal} {case.units.get(name, '')}".rstrip() for name, goal in result.goals.items()]
    return [f"{outcome} with {result.dofs:,} unknowns.", *lines]


def _numbers(case: Case, result: Result) -> dict[str, Any]:
    goals: dict[str, dict[str, Any]] = {}
    for name, goal in result.goals.items():
        goals[name] = {"value": _finite(goal.value), "error": _finite(goal.error)}
        if name in case.units:
            goals[name]["unit"] = case.units[name]
    return {
        "converged": result.converged,
        "goals": goals,
        "stop_reason": str(result.stop_reason),
        "unknowns": int(result.dofs),
        "notes": case.notes,
    }


def _finite(value: float) -> float | None:
    """The number, or None if it is not finite, since JSON has no infinity."""
    return float(value) if math.isfinite(value) else None
