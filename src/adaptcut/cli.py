"""The `adaptcut` command."""

import argparse
import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn, TextIO

from adaptcut import gallery
from adaptcut.api.solver import AdaptiveSolver
from adaptcut.cases import command as case_command
from adaptcut.cases.readers import reader_for
from adaptcut.common import limits
from adaptcut.common.startup import INTERRUPTED, NOTHING_WRITTEN, end_of_imports
from adaptcut.common.validation import check_count, check_number
from adaptcut.drawings import inspection
from adaptcut.errors import AdaptcutError, AdaptcutWarning, InputError, SolverError, printable
from adaptcut.strategies import registry
from adaptcut.strategies.spaces.piece import PieceSpace
from adaptcut.strategies.spaces.tensor import TensorSpace

FAILED, BAD_INPUT = 1, 2
"""The exit statuses other than 0 and `INTERRUPTED`."""

EXAMPLES = {"circle": gallery.circle, "two-discs": gallery.two_discs, "lens": gallery.lens}

TOLERANCES = {
    "circle": (25, 0.2, 0.02, 0.005, 0.002),
    "two-discs": (1, 0.1, 0.05, 0.02, 0.02),
    "lens": (0.8, 0.1, 0.1, 0.15, 0.4),
}
"""What the paper's method reaches in a few seconds, for degrees 1 to 4 and then for any higher one."""

HP_TOLERANCES = {"circle": 1e-5, "two-discs": 1e-5, "lens": 1e-4}

_ON_WINDOWS = os.name == "nt"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    with warnings.catch_warnings(), redirect_stdout(_guarded(sys.stdout)), redirect_stderr(_guarded(sys.stderr)):
        warnings.simplefilter("default", AdaptcutWarning)
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        try:
            end_of_imports()
            options = _parser().parse_args(arguments)
            status = options.run(options)
            print(end="", flush=True)  # Unlike sys.stdout.flush(), this also works with no standard output.
            return status
        except KeyboardInterrupt as interrupt:
            _tell("error", str(interrupt) or NOTHING_WRITTEN)
            return INTERRUPTED
        except BrokenPipeError:
            # The reader has left. Python flushes once more at exit, which must not fail too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except (AdaptcutError, OSError, MemoryError) as error:
            _tell("error", str(error) or "Out of memory. Ask for a larger --tol.")
            return BAD_INPUT if isinstance(error, InputError) else FAILED


def _demo(options: argparse.Namespace) -> int:
    name, degree, tol = options.example, options.degree, options.tol
    if degree is not None:
        check_count("--degree", degree, 1, limits.MAX_DEGREE)
    if tol is not None:
        check_number("--tol", tol, 0)
    if options.hp:
        solver = AdaptiveSolver.hp(**({} if degree is None else {"space": PieceSpace(degree)}))
        tol = tol or HP_TOLERANCES[name]
    else:
        solver = AdaptiveSolver() if degree is None else AdaptiveSolver(space=TensorSpace(degree))
        tol = tol or TOLERANCES[name][: solver.space.degree][-1]
    folder = _checked_folder(options.out)

    try:
        result = solver.solve(EXAMPLES[name](), tol=tol, progress=options.progress)
    except SolverError as error:
        if options.hp:
            raise
        raise SolverError(f"{error} For high degrees, add --hp.") from error
    path = result.write_vtk(folder / f"{name}.vtu")
    print(result)
    _say(f"Wrote {path}. Open it with: paraview {_as_argument(path)}")
    print("There, click Apply, colour by u, and raise Nonlinear Subdivision Level to 2 or 3.")
    return 0 if result.converged else INTERRUPTED if result.stop_reason == "interrupted" else FAILED


def _inspect(options: argparse.Namespace) -> int:
    for line in inspection.report(options.drawing, options.tolerance, _checked_folder(options.out)):
        _say(line)
    return 0


def _solve(options: argparse.Namespace) -> int:
    if options.rtol is not None:
        check_number("--rtol", options.rtol, 0)
    result = case_command.solve(options.case, options.rtol, _checked_folder(options.out), options.json, _say)
    return 0 if result.converged else INTERRUPTED if result.stop_reason == "interrupted" else FAILED


def _checked_folder(given: Path) -> Path:
    """The folder, with ~ expanded. One that cannot be written to is refused now, and not after a long run."""
    try:
        folder = given.expanduser()
    except RuntimeError as error:
        raise InputError(
            f"--out starts with {given.parts[0]}, but no such home folder is known. Give the full path."
        ) from error
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out must be a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"--out must be a folder that you can write to, but {existing} is read-only.")
    return folder


def _as_argument(path: Path) -> str:
    """The path as it must be typed in this system's shell."""
    text = os.path.join(os.curdir, path) if str(path).startswith("-") else str(path)  # Or it would be an option.
    if not _ON_WINDOWS:
        return shlex.quote(text)
    # Both cmd and PowerShell take double quotes, and no Windows file name holds one.
    return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'


def _plugins(_options: argparse.Namespace) -> int:
    for kind in [*registry.INTERFACES, "reader"]:
        print(f"{kind}:")
        for name, entries in registry.installed(kind).items():
            packages = ", ".join(f"{entry.dist.name} {entry.dist.version}" for entry in entries if entry.dist)
            try:
                reader_for(name) if kind == "reader" else registry.resolve(kind, name)
                fault = ""
            except (AdaptcutError, SystemExit) as error:
                cause = error.__cause__ or error
                fault = f"  BROKEN: {_one_line(cause if isinstance(cause, AdaptcutError) else repr(cause))}"
            _say(f"  {name:<16} {packages}{fault}")
    return 0


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def _say(line: str) -> None:
    """Print a line that holds the user's names. What the output cannot encode is escaped, as Python does on stderr."""
    line = printable(line)
    try:
        print(line)
    except UnicodeEncodeError:
        print(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def _tell(level: str, message: object) -> None:
    print(f"adaptcut: {level}: {_one_line(message)}", file=sys.stderr)


class _GuardedStream:
    """Writes control characters as text. Libraries log, and plugins may print, the names that they find in a file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(printable(text, keep="\n"))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _guarded(stream: TextIO | None) -> Any:
    return None if stream is None else _GuardedStream(stream)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _tell("error", f"{message}. See {self.prog} --help.")
        self.exit(BAD_INPUT)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="adaptcut", description="Adaptive unfitted finite elements in two dimensions.")
    parser.add_argument("--version", action="version", version=f"adaptcut {version('adaptcut')}")
    parser.set_defaults(run=lambda _options: parser.error("name a command: solve, inspect, demo or plugins"))
    commands = parser.add_subparsers(title="commands")

    summary = "solve a case, print its goals, and write its report, its numbers, its field and a picture"
    solve = commands.add_parser("solve", help=summary, description=summary)
    solve.add_argument("case", type=Path, metavar="CASE", help="a .toml case, or a file that a plugin reads")
    solve.add_argument("--rtol", type=float, metavar="R", help="accuracy of each goal (default: the case's, or 1e-6)")
    solve.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="folder to write to (default: this one)")
    solve.add_argument("--json", action="store_true", help="print only the numbers, as JSON")
    solve.set_defaults(run=_solve)

    summary = "solve one of the paper's examples and write it for ParaView"
    demo = commands.add_parser("demo", help=summary, description=summary)
    demo.add_argument("example", choices=EXAMPLES)
    demo.add_argument(
        "--degree", type=int, metavar="P", help="polynomial degree (default: 2); with --hp, the first one"
    )
    demo.add_argument("--tol", type=float, metavar="T", help="estimate to stop at (default: a few seconds' worth)")
    demo.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="folder for the .vtu (default: this one)")
    demo.add_argument("--hp", action="store_true", help="adapt the degrees too, with AdaptiveSolver.hp()")
    demo.add_argument("--progress", action="store_true", default=None, help="print every step, even into a pipe")
    demo.set_defaults(run=_demo)

    summary = "list the layers, faces and loose ends of a DXF or SVG drawing, and draw them"
    inspect = commands.add_parser("inspect", help=summary, description=summary)
    inspection.add_arguments(inspect)
    inspect.set_defaults(run=_inspect)

    summary = "list the installed strategies and readers"
    commands.add_parser("plugins", help=summary, description=summary).set_defaults(run=_plugins)
    return parser
