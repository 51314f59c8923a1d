"""On a full disk each writer raises `OutputError`, and leaves the file that was there."""

from contextlib import contextmanager

import pytest

import adaptcut as ac

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    """No file can grow past this size. As on a full disk, a write is first cut short, and the next one fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def result():
    return ac.AdaptiveSolver.hp().solve(ac.Problem(ac.Rectangle((0, 0), (1, 1)), source=1), max_steps=1)


def write(result, path):
    if path.suffix in (".vtu", ".pvd"):
        result.write_vtk(path)
    elif path.suffix == ".adaptcut":
        result.save(path)
    else:
        result.plot("mesh", path)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("suffix", [".png", ".JPG", ".jpeg", ".pdf", ".svg", ".vtu", ".pvd", ".adaptcut"])
def test_the_old_file_stays(result, tmp_path, suffix):
    path = tmp_path / f"old{suffix}"
    write(result, path)
    before = contents(tmp_path)
    size = max(map(len, before.values()))
    for room in (size // 3, size - 100):
        with pytest.raises(ac.OutputError, match="Cannot write"), room_for(room):
            write(result, path)
        assert contents(tmp_path) == before
