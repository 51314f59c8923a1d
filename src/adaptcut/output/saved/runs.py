"""A whole run, to a file and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from adaptcut.errors import LimitError
from adaptcut.fem.solution import ErrorNorms, Solution
from adaptcut.goals.quantity import Quantity
from adaptcut.loop.step import Record
from adaptcut.loop.stopping import StopReason
from adaptcut.output.saved import archive
from adaptcut.output.saved.archive import StoredValue
from adaptcut.output.saved.geometry import Tree
from adaptcut.output.saved.keeping import kept
from adaptcut.output.saved.solutions import (
    pack_problem,
    pack_solution,
    pack_step,
    read_problem,
    read_solution,
    read_step,
)
from adaptcut.output.snapshot import Snapshot
from adaptcut.strategies.estimators.base import Indicators


@attrs.frozen(eq=False)
class SavedRun:
    """The fields of a `Result` that a file keeps."""

    solution: Solution
    indicators: Indicators
    stop_reason: Any
    history: tuple[Record, ...]
    snapshots: tuple[Snapshot, ...]
    goals: Mapping[str, Quantity]


def write(path: Path, run: SavedRun) -> None:
    """Save a run."""
    solution, steps = kept(run.solution, run.indicators, run.snapshots)
    indicators = run.indicators
    shape = indicators.values.shape
    terms = {name: np.broadcast_to(np.asarray(term, float), shape) for name, term in indicators.terms.items()}
    tree = {
        "stop_reason": str(run.stop_reason),
        "goals": [_pack_goal(name, quantity) for name, quantity in run.goals.items()],
        "history": list(map(_pack_record, run.history)),
        "target": indicators.target,
        "indicators": [{"name": str(name), "values": values} for name, values in terms.items()],
        "problem": pack_problem(solution.problem),
        "solution": pack_solution(solution),
        "steps": list(map(pack_step, steps)),
    }
    archive.write(path, tree)


def read(path: Path) -> SavedRun:
    """Load a run."""
    try:
        return _read_run(archive.read(path))
    except MemoryError as error:
        raise LimitError(f"There is not enough memory to load {path}. Free some, or use a larger machine.") from error


def _read_run(root: StoredValue) -> SavedRun:
    problem = read_problem(root["problem"])
    solution = read_solution(root["solution"], problem)
    count = solution.mesh.n_elements
    terms = {item["name"].text(): item["values"].floats(count) for item in root["indicators"].items()}
    history = tuple(map(_read_record, root["history"].items()))
    steps = tuple(read_step(item, problem) for item in root["steps"].items())
    root.require(terms and history and steps, "have indicators, a history and steps")
    root["history"].require(len({record.error is None for record in history}) == 1, "have all errors or none")
    indicators = Indicators(terms, None if root["target"].is_null else root["target"].number())
    # A later release may know more reasons. Those stay plain strings.
    reason = root["stop_reason"].text()
    stop_reason = StopReason(reason) if reason in list(StopReason) else reason
    return SavedRun(solution, indicators, stop_reason, history, steps, dict(map(_read_goal, root["goals"].items())))


def _pack_goal(name: str, quantity: Quantity) -> Tree:
    value, error = np.broadcast_arrays(np.asarray(quantity.value, float), np.asarray(quantity.error, float))
    numbers = {"value": value, "error": error} if value.ndim else {"value": float(value), "error": float(error)}
    return {"name": str(name), "guaranteed": quantity._guaranteed} | numbers


def _read_goal(entry: StoredValue) -> tuple[str, Quantity]:
    name = entry["name"].text()
    # A file without this entry was written before any bar was proved. Null stands for a quantity that a user made.
    stored = entry.value.get("guaranteed", False)
    guaranteed = None if stored is None else stored is True
    if not isinstance(entry["value"].value, dict):
        return name, Quantity(entry["value"].number(), entry["error"].number(), guaranteed=guaranteed)
    value = entry["value"].array("float64", None)
    return name, Quantity(value, entry["error"].array("float64", value.shape), guaranteed=guaranteed)


def _pack_error(error: ErrorNorms) -> Tree:
    by_element = {} if error.by_element is None else {"by_element": error.by_element}
    return {"dg": error.dg, "energy": error.energy, "l2": error.l2} | by_element


def _read_error(entry: StoredValue) -> ErrorNorms:
    by_element = entry["by_element"].array("float64", (None,)) if "by_element" in entry else None
    return ErrorNorms(entry["dg"].number(), entry["energy"].number(), entry["l2"].number(), by_element=by_element)


def _pack_record(record: Record) -> Tree:
    error = record.error
    return {
        "unknowns": record.dofs,
        "estimate": record.estimate,
        "error": None if error is None else _pack_error(error),
        "seconds": [[str(stage), seconds] for stage, seconds in record.seconds.items()],
        "goals": [_pack_goal(name, quantity) for name, quantity in record.goals.items()],
    }


def _read_record(entry: StoredValue) -> Record:
    error = None if entry["error"].is_null else _read_error(entry["error"])
    stages = [item.items(2) for item in entry["seconds"].items()]
    seconds = {stage.text(): time.number() for stage, time in stages}
    goals = dict(map(_read_goal, entry["goals"].items()))
    return Record(entry["unknowns"].integer(1), entry["estimate"].number(), error, seconds, goals=goals)
