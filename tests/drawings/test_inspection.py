"""The picture of `adaptcut inspect`."""

import itertools

import ezdxf
import pytest
from matplotlib.figure import Figure

from adaptcut.cli import main


@pytest.mark.slow
def test_small_faces_keep_legible_numbers_and_get_a_zoom(tmp_path, monkeypatch):
    document = ezdxf.new()
    space = document.modelspace()
    space.add_lwpolyline([(0, 0), (4000, 0), (4000, 2000), (0, 2000)], close=True)
    for x, radius in itertools.product((900, 950), (5, 10, 15, 20)):
        space.add_circle((x, 1500), radius)
    document.saveas(tmp_path / "cables.dxf")
    saved, save = [], Figure.savefig

    def measure(figure, *arguments, **options):
        save(figure, *arguments, **options)
        saved.extend([(text.get_text(), text.get_window_extent()) for text in ax.texts] for ax in figure.axes)

    monkeypatch.setattr(Figure, "savefig", measure)
    assert main(["inspect", str(tmp_path / "cables.dxf"), "--out", str(tmp_path)]) == 0
    whole, zoom = saved
    assert {text for text, _ in whole} == {*"012345678", "A"} and {text for text, _ in zoom} == set("12345678")
    for labels in saved:
        assert not any(first.overlaps(second) for (_, first), (_, second) in itertools.combinations(labels, 2))


def test_escape_characters_in_names_do_not_reach_the_terminal(tmp_path, capsys):
    name = "red\x9b31m\u202e"
    square = f'<g id="{name}"><rect width="9" height="9"/></g>'
    (tmp_path / "part.svg").write_text(f'<svg xmlns="http://www.w3.org/2000/svg">{square}</svg>', encoding="utf-8")
    assert main(["inspect", str(tmp_path / "part.svg"), "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert r"red\x9b31m" in out and "\x9b" not in out and "\u202e" not in out and "Glyph" not in err
