"""HTML that is built from text. Every string is escaped, unless it is `Markup` that these functions have made."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from adaptcut.errors import printable

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 62em; margin: 2em auto;
       padding: 0 1em; overflow-wrap: break-word }
h1 { margin-bottom: 0.2em }
h2 { margin-top: 1.6em; border-bottom: 1px solid #bbb; break-after: avoid }
h3 { break-after: avoid }
.scrolls { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.25em 0.9em 0.25em 0; border-bottom: 1px solid #e2e2e2; text-align: left; vertical-align: top;
         unicode-bidi: isolate }
th { vertical-align: bottom }
.number { text-align: right; padding-left: 0.9em }
td.number { white-space: nowrap }
.remark, figcaption { color: #555; font-size: 0.9em }
.alarm { background: #fff3d6; border-left: 4px solid #d98a00; padding: 0.5em 1em }
ul.alarm { padding-left: 2em }
figure { margin: 1.2em 0; break-inside: avoid }
img { max-width: 100% }
@media print { body { font-size: 10pt; margin: 0 } tr { break-inside: avoid } }
"""

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""It tells the browser to run nothing and to fetch nothing."""


class Markup(str):
    """Finished HTML."""


def _joined(contents: Iterable[str]) -> str:
    return "".join(part if isinstance(part, Markup) else escape(printable(part)) for part in contents)


def element(tag: str, *contents: str, style: str = "") -> Markup:
    """An element with text or other elements in it. `style` is one of the classes of the page's style sheet."""
    attribute = f' class="{style}"' if style else ""
    return Markup(f"<{tag}{attribute}>{_joined(contents)}</{tag}>" + ("" if tag in ("td", "th") else "\n"))


def bullets(items: Iterable[str], style: str = "") -> Markup:
    """A list."""
    return element("ul", *(element("li", item) for item in items), style=style)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: int) -> Markup:
    """A table whose first columns hold `words`, and whose others hold numbers."""

    def row(tag: str, cells: Sequence[str]) -> Markup:
        return element("tr", *(element(tag, cell, style="" if k < words else "number") for k, cell in enumerate(cells)))

    body = element("tbody", *(row("td", cells) for cells in rows))
    return element("div", element("table", element("thead", row("th", headings)), body), style="scrolls")


def figure(svg: bytes, caption: str) -> Markup:
    """A picture that is held in the page itself. As an image, an SVG file can neither run nor fetch anything."""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode("ascii")
    image = Markup(f'<img alt="{_joined([caption])}" src="{source}">')
    return element("figure", image, element("figcaption", caption))


def document(title: str, body: Iterable[Markup]) -> str:
    """A whole page, to be written in UTF-8."""
    head = Markup(
        '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
    )
    parts = element("head", head, element("title", title), element("style", Markup(_STYLE))), element("body", *body)
    return f'<!DOCTYPE html>\n<html lang="en">\n{"".join(parts)}</html>\n'
