"""The figures of an SVG file, in the user units of its root, with y negated so that it points up."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

import attrs

from adaptcut.drawings import svg_shapes, svg_values
from adaptcut.drawings.edges import Affine, Edge, Line, polygon
from adaptcut.drawings.sketch import DEFAULT_LAYER, Figure, Fill, Sketch, check_depth, check_items
from adaptcut.drawings.svg_page import Page
from adaptcut.drawings.svg_paint import is_zero, paint_of
from adaptcut.drawings.svg_styles import INHERITED, INITIAL, Properties, Styles
from adaptcut.drawings.svg_tree import Element, check_size, elements_in
from adaptcut.errors import InputError, LimitError

_GROUPS = frozenset({"svg", "g", "a", "switch", "symbol"})
_ANNOTATION = frozenset({"text", "flowRoot", "image", "foreignObject"})
_MOVING = frozenset({"script", "set", "animate", "animateMotion", "animateTransform"})
_UNSUPPORTED = ("mask", "mask-image", "translate", "rotate", "scale")

_ENGLISH = re.compile(r"(^|,)\s*+en\b", re.IGNORECASE)
_AT_ORIGIN = re.compile(r"(0(px)?\s*){2}")
_LOCAL_URL = re.compile(r"""url\(\s*["']?(#[^"')\s]*)["']?\s*\)""")


def read(data: bytes) -> Sketch:
    """The figures in the bytes of an SVG file."""
    sketch = Sketch()
    reader = _SvgReader(elements_in(data, sketch), sketch)
    # Counting comes first, so that a `use` which multiplies without bound is refused before anything is copied.
    reader.count(reader.root, ())
    reader.draw_page()
    return sketch


@attrs.frozen
class _Inherited:
    """What an element hands down. `port` is the width + i height of the viewport, and the rest is as in `Figure`."""

    place: Affine
    port: complex | None
    inherited: Properties = INITIAL
    layers: tuple[str, ...] = ()
    clips: tuple[int, ...] = ()
    makes_clip: int | None = None
    depth: int = 0
    font: float | None = None


class _BlamedError(InputError):
    """An error that names its element already."""


@contextmanager
def _blaming(element: Element) -> Iterator[None]:
    try:
        yield
    except (LimitError, _BlamedError):
        raise
    except (ValueError, ArithmeticError) as error:
        raise _BlamedError(f"The {element} cannot be read: {error}. Correct it, or delete it.") from error


class _SvgReader:
    def __init__(self, elements: list[Element], sketch: Sketch) -> None:
        self.root = elements[0]
        self._sketch = sketch
        self._styles = Styles(elements, sketch)
        # Of elements with one id, the first counts.
        self._by_id = {e.attributes["id"]: e for e in reversed(elements) if "id" in e.attributes}
        self._has_layers = any(map(_is_layer, elements))
        self._sizes: dict[Element, int] = {}
        self._strands: dict[tuple[Element, complex | None, float | None], list[list[Edge]]] = {}
        self._clips: dict[tuple[Element, Affine, complex | None], int] = {}
        self._unstroked: set[int] = set()
        self._visits = 0
        self._characters = 0
        for element in elements:
            if element.tag in _MOVING:
                sketch.skipped[element.tag] += 1

    def draw_page(self) -> None:
        """Add all the figures, and the unit."""
        with _blaming(self.root):
            page = Page.of(self.root.attributes, self._styles.of(self.root))
        self._sketch.unit = page.unit
        self.draw(self.root, _Inherited(page.place, page.port))
        page.set_paper_aside(self._sketch, self._unstroked)

    def count(self, element: Element, within: tuple[Element, ...]) -> int:
        """How many elements one expands to."""
        check_depth(len(within))
        if element not in self._sizes:
            if element in within:
                raise InputError(f"The {element} uses itself. Delete the <use> that does so.")
            parts = element.children if element.tag in _GROUPS else []
            if element.tag == "use" and (target := self._target(element.attributes.get("href", ""))):
                parts = [target]
            self._sizes[element] = 1 + sum(self.count(part, (*within, element)) for part in parts)
            check_items(self._sizes[element])
        return self._sizes[element]

    def _target(self, address: str) -> Element | None:
        return self._by_id.get(unquote(address.strip()[1:])) if address.strip().startswith("#") else None

    def draw(self, element: Element, outer: _Inherited, user: Element | None = None) -> None:
        """Add the figures of an element. `user` is the <use> that names it."""
        self._visits += 1
        check_items(self._visits)
        check_depth(outer.depth)
        tag = element.tag
        if tag in _ANNOTATION:
            if outer.makes_clip is not None:
                raise InputError(f"it is clipped by the {element}, which must first be turned into a path")
            self._sketch.skipped[tag] += 1
        # Definitions, gradients and the like draw nothing by themselves.
        if tag not in _GROUPS | svg_shapes.TAGS | {"use"} or (tag == "symbol" and user is None):
            return
        own = self._styles.of(element)
        # Each copy has its attributes parsed again.
        self._characters += sum(map(len, own.values()))
        check_size(self._characters)
        # Only the geometry of a clip path counts, however faint it is.
        clear = outer.makes_clip is None and is_zero(own.get("opacity", "1"))
        if clear or own.get("display", "").lower() == "none" or not _conditions_hold(element):
            name = self._layer_name(element)
            self._sketch.skipped[f"hidden layer {name!r}" if name else f"hidden {tag}"] += 1
            return
        with _blaming(element):
            setting = self._setting_of(element, outer)
            if tag in svg_shapes.TAGS:
                self._add(element, setting)
            elif tag == "use":
                self._use(element, setting)
            else:
                if tag in ("svg", "symbol") and element is not self.root:
                    setting = self._in_viewport(element, setting, user)
                for child in _chosen(element):
                    self.draw(child, setting)

    def _layer_name(self, element: Element) -> str | None:
        """Inkscape marks its layers. Other programs write theirs as the outermost groups, with ids."""
        attributes = element.attributes
        if self._has_layers:
            return (attributes.get("inkscape:label") or attributes.get("id")) if _is_layer(element) else None
        outermost = element.tag == "g" and element.parent is self.root
        return (attributes.get("data-name") or attributes.get("id")) if outermost else None

    def _setting_of(self, element: Element, outer: _Inherited) -> _Inherited:
        own = self._styles.of(element)
        for name in _UNSUPPORTED:
            if own.get(name, "none") != "none":
                raise InputError(f"its property {name!r} changes the shape, and is not supported")
        if own.get("filter", "none") != "none":
            self._sketch.warn_of("filter", "The shapes are read as they are without it.")
        place = outer.place
        if "transform" in own:
            centred = not _AT_ORIGIN.fullmatch(own.get("transform-origin", "0 0"))
            if centred or own.get("transform-box", "view-box") != "view-box":
                raise InputError("its transform-origin or transform-box is not supported")
            place @= svg_values.transform(own["transform"])
        if element.tag == "use":
            place @= Affine(shift=_pair(own, "x", "y", "0", outer.port))
        layer = self._layer_name(element)
        setting = attrs.evolve(
            outer,
            place=place,
            inherited=outer.inherited | {key: own[key] for key in INHERITED & own.keys()},
            layers=(*outer.layers, layer) if layer else outer.layers,
            depth=outer.depth + 1,
            font=_font_size(own, outer.font),
        )
        address = own.get("clip-path", "none")
        return setting if address == "none" else self._clipped(setting, address)

    def _clipped(self, setting: _Inherited, address: str) -> _Inherited:
        local = _LOCAL_URL.fullmatch(address)
        path = self._target(local[1]) if local else None
        if path is None or path.tag != "clipPath":
            raise InputError(f"its clip-path {address[:40]!r} is no <clipPath> of this file")
        if path.attributes.get("clipPathUnits") == "objectBoundingBox":
            raise InputError("its clip path is relative to its bounding box, which is not supported")
        if setting.makes_clip is not None:
            raise InputError("it is a clip path that is itself clipped, which is not supported")
        key = path, setting.place, setting.port
        if key not in self._clips:
            self._clips[key] = self._visits  # No other clip is made at this visit, so the number is its own.
            style = self._styles.inherited_by(path)
            fresh = _Inherited(setting.place, setting.port, style, makes_clip=self._clips[key], depth=setting.depth)
            inner = self._setting_of(path, fresh)
            for child in path.children:
                self.draw(child, inner)
        return attrs.evolve(setting, clips=(*setting.clips, self._clips[key]))

    def _use(self, use: Element, setting: _Inherited) -> None:
        address = use.attributes.get("href", "")
        if target := self._target(address):
            self.draw(target, setting, use)
        else:
            self._sketch.warn_of(f"use of {address[:60]!r}", "That is not in this file, and no other file is opened.")

    def _in_viewport(self, element: Element, setting: _Inherited, user: Element | None) -> _Inherited:
        """The setting within an inner <svg> or a <symbol>, which scales its content and cuts off what sticks out."""
        sizes = {name: user.attributes[name] for name in ("width", "height") if user and name in user.attributes}
        given = element.attributes | sizes
        corner = _pair(given, "x", "y", "0", setting.port)
        box = svg_values.view_box(given)
        if setting.port is None and box is None and not {"width", "height"} <= given.keys():
            return attrs.evolve(setting, place=setting.place @ Affine(shift=corner))
        port = _pair(given, "width", "height", "100%", setting.port)
        if min(port.real, port.imag) < 0:
            raise InputError("its width or height is negative")
        frame = setting.place @ Affine(shift=corner)
        if self._styles.of(element).get("overflow", "hidden") not in ("visible", "auto"):
            self._visits += 1
            border = polygon([frame(point) for point in (0j, complex(port.real), port, 1j * port.imag)])
            self._sketch.add(Figure((tuple(border),), (), "nonzero", makes_clip=self._visits))
            setting = attrs.evolve(setting, clips=(*setting.clips, self._visits))
        return attrs.evolve(setting, place=frame @ svg_values.fitting(given, port), port=box[1] if box else port)

    def _add(self, element: Element, setting: _Inherited) -> None:
        style = setting.inherited
        if style["visibility"].lower() in ("hidden", "collapse"):
            self._sketch.skipped[f"hidden {element.tag}"] += 1
            return
        if any(key.startswith("marker") and value.lower() != "none" for key, value in style.items()):
            self._sketch.skipped["marker"] += 1
        key = element, setting.port, setting.font
        if key not in self._strands:
            strands = svg_shapes.strands_of(element.tag, self._styles.of(element), setting.port, setting.font)
            self._strands[key] = [strand for strand in strands if strand]

        fill, stroke = paint_of(style, "fill", self._target), paint_of(style, "stroke", self._target)
        is_clip = setting.makes_clip is not None
        filled = is_clip or fill != "none"
        unpainted = not filled and stroke == "none"
        if unpainted:
            self._sketch.skipped[f"{element.tag} with no fill or stroke"] += 1
        rule: Fill = "evenodd" if style["clip-rule" if is_clip else "fill-rule"].lower() == "evenodd" else "nonzero"

        loops, lines = [], []
        for strand in self._strands[key]:
            edges = [edge.mapped(setting.place) for edge in strand]
            if not filled or (len(edges) == 1 and isinstance(edges[0], Line)):
                lines.append(tuple(edges))
            else:  # A fill closes each subpath.
                gap = Line(edges[-1].end, edges[0].start)
                loops.append(tuple(edges if gap.start == gap.end else [*edges, gap]))
        layers = () if is_clip else setting.layers or (DEFAULT_LAYER,)
        if loops and stroke != "colour":
            self._unstroked.add(len(self._sketch.figures))
        self._sketch.add(Figure(tuple(loops), layers, rule, False, fill == "white", setting.clips, setting.makes_clip))
        if not is_clip:
            self._sketch.add(Figure(tuple(lines), layers, guide=unpainted, clips=setting.clips))


def _font_size(own: Properties, outer: float | None) -> float | None:
    """An element's font size, or None if a keyword such as "small" leaves it to the viewer."""
    try:
        return svg_values.length(own["font-size"], outer, outer) if "font-size" in own else outer
    except InputError:
        return None


def _is_layer(element: Element) -> bool:
    return element.attributes.get("inkscape:groupmode") == "layer"


def _chosen(group: Element) -> list[Element]:
    """The children that may be drawn. A <switch> draws only the first whose conditions hold."""
    if group.tag != "switch":
        return group.children
    drawn = _GROUPS | svg_shapes.TAGS | _ANNOTATION | {"use"}
    return [child for child in group.children if child.tag in drawn and _conditions_hold(child)][:1]


def _conditions_hold(element: Element) -> bool:
    """Whether an element is for a viewer that reads English, and has all of SVG's features but no extensions."""
    given = element.attributes
    if "requiredExtensions" in given or not given.get("requiredFeatures", "any").strip():
        return False
    return bool(_ENGLISH.search(given.get("systemLanguage", "en")))


def _pair(given: Properties, across: str, down: str, default: str, port: complex | None) -> complex:
    x = svg_values.length(given.get(across, default), None if port is None else port.real)
    y = svg_values.length(given.get(down, default), None if port is None else port.imag)
    return complex(x, y)
