"""The properties of SVG elements, from attributes, style sheets and `style`, in CSS's order of precedence."""

import re
from collections import defaultdict

import attrs

from adaptcut.drawings.sketch import Sketch
from adaptcut.drawings.svg_tree import Element
from adaptcut.errors import LimitError

Properties = dict[str, str]

INITIAL = {
    **{"fill": "black", "fill-rule": "nonzero", "fill-opacity": "1", "color": "black", "clip-rule": "nonzero"},
    **{"stroke": "none", "stroke-opacity": "1", "stroke-width": "1", "visibility": "visible"},
    **dict.fromkeys(("marker", "marker-start", "marker-mid", "marker-end"), "none"),
}
"""The properties that are inherited, each with the value that it has until it is set."""

INHERITED = frozenset(INITIAL)

_RELEVANT = (
    INHERITED
    | {"display", "opacity", "overflow", "clip-path", "mask", "mask-image", "filter", "font-size"}
    | {"transform", "transform-origin", "transform-box", "translate", "rotate", "scale"}
    | {"d", "x", "y", "cx", "cy", "r", "rx", "ry", "width", "height"}
)

MAX_COMPARISONS = 2_000_000
"""The most comparisons of elements with selectors in one file."""

_COMPOUND = re.compile(r"(?:\*|[\w-]+)?(?:[.#][\w-]+)*")
_IMPORTANT = re.compile(r"!\s*+important\Z", re.IGNORECASE)
_NOT_SET = frozenset({"", "inherit", "unset", "revert", "revert-layer"})
_PLAIN_MEDIUM = re.compile(r"(?:only\s+)?([a-z]*)")

_Declarations = list[tuple[str, str, bool]]
"""Each property's name and value, and whether it is marked as important."""


@attrs.frozen
class _Rule:
    """`compounds` hold what an element must have, such as {"path", ".a"}, and then what its ancestors must."""

    compounds: list[frozenset[str]]
    rank: tuple[int, ...]
    properties: _Declarations


class Styles:
    """The style sheets of a file. Selectors may name tags, classes and ids, of an element and of its ancestors."""

    def __init__(self, elements: list[Element], sketch: Sketch) -> None:
        self._rules: dict[str, list[_Rule]] = defaultdict(list)
        self._known: dict[Element, Properties] = {}
        self._marks: dict[Element, set[str]] = {}
        self._comparisons = 0
        sheet = "\n".join("".join(each.text) for each in elements if each.tag == "style" and _applies(each, sketch))
        for order, (selectors, body) in enumerate(_blocks(sheet)):
            properties = _declarations(body.replace("{", ";").replace("}", ";"))
            if "@import" in selectors:
                sketch.warn_of("external style sheet", "No other file is opened: embed it.")
            for selector in selectors.split(",") if properties else []:
                if "{" in body or not self._add(selector.split(), order, properties):
                    sketch.warn_of(f"CSS rule {selector.strip()[:40]!r}", "Save the styles as attributes.")

    def _add(self, words: list[str], order: int, properties: _Declarations) -> bool:
        if not words or not all(_COMPOUND.fullmatch(word) for word in words):
            return False
        compounds = [frozenset(re.findall(r"[.#]?[\w-]+", word)) for word in reversed(words)]
        marks = [mark[0] for compound in compounds for mark in compound]
        rank = (marks.count("#"), marks.count("."), len(marks), order)
        # "#" and "." sort before letters, so a rule is filed under its rarest mark.
        self._rules[min(compounds[0], default="*")].append(_Rule(compounds, rank, properties))
        return True

    def of(self, element: Element) -> Properties:
        """The attributes of an element, overruled by its styles. Nothing is inherited yet."""
        if element not in self._known:
            filed = [rule for mark in self._marks_of(element) for rule in self._rules.get(mark, ())]
            rules = sorted((rule for rule in filed if self._matches(rule, element)), key=lambda rule: rule.rank)
            sources = [*(rule.properties for rule in rules), _declarations(element.attributes.get("style", ""))]
            declared = sorted((each for source in sources for each in source), key=lambda each: each[2])
            merged = element.attributes | {key: value for key, value, _ in declared}
            self._known[element] = _without_keywords(merged)
        return self._known[element]

    def inherited_by(self, element: Element) -> Properties:
        """What an element inherits from its ancestors in the file, as a clip path does wherever it is used."""
        found: Properties = {}
        ancestor = element.parent
        while ancestor:
            found = {key: value for key, value in self.of(ancestor).items() if key in INHERITED} | found
            ancestor = ancestor.parent
        return INITIAL | found

    def _marks_of(self, element: Element) -> set[str]:
        if element not in self._marks:
            classes = {f".{name}" for name in element.attributes.get("class", "").split()}
            self._marks[element] = {"*", element.tag, f"#{element.attributes.get('id', '')}", *classes}
        return self._marks[element]

    def _matches(self, rule: _Rule, element: Element) -> bool:
        matched = 0
        ancestor: Element | None = element
        while ancestor and matched < len(rule.compounds):
            self._comparisons += 1
            if self._comparisons > MAX_COMPARISONS:
                raise LimitError("Its style sheet has too many rules for its elements. Save the styles as attributes.")
            matched += rule.compounds[matched] <= self._marks_of(ancestor)
            if not matched:
                return False
            ancestor = ancestor.parent
        return matched == len(rule.compounds)


def _applies(style: Element, sketch: Sketch) -> bool:
    """Whether a <style> is CSS for a screen."""
    if style.attributes.get("type", "").partition(";")[0].strip().lower() not in ("", "text/css"):
        return False
    media = style.attributes.get("media", "")
    queries = [_PLAIN_MEDIUM.fullmatch(query.strip().lower()) for query in media.split(",")]
    if any(query and query[1] in ("", "all", "screen") for query in queries):
        return True
    if not all(queries):
        sketch.warn_of(f"style sheet for {media[:40]!r}", "Save the styles as attributes.")
    return False


def _without_keywords(given: Properties) -> Properties:
    """The properties, less those that CSS's general keywords leave to be inherited or to take their default."""
    found = {}
    for key, value in given.items():
        word = value.strip().lower()
        if word == "initial" and key in INHERITED:
            found[key] = INITIAL[key]
        elif key not in _RELEVANT or not (word in _NOT_SET or word == "initial"):
            found[key] = value.strip()
    return found


def _without_comments(text: str) -> str:
    return re.sub(r"/\*.*?(?:\*/|\Z)", "", text, flags=re.DOTALL)


def _blocks(sheet: str) -> list[tuple[str, str]]:
    """What stands before each outermost pair of braces, and within it. A statement such as @import has no body."""
    sheet = _without_comments(sheet)
    blocks = []
    depth, begin, opening = 0, 0, 0
    for mark in re.finditer(r"[{};]", sheet):
        if mark[0] == "{":
            opening = opening if depth else mark.start()
            depth += 1
        elif not depth:
            blocks.append((sheet[begin : mark.start()], ""))
            begin = mark.end()
        elif mark[0] == "}":
            depth -= 1
            if not depth:
                blocks.append((sheet[begin:opening], sheet[opening + 1 : mark.start()]))
                begin = mark.end()
    # The end of the sheet closes whatever is still open.
    return [*blocks, (sheet[begin:opening], sheet[opening + 1 :]) if depth else (sheet[begin:], "")]


def _declarations(text: str) -> _Declarations:
    found = []
    for declaration in _without_comments(text).split(";"):
        key, _, value = (part.strip() for part in declaration.partition(":"))
        if key.lower() in _RELEVANT and value:
            found.append((key.lower(), _IMPORTANT.sub("", value), bool(_IMPORTANT.search(value))))
    return found
