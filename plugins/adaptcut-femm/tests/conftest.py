"""Small FEMM files, written as FEMM lays them out."""

import itertools

import pytest

import adaptcut as ac

LISTS = {"Point": "PointProps", "Bdry": "BdryProps", "Block": "BlockProps", "Conductor": "ConductorProps"}


class Sketch:
    """A model that is drawn step by step. Properties are referred to by the numbers that their methods return."""

    def __init__(self, folder, suffix, **header):
        self.path = folder / f"model{suffix}"
        self.header = {"Format": 1, "Depth": 1, "LengthUnits": "meters", "ProblemType": "planar"} | header
        self.lists = {kind: [] for kind in LISTS}
        self.nodes, self.segments, self.arcs, self.holes, self.labels = {}, [], [], [], []

    def add(self, kind, name, **values):
        self.lists[kind].append({f"{kind}Name": f'"{name}"', **values})
        return len(self.lists[kind])

    def material(self, name, value, along_y=None, **values):
        keys = ("ex", "ey") if self.path.suffix == ".fee" else ("Kx", "Ky")
        return self.add("Block", name, **dict(zip(keys, (value, along_y or value), strict=True)), **values)

    def boundary(self, name, kind, **values):
        return self.add("Bdry", name, BdryType=kind, **values)

    def fixed(self, name, value):
        return self.add("Conductor", name, Vc=value, Tc=value, qc=0, ConductorType=1)

    def floating(self, name, total):
        return self.add("Conductor", name, Vc=0, Tc=0, qc=total, ConductorType=0)

    def node(self, point, condition=0, conductor=0):
        row = self.nodes.setdefault(point, [len(self.nodes), 0, 0])
        row[1:] = condition or row[1], conductor or row[2]
        return row[0]

    def line(self, *points, boundary=0, conductor=0):
        for start, end in itertools.pairwise(points):
            self.segments.append([self.node(start), self.node(end), -1, boundary, 0, 0, conductor])

    def arc(self, start, end, degrees, boundary=0, conductor=0):
        self.arcs.append([self.node(start), self.node(end), degrees, 1, boundary, 0, 0, conductor])

    def circle(self, x, y, radius, **properties):
        self.arc((x + radius, y), (x - radius, y), 180, **properties)
        self.arc((x - radius, y), (x + radius, y), 180, **properties)

    def label(self, x, y, material, flags=0):
        self.labels.append([x, y, material, -1, 0, flags])

    def hole(self, x, y):
        self.holes.append([x, y, 0])

    def text(self):
        lines = [f"[{key}] = {value}" for key, value in self.header.items()]
        for kind, records in self.lists.items():
            lines.append(f"[{LISTS[kind]}] = {len(records)}")
            for record in records:
                lines += [f"  <Begin{kind}>", *(f"    <{k}> = {v}" for k, v in record.items()), f"  <End{kind}>"]
        points = [[*point, condition, 0, conductor] for point, (_, condition, conductor) in self.nodes.items()]
        tables = {"Points": points, "Segments": self.segments, "ArcSegments": self.arcs, "Holes": self.holes}
        for name, rows in (tables | {"BlockLabels": self.labels}).items():
            lines += [f"[Num{name}] = {len(rows)}", *("\t".join(map(str, row)) for row in rows)]
        return "\n".join(lines) + "\n"

    def read(self, text=None):
        self.path.write_text(self.text() if text is None else text, encoding="utf-8")
        return ac.read_case(self.path)

    def solve(self):
        result = self.read().solve(rtol=1e-7)
        assert result.converged
        return result


@pytest.fixture
def sketch(tmp_path):
    return lambda suffix=".fee", **header: Sketch(tmp_path, suffix, **header)


@pytest.fixture
def plates(sketch):
    """A square between an earthed plate at y = 0 and one at y = 1, with these properties on its left and right."""

    def draw(suffix=".fee", left=0, right=0, **header):
        model = sketch(suffix, **header)
        model.line((0, 0), (1, 0), conductor=model.fixed("earth", 0))
        model.line((0, 1), (1, 1), conductor=model.fixed("live", 2))
        model.line((0, 0), (0, 1), boundary=left)
        model.line((1, 0), (1, 1), boundary=right)
        model.label(0.5, 0.25, model.material("filling", 3))
        return model

    return draw
