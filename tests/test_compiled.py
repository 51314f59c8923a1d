import os
import subprocess
import sys

import pytest

PROGRAM = """
import gc
import numpy as np
from adaptcut.geometry.chebyshev import series_at

{before}
print(series_at(np.array([[1, 2, 3 + 0j]]), np.array([[0.5]])).item().real, gc.isenabled())
"""

# T0 + 2 T1 + 3 T2 at 1/2 is 1/2. The garbage collector is back on.
ANSWER = "0.5 True\n"

FULL_DISK = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
"""

NO_WRITABLE_FOLDER = """
import tempfile
def refuse(*arguments, **keywords):
    raise PermissionError
tempfile.TemporaryFile = refuse  # Numba tries each folder with this. Permissions would not stop an administrator.
"""


def python(program, cache, folder=None):
    # Python's own cache would miss an edit that keeps a file's size, within the same second.
    command = [sys.executable, "-B", "-c", program]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(command, capture_output=True, text=True, check=True, env=environment, cwd=folder)


def run(cache, before=""):
    return python(PROGRAM.format(before=before), cache)


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    first, second = run(tmp_path), run(tmp_path)
    assert first.stderr.count("compiling") == 1 and "compiling" not in second.stderr
    assert first.stdout == second.stdout == ANSWER


@pytest.mark.slow
def test_compiling_leaves_a_garbage_collector_off_that_was_off(tmp_path):
    assert run(tmp_path, before="gc.disable()").stdout == "0.5 False\n"


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    run(tmp_path)
    (path,) = files_in(tmp_path)
    good = path.read_bytes()
    third = len(good) // 3
    for damaged in (b"", good[:third], good[:third] + bytes(third) + good[2 * third :]):
        path.write_bytes(damaged)
        again = run(tmp_path)
        assert again.stdout == ANSWER and "compiling" in again.stderr
    assert run(tmp_path).stderr == ""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It needs a limit on the size of files.")
def test_a_full_disk_costs_only_the_time_to_compile(tmp_path):
    full = run(tmp_path, before=FULL_DISK)
    assert full.stdout == ANSWER and full.stderr.count("NUMBA_CACHE_DIR") == 1
    assert not files_in(tmp_path)


@pytest.mark.slow
def test_with_no_folder_for_the_cache_the_notice_says_how_to_set_one(tmp_path):
    result = run(tmp_path, before=NO_WRITABLE_FOLDER)
    assert result.stdout == ANSWER
    assert "NUMBA_CACHE_DIR" in result.stderr and "once" not in result.stderr


CONSTANTS = "import numpy as np\nSTEP = 1\nTABLE = np.array([10, 20])\n"

INNER = """
from adaptcut.common.compiled import inlined_kernel
from constants import STEP
import constants

@inlined_kernel
def shifted(x):
    return x + STEP + constants.TABLE[1] + 100
"""

OUTER = """
from adaptcut.common.compiled import kernel
import inner

@kernel
def doubled(x):
    return 2 * inner.shifted(x)
"""


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_what_it_uses_from_another_file_changes(tmp_path):
    def answer_and_hits():
        program = "import outer; print(outer.doubled(0), outer.doubled.stats.cache_hits.total())"
        return tuple(map(int, python(program, tmp_path / "cache", tmp_path).stdout.split()))

    def edit(name, old, new):
        path = tmp_path / name
        path.write_text(path.read_text().replace(old, new))

    for name, text in {"constants.py": CONSTANTS, "inner.py": INNER, "outer.py": OUTER}.items():
        (tmp_path / name).write_text(text)
    assert answer_and_hits() == (242, 0)
    edit("inner.py", "import constants", "import constants  # This changes no kernel.")
    assert answer_and_hits() == (242, 1)
    edit("inner.py", "100", "200")
    assert answer_and_hits() == (442, 0)
    edit("constants.py", "STEP = 1", "STEP = 2")
    assert answer_and_hits() == (444, 0)
    edit("constants.py", "20", "30")
    assert answer_and_hits() == (464, 0)
