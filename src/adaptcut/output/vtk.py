"""VTK files, written through meshio."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np

from adaptcut.output.body import drawn_arcs
from adaptcut.output.cells import Cells, in_space
from adaptcut.output.files import replacing
from adaptcut.output.names import for_xml
from adaptcut.output.snapshot import Snapshot

_CURVED = {3: "VTK_LAGRANGE_TRIANGLE", 4: "VTK_LAGRANGE_QUADRILATERAL"}
_LINEAR = {3: "triangle", 4: "quad"}


def write_step(path: Path, snapshot: Snapshot, linear: bool) -> None:
    """Write one step as a .vtu file."""
    with replacing([path]) as (draft,):
        _write(draft, snapshot, linear)


def write_series(path: Path, snapshots: Sequence[Snapshot], linear: bool) -> None:
    """Write name.pvd, which lists name_steps/step_001.vtu and so on, with each step's number as its time."""
    folder = path.with_name(f"{for_xml(path.stem)}_steps")
    steps = [folder / f"step_{number:03d}.vtu" for number in range(1, len(snapshots) + 1)]
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, step in enumerate(steps, 1):
        ElementTree.SubElement(collection, "DataSet", timestep=str(number), file=f"{folder.name}/{step.name}")
    ElementTree.indent(root)
    with replacing([*steps, path]) as (*drafts, index):
        for draft, snapshot in zip(drafts, snapshots, strict=True):
            _write(draft, snapshot, linear)
        ElementTree.ElementTree(root).write(index, encoding="utf-8", xml_declaration=True)
    for left_over in set(folder.glob("step_[0-9][0-9][0-9].vtu")) - set(steps):
        with suppress(OSError):
            left_over.unlink()


def region_arrays(snapshot: Snapshot) -> dict[str, int]:
    """The field data that names the regions: "region: NAME" holds the value that the cell array `region` has there.

    One array of strings would be plainer, but meshio refuses a file that has one. The prefix keeps a region called "u"
    or "TimeValue" apart from the arrays of those names.
    """
    return {f"region: {for_xml(name)}": index for index, name in enumerate(drawn_arcs(snapshot.problem).regions)}


def _write(path: Path, snapshot: Snapshot, linear: bool) -> None:
    import meshio

    cells, names = Cells.for_vtk(snapshot, linear), _LINEAR if linear else _CURVED
    mesh = meshio.Mesh(
        in_space(cells.points),
        [(names[block.corners], block.nodes.astype(np.int32)) for block in cells.blocks],
        point_data=cells.point_data,
        cell_data={_as_attribute(name): blocks for name, blocks in cells.cell_data.items()},
    )
    meshio.vtu.write(str(path), mesh)
    _add_field_data(path, region_arrays(snapshot))


def _as_attribute(name: str) -> str:
    """The name as an XML attribute's value in ASCII. meshio writes names as they come, in the locale's encoding."""
    escaped = escape(name, {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"})
    return escaped.encode("ascii", "xmlcharrefreplace").decode()


def _add_field_data(path: Path, numbers: dict[str, int]) -> None:
    """Put named numbers into a .vtu file. meshio reads field data, but does not write it."""
    field_data = ElementTree.Element("FieldData")
    for name, number in numbers.items():
        array = ElementTree.SubElement(field_data, "DataArray", type="Int32", Name=name, NumberOfTuples="1")
        array.set("format", "ascii")
        array.text = str(number)
    ElementTree.indent(field_data)
    grid_tag = b"<UnstructuredGrid>"
    path.write_bytes(path.read_bytes().replace(grid_tag, grid_tag + b"\n" + ElementTree.tostring(field_data), 1))
