"""The kinds of picture, and the arguments that each takes."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, Self

import attrs

from adaptcut.common.validation import check_count
from adaptcut.errors import InputError
from adaptcut.output import fields, meshes, scenes
from adaptcut.output.figures import canvas
from adaptcut.output.files import PathLike
from adaptcut.output.scales import MOST_LINES, checked_levels, checked_limits
from adaptcut.output.view import View, Window
from adaptcut.problems.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = (*fields.TITLES, "surface", "geometry", *meshes.KINDS)


@attrs.frozen(eq=False)
class Picture:
    """The checked arguments of `Result.plot`, apart from where the picture goes."""

    kind: str
    window: Window | None
    options: fields.Options

    @classmethod
    def create(
        cls, kind: str = "solution", window: Any = None, levels: Any = None, limits: Any = None, lines: Any = None
    ) -> Self:
        """Raises `InputError` for an argument that is malformed, or has no meaning for this kind."""
        if kind not in KINDS:
            raise InputError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {kind!r}.")
        _check_applies("levels", levels, kind, list(fields.TITLES))
        _check_applies("limits", limits, kind, [*fields.TITLES, "surface"])
        _check_applies("lines", lines, kind, ["flux"])
        if lines is not None:
            check_count("lines", lines, limit=MOST_LINES)
        return cls(kind, window, fields.Options(checked_levels(levels), checked_limits(limits), lines))

    def plot(
        self, problem: Problem, view_of: Callable[[Window | None], View], path: PathLike | None, ax: "Axes | None"
    ) -> "Axes | None":
        """Draw into `ax` and save to `path`. `view_of` gives the solution in a window, which pictures may share."""
        if self.kind == "geometry":
            return problem.plot(path, ax=ax, window=self.window)
        view = view_of(self.window)
        if self.kind == "surface":
            return scenes.plot_surface(view, ax, path, self.options.limits)
        with canvas(ax, path) as ax:
            if self.kind in meshes.KINDS:
                meshes.draw(ax, view, self.kind)
            else:
                fields.draw(ax, view, self.kind, self.options)
        return ax


def _check_applies(name: str, value: Any, kind: str, kinds: Collection[str]) -> None:
    if value is not None and kind not in kinds:
        raise InputError(f"{name} has no meaning for {kind!r}. It applies to {', '.join(map(repr, kinds))}.")
