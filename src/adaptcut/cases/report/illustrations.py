"""The pictures of a report: the model, the field, zooms on small features, the case's own, and the convergence."""

import io
import string
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from adaptcut.api.result import Result
from adaptcut.errors import AdaptcutError, AdaptcutWarning
from adaptcut.output.body import drawn_arcs
from adaptcut.output.figures import canvas, require
from adaptcut.output.names import for_legend
from adaptcut.output.pictures import Picture
from adaptcut.output.snapshot import Snapshot
from adaptcut.output.view import View, Window
from adaptcut.output.zooms import Zoom, landmarks, mark_zoom, zooms_into

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GOALS_FOLLOWED = 4
"""So many goals are shown step by step."""

_MOST_ZOOMS = 4

_INCHES, _GRAPH_INCHES, _DOTS_PER_INCH = (7.2, 5.4), (5.0, 2.4), 130
"""The room for a picture of the body and for a graph, and the resolution of all but their text."""

_MARGIN_INCHES = 0.1

_LEVELS_IN_A_ZOOM = 14

_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "adaptcut", "svg.image_inline": True, "text.usetex": False}
"""Text stays text, so the browser finds a font for any script. The fixed salt makes a report repeatable."""


@attrs.frozen
class Illustration:
    """An SVG file and its caption. If it could not be drawn, there is only a caption that says why."""

    svg: bytes | None
    caption: str


@attrs.frozen(eq=False)
class Illustrations:
    """The pictures of each section of a report. `unshown` counts the small features that got no zoom."""

    model: Sequence[Illustration] = ()
    field: Sequence[Illustration] = ()
    details: Sequence[Illustration] = ()
    requested: Sequence[Illustration] = ()
    convergence: Sequence[Illustration] = ()
    unshown: int = 0


@attrs.frozen(eq=False)
class Illustrator:
    """Draws a result. Pictures of one window share the solution's samples, which `view_of` keeps."""

    result: Result
    view_of: Callable[[Window | None], View]

    @classmethod
    def of(cls, result: Result) -> Self:
        """Raises `AdaptcutError` if matplotlib is missing."""
        require("matplotlib")
        snapshot = Snapshot.of(result.solution, result.indicators)
        return cls(result, cache(lambda window: View.create(snapshot, result.solution.mesh, window)))

    def write_solution(self, path: Path, title: str) -> None:
        """Save the picture of u in colour as a file of its own."""
        with _report_style(), canvas(_new_axes(_INCHES), path) as ax:
            self._draw(Picture.create("solution"), ax)
            ax.set_title(for_legend(title))

    def illustrations(self, requests: Sequence[Mapping[str, Any]]) -> Illustrations:
        """All the pictures of the report. `requests` are those of `Case.pictures`."""
        problem = self.result.solution.problem
        arcs = drawn_arcs(problem)
        marks = landmarks(arcs.curves, problem.breaks, arcs.tolerance)
        whole = Zoom.around(np.append(arcs.curves.start, arcs.curves.end))
        zooms, unshown = zooms_into(whole, marks, _MOST_ZOOMS)
        lettered = dict(zip(string.ascii_uppercase, zooms, strict=False))

        def windows_in(picture: Zoom) -> dict[str, Window]:
            return {letter: zoom.window(arcs.origin) for letter, zoom in lettered.items() if zoom.parent is picture}

        caption = "The model as it was solved, with the condition that holds on each stretch."
        model = self._picture(caption, {"kind": "geometry"}, windows_in(whole))
        field = [
            self._picture(f"Lines of constant {problem.labels.field}.", {"kind": "isolines"}),
            self._picture("Flux lines. Neighbours have about the same flux between them.", {"kind": "flux"}),
        ]
        details = []
        for letter, zoom in lettered.items():
            window = zoom.window(arcs.origin)
            geometry = {"kind": "geometry", "window": window}
            details.append(self._picture(f"Detail {letter}: the model.", geometry, windows_in(zoom)))
            flux = {"kind": "flux", "window": window, "levels": _LEVELS_IN_A_ZOOM}
            details.append(self._picture(f"Detail {letter}: isolines and flux lines.", flux))
        requested = [
            self._picture(
                request.get("title", f"Picture {number}: {request.get('kind', 'solution')}."),
                {key: value for key, value in request.items() if key != "title"},
            )
            for number, request in enumerate(requests, 1)
        ]
        return Illustrations([model], field, details, requested, list(self._convergence()), unshown)

    def _draw(self, picture: Picture, ax: "Axes") -> None:
        picture.plot(self.result.solution.problem, self.view_of, None, ax)

    def _picture(
        self, caption: str, arguments: Mapping[str, Any], details: Mapping[str, Window] | None = None
    ) -> Illustration:
        """A picture with these arguments of `plot`, in which the windows of some `details` are marked."""
        try:
            with _report_style():
                ax = _new_axes(_INCHES)
                self._draw(Picture.create(**arguments), ax)
                ax.set_title("")
                for letter, window in (details or {}).items():
                    mark_zoom(ax, letter, window)
                # As lines of an SVG file, the thousands of segments would be slow to write, and large.
                for artist in (*ax.collections, *ax.patches):
                    artist.set_rasterized(True)
                return Illustration(_as_svg(ax), caption)
        except AdaptcutError as error:
            # One picture, such as a window on a hole, must not cost the user the report.
            message = f"The picture {caption!r} could not be drawn. {error}"
            warnings.warn(message, AdaptcutWarning, stacklevel=2)
            return Illustration(None, message)

    def _convergence(self) -> Iterator[Illustration]:
        """The graph of the bars, or with no goals of the estimate. There is none for a run of one step."""
        history = self.result.history
        series = {
            name: [step.goals[name].error / abs(goal.value) for step in history]
            for name, goal in list(self.result.goals.items())[:MOST_GOALS_FOLLOWED]
            if 0 < abs(goal.value) < np.inf
        }
        quantity = "error bar over value" if series else "estimate"
        series = series or {"estimate": [step.estimate for step in history]}
        with np.errstate(divide="ignore"):
            exponents = np.log10(list(series.values()))
        known = exponents[np.isfinite(exponents)]
        if len(history) < 2 or not len(known):
            return
        with _report_style():
            ax = _new_axes(_GRAPH_INCHES)
            # The exponents are drawn on an even axis. The labels of a logarithmic one take long to typeset.
            for name, row, marker in zip(series, exponents, "os^v", strict=False):
                ax.plot([step.dofs for step in history], row, marker=marker, markersize=4, label=for_legend(name))
            ax.set(xlabel="unknowns", ylabel=quantity, ylim=(np.floor(known.min() - 0.1), np.ceil(known.max() + 0.1)))
            ax.locator_params(integer=True, nbins=6)
            ax.yaxis.set_major_formatter("1e{x:.0f}")
            ax.grid(True, alpha=0.3)
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
            svg = _as_svg(ax)
        yield Illustration(svg, "The error at each step.")


def _new_axes(inches: tuple[float, float]) -> "Axes":
    """Axes with no layout engine, which would draw the figure several times over. Saving crops it to its contents."""
    return require("matplotlib.figure").Figure(figsize=inches, layout="none").add_axes((0, 0, 1, 1))


@contextmanager
def _report_style() -> Iterator[None]:
    with require("matplotlib").rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def _as_svg(ax: "Axes") -> bytes:
    file = io.BytesIO()
    figure: Any = ax.figure
    # With bbox_inches="tight", the figure would be drawn twice. A canvas can measure it without drawing.
    require("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
    contents = figure.get_tightbbox().padded(_MARGIN_INCHES)
    figure.savefig(file, format="svg", dpi=_DOTS_PER_INCH, bbox_inches=contents, metadata={"Date": None})
    return file.getvalue()
