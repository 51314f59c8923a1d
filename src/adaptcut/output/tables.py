"""A run's history as text and as HTML."""

from collections.abc import Mapping, Sequence
from html import escape

from adaptcut.errors import printable
from adaptcut.goals.quantity import Quantity
from adaptcut.loop.step import Record

_FIRST, _LAST = 2, 5
"""How many steps are shown at each end of a long history."""


def history_rows(history: Sequence[Record], best: int) -> list[list[str]]:
    """A heading and the steps, with "..." for those left out. Step `best` is marked, unless it is the last."""
    count = len(history)
    exact = history[0].error is not None
    rows = [["step", "unknowns", "estimate", *["energy error"] * exact]]
    shown = {*range(_FIRST), best, *range(count - _LAST, count)}
    shown |= {k + 1 for k in shown if k + 2 in shown}
    for k, record in enumerate(history):
        if k in shown:
            error = [f"{record.error.energy:.3e}"] if record.error else []
            rows.append(
                [f"{'* ' * (k == best < count - 1)}{k + 1}", f"{record.dofs:,}", f"{record.estimate:.3e}", *error]
            )
        elif k - 1 in shown:
            rows.append(["..."] * len(rows[0]))
    return rows


def as_text(title: str, rows: list[list[str]], goals: Mapping[str, Quantity]) -> str:
    """The title, over columns aligned to the right, and then the goals."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [title, *("  ".join(map(str.rjust, row, widths)) for row in rows)]
    width = max((len(printable(name)) for name in goals), default=0)
    return "\n".join([*lines, *(f"{printable(name):<{width}} = {goal}" for name, goal in goals.items())])


def as_html(title: str, rows: list[list[str]], goals: Mapping[str, Quantity]) -> str:
    """The title, the table and the goals as HTML, for a notebook."""
    body = ""
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        body += "<tr>" + "".join(f'<{tag} style="text-align: right">{escape(text)}</{tag}>' for text in row) + "</tr>"
    numbers = "".join(f"<p><b>{escape(name)}</b> = {escape(str(goal))}</p>" for name, goal in goals.items())
    return f"<p>{escape(title)}</p><table>{body}</table>{numbers}"
