"""Where a picture goes: into given axes, a file, a window or a notebook."""

import importlib
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from adaptcut.common.extras import import_advice
from adaptcut.errors import AdaptcutError, InputError
from adaptcut.output.files import PathLike, checked_path, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")

_WITHOUT_A_WINDOW = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


def require(module: str) -> Any:
    """Import a module of the `plot` extra."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # A package that does not fit the versions around it can raise anything.
        raise AdaptcutError(import_advice("This", module, "plot", error)) from error


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def canvas(ax: "Axes | None", path: PathLike | None) -> Iterator["Axes"]:
    """Yield axes to draw on, and then save them to `path`. With neither argument they are shown."""
    target = None if path is None else checked_path(path, SUFFIXES)
    if ax is None and target is None:
        yield from _shown()
        return
    if ax is None:  # Without pyplot, so no window system is touched and no figure stays open.
        ax = require("matplotlib.figure").Figure(layout="constrained").add_subplot()
    elif not isinstance(ax, require("matplotlib.axes").Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    yield ax
    if target is not None:
        figure: Any = ax.figure.figure
        # The picture is made in memory. On a full disk, the JPEG writer stops short without a word, and the PDF
        # writer fails with an error that hides the cause.
        picture = io.BytesIO()
        figure.savefig(picture, format=target.suffix[1:].lower(), dpi=150, bbox_inches="tight")
        with replacing([target]) as (draft,):
            draft.write_bytes(picture.getvalue())


def _shown() -> Iterator["Axes"]:
    pyplot = require("matplotlib.pyplot")
    figure, ax = pyplot.subplots(layout="constrained")
    try:
        yield ax
    except BaseException:
        pyplot.close(figure)
        raise
    if pyplot.get_backend().lower() in _WITHOUT_A_WINDOW:
        pyplot.close(figure)
        print("There is no window to show the picture in. Pass path='picture.png' to save it.", file=sys.stderr)
    else:
        pyplot.show()
