"""Ctrl-C while the command is still importing the library."""

import os
import subprocess
import sys

import pytest

CTRL_C_AT_NUMPY = """
import signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)  # The tests may be a background job, which ignores it.
sys.meta_path.insert(0, Interrupter())
"""


@pytest.fixture
def interrupted(tmp_path):
    """Run Python with some arguments, and press Ctrl-C when NumPy is imported."""
    (tmp_path / "sitecustomize.py").write_text(CTRL_C_AT_NUMPY)
    (tmp_path / "bin").mkdir()
    for script in ("adaptcut", "mine.py"):
        (tmp_path / "bin" / script).write_text("from adaptcut.cli import main\nraise SystemExit(main())")
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "capture_output": True, "text": True}
    return lambda *arguments: subprocess.run([sys.executable, *arguments], check=False, **options)


@pytest.mark.parametrize("start", [["-m", "adaptcut"], ["-u", "-madaptcut"], ["bin/adaptcut"]])
def test_the_command_ends_with_one_line_and_status_130(interrupted, start):
    run = interrupted(*start, "solve", "case.toml")
    assert (run.returncode, run.stderr) == (130, "adaptcut: error: Interrupted, with nothing written.\n")


@pytest.mark.parametrize("start", [["-c", "import adaptcut"], ["bin/mine.py"]])
def test_another_program_gets_its_keyboard_interrupt(interrupted, start):
    assert "KeyboardInterrupt" in interrupted(*start, "adaptcut").stderr
