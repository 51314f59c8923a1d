"""What `adaptcut solve` does."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from adaptcut.api.result import Result
from adaptcut.cases.readers import read_case
from adaptcut.cases.report.findings import Findings
from adaptcut.cases.report.illustrations import Illustration, Illustrations, Illustrator
from adaptcut.cases.report.page import page
from adaptcut.errors import AdaptcutError, printable
from adaptcut.goals.quantity import with_bar
from adaptcut.output.files import replacing


def solve(path: Path, rtol: float | None, folder: Path, as_json: bool, say: Callable[[str], None]) -> Result:
    """Solve a case, `say` its goals, and write its numbers, its field, its picture and its report into the folder."""
    with _recorded_warnings() as warned:
        case = read_case(path)
        if not as_json:
            for note in case.notes:
                say(note)
        result = case.solve(rtol, progress=None if as_json else True)

        # The numbers come first, so that a full disk does not lose them.
        findings = Findings.of(case, result, warned)
        numbers = json.dumps(findings.as_json(), indent=2, allow_nan=False)
        for line in numbers.splitlines() if as_json else _summary(findings):
            say(line)
        written: list[str] = []
        try:
            for file in _write(path, folder, findings, numbers, warned):
                written.append(str(file))
        except KeyboardInterrupt:
            if not written:
                raise
            raise KeyboardInterrupt(f"Interrupted, with only {', '.join(written)} written.") from None
    if not as_json:
        say(f"Wrote {', '.join(written)}.")
    return result


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Yield a list that gets the text of each warning that is shown within the block. They are still shown."""
    texts: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        if str(message) not in texts:
            texts.append(str(message))
        show(message, *arguments, **keywords)

    with warnings.catch_warnings():
        warnings.showwarning = record
        yield texts


def _write(path: Path, folder: Path, findings: Findings, numbers: str, warned: list[str]) -> Iterator[Path]:
    """Write the files of the case at `path`, and yield each when it is done. Drawing may add to `warned`."""
    yield _write_text(folder / f"{path.stem}.json", numbers + "\n")
    yield findings.result.write_vtk(folder / f"{path.stem}.vtu")
    try:
        illustrator = Illustrator.of(findings.result)
    except AdaptcutError as error:
        print(f"adaptcut: note: No picture is drawn. {error}", file=sys.stderr)
        pictures = Illustrations(model=[Illustration(None, f"No picture is drawn. {error}")])
    else:
        illustrator.write_solution(folder / f"{path.stem}.png", path.name)
        yield folder / f"{path.stem}.png"
        pictures = illustrator.illustrations(findings.case.pictures)
    findings = attrs.evolve(findings, warnings=tuple(warned))
    yield _write_text(folder / f"{path.stem}.html", page(path.name, findings, pictures))


def _write_text(path: Path, text: str) -> Path:
    with replacing([path]) as (draft,):
        draft.write_text(text, encoding="utf-8")
    return path


def _summary(findings: Findings) -> Iterator[str]:
    goals = findings.result.goals
    if not goals:
        yield f"{findings.outcome}, and an estimate of {findings.result.estimate:.1e}. It has no goals."
        return
    yield f"{findings.outcome}."
    width = max(len(printable(name)) for name in goals)
    for name, goal in goals.items():
        number = f"{with_bar(float(goal.value), float(goal.error))} {findings.case.units.get(name, '')}".rstrip()
        yield f"  {printable(name):<{width}}  {number}{'' if goal.guaranteed else ' (estimate)'}"
