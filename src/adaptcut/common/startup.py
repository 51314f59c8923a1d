"""Ctrl-C while the `adaptcut` command is still importing the library.

Python imports the whole package before any line of the command runs, so the command cannot catch that itself. The
package therefore imports this module first. It does nothing in any other program.
"""

import os
import signal
import sys
import threading
from typing import NoReturn

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

NOTHING_WRITTEN = "Interrupted, with nothing written."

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


# A job in the background has been told to ignore Ctrl-C, and must go on doing so.
_HEEDS_CTRL_C = signal.getsignal(signal.SIGINT) is signal.default_int_handler
if _is_the_command() and _HEEDS_CTRL_C and threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, _leave)
