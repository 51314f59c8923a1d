"""What the `adaptcut` command sets up before it imports the library: its answer to Ctrl-C, and the garbage collector.

Python imports the whole package before any line of the command runs, so the command cannot do that itself. The
package therefore imports this module first. It does nothing in any other program.
"""

import atexit
import gc
import os
import signal
import sys
import threading
from typing import NoReturn

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

NOTHING_WRITTEN = "Interrupted, with nothing written."

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""Imports make many objects that are never garbage. At Python's usual pace, searching them takes a tenth of a run."""

_SCRIPTS = ("adaptcut", "adaptcut.exe", "adaptcut-script.py")


def _is_the_command() -> bool:
    """Whether this process was started as `adaptcut ...` or as `python -m adaptcut ...`."""
    if not 0 < len(sys.argv) < len(sys.orig_argv):
        return False
    # Both lists end in the program's arguments. Before those, the original one has the script or the module.
    program = sys.orig_argv[-len(sys.argv)]
    if sys.argv[0] == "-m":
        return program in ("adaptcut", "-madaptcut")
    return program == sys.argv[0] and os.path.basename(program) in _SCRIPTS


def _leave(*_: object) -> NoReturn:
    # An exception would not do: compiled modules turn one that is raised in their import into an ImportError.
    try:
        os.write(2, f"adaptcut: error: {NOTHING_WRITTEN}\n".encode())
    finally:
        os._exit(INTERRUPTED)


def end_of_imports() -> None:
    """From now on, Ctrl-C raises `KeyboardInterrupt` as usual."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _set_up() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Python would search all objects once more on its way out.
    # A job in the background has been told to ignore Ctrl-C, and must go on doing so.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)


if _is_the_command() and threading.current_thread() is threading.main_thread():
    _set_up()
