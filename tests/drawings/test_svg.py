"""SVG shapes enclose the areas that their formulas give, under transforms, styles, `use` and clips."""

import numpy as np
import pytest
from drawing_files import svg_text, written

import adaptcut as ac

PI = np.pi
SQUARE = '<rect width="4" height="4"/>'
RING = 'd="M0 0H4V4H0Z M1 1H3V3H1Z"'


def exactly(value):
    return pytest.approx(np.array(value), rel=1e-12, abs=1e-12)


@pytest.fixture
def read(tmp_path):
    return lambda *parts, **named: written(tmp_path, "a.svg", svg_text(*parts, **named))


@pytest.mark.parametrize(
    ("body", "area"),
    [
        ('<rect width="4" height="3" rx="1"/>', 8 + PI),
        ('<rect width="4" height="2" rx="9"/>', 2 * PI),
        ('<rect width="1in" height="50%"/>', 96 * 5),
        ('<g font-size="3"><rect width="2em" height="1"/></g>', 6),
        ('<ellipse rx="3" ry="1" transform="skewX(40) rotate(10)"/>', 3 * PI),
        ('<polygon points="0,0 4,0 0,3"/>', 6),
        ('<polyline points="0 0 4. 0 0-3e0"/>', 6),
        ('<path d="M0 0h1.a1 1 0 10-1 1z"/>', 0.75 * PI),
        ('<path d="M.1.7a.3.3 0 0 1 .6 0z"/>', 0.045 * PI),
        ('<path d="M0 0A.2 .1 0 0 0 4 0"/>', PI),
        ('<path d="M0 0A2 1 90 0 0 0 4z" transform="matrix(1 2 3 4 5 6)"/>', 2 * PI),
        ('<path d="M0 0Q1 2 2 0T4 0V5H0z"/>', 20),
        ('<path d="M0 0c0 1 1 1 1 0s1-1 1 0z"/>', 1.2),
        ('<path d="M0 0C0 0 2 0 2 0A0 0 0 0 0 2 2zl-1 0 0-1z"/>', 2.5),
        (f"<path {RING}/>", 16),
        (f'<path {RING} fill-rule="evenodd"/>', 12),
        (f'<path {RING} fill="none" stroke="red"/>', 12),
        ('<path d="M0 0H4V4H0Z M1 1V3H3V1Z"/>', 12),
        (f'{SQUARE}<circle r="1"/>', 16 + 0.75 * PI),
        ('<line x2="4"/><line y2="3"/><path d="M4 0 0 3"/>', 6),
        (f'<rect width="9" height="9" fill="none"/>{SQUARE}', 16),
        (
            f'<style>g .a, b {{fill-rule: evenodd}} path {{fill-rule: nonzero}}</style><g><path class="a" {RING}/></g>',
            12,
        ),
        (f'<style>g .a {{fill-rule: evenodd}}</style><path class="a" {RING}/>', 16),
        (f'<style>#a {{fill-rule: evenodd !important}}</style><path id="a" style="fill-rule:nonzero" {RING}/>', 12),
        (f'<style>circle {{display: none}}</style>{SQUARE}<circle r="1"/>', 16),
        (f'<g visibility="hidden"><circle r="1"/><g visibility="visible">{SQUARE}</g></g>', 16),
        (f'<switch><foreignObject requiredExtensions="a"/>{SQUARE}<circle r="1"/></switch>', 16),
        (f'<defs><path id="a" {RING}/></defs><use href="#a"/><use xlink:href="#a" x="5" fill-rule="evenodd"/>', 28),
        ('<symbol id="a" viewBox="0 0 1 1"><circle r="1"/></symbol><use href="#a" width="2" height="7"/>', 2 * PI),
        ('<svg width="1" height="1" overflow="visible"><circle r="1"/></svg>', PI),
        (f'<clipPath id="c"><circle r="1"/></clipPath><g clip-path="url(#c)" transform="scale(2)">{SQUARE}</g>', PI),
        (
            '<clipPath id="c"><circle r="2"/></clipPath><clipPath id="d"><path d="M0 0 9 9H0z"/></clipPath>'
            f'<g clip-path="url(#c)"><g style="clip-path:url(#d)">{SQUARE}</g></g>',
            PI / 2,
        ),
    ],
)
def test_areas(read, body, area):
    assert read(body, 'viewBox="0 0 20 10"').shape().area == exactly(area)


def test_transforms_apply_from_the_inside_out_and_y_points_up(read):
    body = '<g transform="translate(10 1), scale(2)"><rect width="2" height="1" transform="rotate(90 1 0)"/></g>'
    assert read(body).shape().bounds == exactly([(10, -3), (12, 1)])


def test_a_pentagram_by_both_rules(read):
    tips = np.exp(4j * PI * np.arange(5) / 5)
    points = " ".join(f"{z.real:.17g},{z.imag:.17g}" for z in tips)
    inner = np.cos(2 * PI / 5) / np.cos(PI / 5)
    star, pentagon = 5 * inner * np.sin(PI / 5), 2.5 * inner**2 * np.sin(2 * PI / 5)
    assert read(f'<polygon points="{points}"/>').shape().area == exactly(star)
    assert read(f'<polygon points="{points}" fill-rule="evenodd"/>').shape().area == exactly(star - pentagon)


@pytest.mark.parametrize(
    ("root", "unit", "area"),
    [
        ('width="100mm" height="50mm" viewBox="0 0 100 50"', 1e-3, 16),
        ('width="2in" viewBox="5 5 4 1"', 0.0127, 16),
        ('width="10cm" height="1cm" viewBox="0 0 10 10"', 1e-3, 16),
        ('width="1cm" height="2cm" viewBox="0 0 10 10" preserveAspectRatio="none"', 1e-3, 32),
        ('width="10cm" height="10cm"', 0.0254 / 96, 16),
        ('width="640" height="100%" viewBox="0 0 10 10"', None, 16),
    ],
)
def test_units(read, root, unit, area):
    drawing = read(SQUARE, root)
    assert drawing.unit == (unit and pytest.approx(unit, rel=1e-14))
    assert drawing.shape().area == exactly(area)


def test_layers(read):
    def layer(name, body, more=""):
        return f'<g id="g" inkscape:groupmode="layer" inkscape:label="{name}" {more}>{body}</g>'

    inner = layer("pin", '<circle r="1"/>')
    drawing = read(layer("Körper", SQUARE + inner) + layer("old", SQUARE, 'style="display:none"') + "<text>a</text>")
    assert drawing.layers == ("Körper", "pin")
    assert [drawing.shape(name).area for name in drawing.layers] == exactly([16 + 0.75 * PI, PI])
    assert drawing.skipped == {"hidden layer 'old'": 1, "text": 1}
    assert read(f'<g id="Layer_1" data-name="Layer 1"><g id="b">{SQUARE}</g></g>').layers == ("Layer 1",)


def test_a_clip_makes_no_faces_of_its_own(read):
    drawing = read(f'<clipPath id="c"><circle r="1"/></clipPath><g clip-path="url(#c)">{SQUARE}</g>')
    assert [face.area for face in drawing.faces] == exactly([PI / 4])
    assert drawing.lines().bounds == exactly([(0, -1), (1, 0)])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<use href="other.svg#a"/>', "no other file is opened"),
        ('<style>@import "other.css";</style>', "external style sheet"),
        ("<style>rect:first-child {display: none}</style>", "CSS rule"),
        ("<style>@media print {rect {display: none}}</style>", "CSS rule"),
        ('<circle r="1" filter="url(#f)"/>', "filter"),
        ('<circle cx="2" cy="2" r="1" fill="#FFF"/>', "white fill"),
    ],
)
def test_what_may_change_the_shape_gives_a_warning(read, body, message):
    with pytest.warns(ac.AdaptcutWarning, match=message):
        read(SQUARE + body).shape()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        *[(f'<path d="{d}"/>', "path data") for d in ["M0 0L1", "M0 0H1V1X2", "L1 1", "M0 0a1 1 0 2 0 1 1", "M0 0h"]],
        ('<rect width="1,5" height="1"/>', "'1,5'"),
        ('<rect width="2em" height="1"/>', "font"),
        ('<circle r="-1"/>', "negative"),
        ('<polygon points="0 0 1 1 2"/>', "odd number"),
        ('<circle r="1" transform="scale(2) shift(1)"/>', "not a transform"),
        ('<circle r="1" transform="rotate(9)" transform-origin="center"/>', "transform-origin"),
        ('<circle r="1" mask="url(#m)"/>', "'mask'"),
        ('<circle r="1" clip-path="circle(50%)"/>', "clip-path"),
    ],
)
def test_refusals_name_the_line(read, body, message):
    with pytest.raises(ac.InputError, match=f"on line 2 cannot be read: .*{message}"):
        read(f"<g>{body}</g>")


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [("utf-8-sig", "UTF-8"), ("utf-16", "UTF-8"), ("utf-16-le", "UTF-16"), ("cp1252", "UTF-8"), ("cp850", "IBM850")],
)
def test_however_it_was_saved(tmp_path, encoding, declared):
    prologue = f'<?xml version="1.0" encoding="{declared}"?>\n<!DOCTYPE svg [<!ENTITY side "4">]>\n'
    text = svg_text('<g id="Körper"><rect width="&side;" height="4"/></g>', prologue=prologue)
    drawing = written(tmp_path, "Pièce.SVG", text.replace("\n", "\r\n").encode(encoding))
    assert drawing.shape("Ko\u0308rper").area == exactly(16)


@pytest.mark.parametrize(
    "paint",
    [
        *[f'fill="{colour}"' for colour in ["rgba(0,0,0,0)", "#0000", "#12345600", "hsl(0 0% 0% / 0%)", "url(#gone)"]],
        'fill="url(#gone) none"',
        'fill="currentColor" color="transparent"',
        'fill-opacity="0e0"',
        *[f'fill="none" stroke="red" {more}' for more in ['stroke-opacity="0"', 'stroke-width="0"']],
        'fill="none" stroke="transparent"',
        'style="fill: none; stroke: red; stroke-width: 0.0mm"',
        'style="fill: none ! IMPORTANT; fill: red"',
        'fill="none" stroke="red" style="stroke: initial"',
        'systemLanguage="tlh"',
        'requiredExtensions="other"',
    ],
)
def test_an_invisible_frame_bounds_nothing(read, paint):
    assert read(f'<rect x="-1" y="-1" width="9" height="9" {paint}/>{SQUARE}').shape().area == exactly(16)


def clipped(content, more=""):
    return f'<defs {more}><clipPath id="c">{content}</clipPath></defs><rect width="9" height="9" clip-path="url(#c)"/>'


@pytest.mark.parametrize(
    ("body", "root", "area"),
    [
        (f'<g fill="none" stroke="red"><path {RING} fill="red" style="fill:unset"/></g>', "", 12),
        (f'<g fill="none" stroke="red"><path {RING} fill="initial"/></g>', "", 16),
        (f'<path {RING} fill="url(#gone) none" stroke="red"/>', "", 12),
        (f'<linearGradient id="Up"><stop/></linearGradient><path {RING} fill="url(#Up) none" stroke="red"/>', "", 16),
        *[
            (f'<defs><circle id="a" r="1"/><path id="b" {RING}/></defs><use {links}/>', "", 16)
            for links in ('href="#b" xlink:href="#a"', 'xlink:href="#a" href="#b"')
        ],
        (clipped(f"<path {RING}/>"), 'clip-rule="evenodd"', 12),
        (clipped(f"<path {RING}/>", 'clip-rule="nonzero"'), 'style="clip-rule:evenodd"', 16),
        (clipped(f'<path {RING} opacity="0"/>'), "", 16),
        (f'<style>path {{fill-rule: evenodd ! important}}</style><path style="fill-rule:nonzero" {RING}/>', "", 12),
        (f'<style media="print">path {{fill-rule: evenodd}}</style><path {RING}/>', "", 16),
        (f'<style media="print, screen">path {{fill-rule: evenodd}}</style><path {RING}/>', "", 12),
        (f'<switch><circle r="1" systemLanguage="tlh"/>{SQUARE}</switch>', "", 16),
        (f'<switch><circle r="1" systemLanguage="de, en-GB"/>{SQUARE}</switch>', "", PI),
    ],
)
def test_rules_of_css_and_svg(read, body, root, area):
    assert read(body, root).shape().area == exactly(area)


@pytest.mark.parametrize(
    ("root", "unit"),
    [
        ('style="width:100mm" viewBox="0 0 100 50"', 1e-3),
        ('width="1in" style="width:100mm" viewBox="0 0 100 50"', 1e-3),
        ('width="100mm" style="width:calc(100% - 1em)" viewBox="0 0 100 50"', 1e-3),
        ('width="210mm" height="297mm" inkscape:version="0.48.4 r9939"', 0.0254 / 90),
        ('width="210mm" height="297mm" inkscape:version="0.91 r13725" viewBox="0 0 210 297"', 1e-3),
        ('width="210mm" height="297mm" inkscape:version="0.92.1 r15371"', 0.0254 / 96),
        ('width="210mm" height="297mm" inkscape:version="1.0.2"', 0.0254 / 96),
    ],
)
def test_units_from_styles_and_from_old_inkscape(read, root, unit):
    assert read(SQUARE, root).unit == pytest.approx(unit, rel=1e-14)


@pytest.mark.parametrize(
    "page",
    [
        '<path d="M 0 10 L 20 10 L 20 0 L 0 0 z" style="fill: #ffffff"/>',
        '<rect width="100%" height="100%" fill="rgb(255, 255, 255)" stroke="white"/>',
    ],
)
def test_a_white_page_is_not_the_part(read, page):
    drawing = read(f'{page}<circle cx="5" cy="5" r="1"/>', 'viewBox="0 0 20 10"')
    assert (drawing.shape().area, drawing.skipped) == (exactly(PI), {"white page": 1})
    assert read(page, 'viewBox="0 0 20 10"').shape().area == exactly(200)


@pytest.mark.parametrize("paper", ['width="9" height="9"', 'width="20" height="10" stroke="black"'])
def test_white_that_may_be_paper_gives_a_warning(read, paper):
    with pytest.warns(ac.AdaptcutWarning, match="white rectangle from .* lies under other shapes"):
        read(f'<rect {paper} fill="white"/><circle cx="5" cy="5" r="1"/>', 'viewBox="0 0 20 10"')
