"""The arrays that show the method: merged elements, outlines, marks, terms, deviations, errors and the user's own."""

import pickle
from functools import cache
from itertools import islice

import attrs
import meshio
import numpy as np
import pytest
import pyvista as pv
from output import bodies
from output.make_stored import STORED
from released import cases

import adaptcut as ac
from adaptcut.geometry.search import nearest_curve
from adaptcut.loop.marking import Marking

pytestmark = pytest.mark.filterwarnings("ignore::adaptcut.AdaptcutWarning")

ODD_NAME = 'a <"鋼"> & \n b'


@cache
def paper():
    """A run of three steps, and those steps."""
    solver, problem = ac.AdaptiveSolver(space=ac.TensorSpace(1)), ac.gallery.circle()
    return solver.solve(problem, tol=0, max_steps=3), list(islice(solver.steps(problem, tol=0), 3))


def by_element(grid, name):
    element, first = np.unique(grid["element"], return_index=True)
    assert np.array_equal(grid[name], grid[name][first][np.searchsorted(element, grid["element"])], equal_nan=True)
    return np.asarray(grid[name][first])


def series(result, folder, **options):
    result.write_vtk(folder / "run.pvd", **options)
    return [pv.read(path) for path in sorted((folder / "run_steps").iterdir())]


def cell_counts(mesh):
    return [len(set(mesh.cut.fragments.cell[mesh.fragment_to_element == k])) for k in range(mesh.n_elements)]


COPIES = {
    "itself": lambda result, folder: result,
    "saved": lambda result, folder: ac.load(ac.load(result.save(folder / "a")).save(folder / "b")),
    "pickled": lambda result, folder: pickle.loads(pickle.dumps(result)),
}


@pytest.mark.parametrize("copy", COPIES)
def test_every_step_shows_the_method(copy, tmp_path):
    original, steps = paper()
    result = COPIES[copy](original, tmp_path)
    grids = [*series(result, tmp_path), pv.read(result.write_vtk(tmp_path / "u.vtu")), result.to_pyvista(linear=True)]
    for grid, step in zip(grids, [*steps, steps[-1], steps[-1]], strict=True):
        mesh = step.solution.mesh
        assert by_element(grid, "merged").tolist() == cell_counts(mesh)
        assert grid["merged"].max() > 1
        assert np.array_equal(by_element(grid, "deviation"), mesh.deviation)
        assert np.array_equal(by_element(grid, "marked"), ac.DorflerMarker().mark(step.indicators))
        assert np.linalg.norm(by_element(grid, "error")) == pytest.approx(step.error.energy)
        for name, term in step.indicators.terms.items():
            assert by_element(grid, f"indicator: {name}") == pytest.approx(term)
    assert result.history == original.history
    assert result.history[0].error.by_element == pytest.approx(steps[0].error.by_element)


def test_the_error_of_each_element_is_that_of_a_known_difference():
    """u_h is 0, and the square of the gradient is 1 / x^(1/2), which takes halving towards x = 0."""
    solution = ac.AdaptiveSolver(initial_cells=4).solve(ac.Problem(bodies.UNIT), max_steps=1).solution
    error = solution.error(ac.ExactSolution(lambda x, y: x**0.75 / 0.75, lambda x, y: (x**-0.25, 0 * y)))
    left, right = ((corner + solution.problem.arcs.origin).real for corner in solution.mesh.bounds)
    assert error.by_element**2 == pytest.approx((np.sqrt(right) - np.sqrt(left)) / 2, rel=1e-2)
    assert np.linalg.norm(error.by_element) == pytest.approx(error.energy, rel=1e-12)
    assert {error} == {attrs.evolve(error, by_element=None)}


def test_what_is_not_known_is_left_out():
    assert {"error", "deviation", "goal_indicator"}.isdisjoint(bodies.solved(bodies.pipe).to_pyvista().array_names)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("make", [lambda: paper()[0], lambda: bodies.solved(bodies.foil)], ids=["paper", "foil"])
def test_the_outline_has_the_nodes_on_the_faces_between_elements(make, linear):
    result = make()
    mesh, grid = result.solution.mesh, result.to_pyvista(linear)
    faces = mesh.cut.faces.renumbered(mesh.fragment_to_element)
    z = grid.points @ [1, 1j, 0] - mesh.cut.arcs.origin
    on_a_face = nearest_curve(faces.curves[faces.minus != faces.plus], z, 1e-11)[0] >= 0
    assert np.array_equal(grid["outline"] == 1, on_a_face)


def test_the_interface_has_the_nodes_on_the_circle():
    grid = bodies.solved(bodies.rod_in_a_field).to_pyvista()
    assert np.array_equal(grid["interface"] == 1, np.abs(np.linalg.norm(grid.points, axis=1) - 1) < 1e-10)
    assert grid["interface"].any()


class Restless(ac.Marker):
    """Marks the largest indicator and some others, which depend on how often it has been asked."""

    def __init__(self):
        self.answers = []

    def mark(self, indicators):
        marks = np.random.default_rng(len(self.answers)).random(len(indicators.values)) < 0.2
        marks[indicators.values.argmax()] = True
        self.answers.append(marks)
        return marks


def test_writing_does_not_disturb_a_marker_with_state(tmp_path):
    problem, marker, watched = ac.Problem(bodies.UNIT, source=1), Restless(), Restless()
    result = ac.AdaptiveSolver(marker=marker).solve(problem, tol=0, max_steps=3)
    written = [by_element(grid, "marked") for grid in series(result, tmp_path)]
    assert len(marker.answers) == 2
    assert all(map(np.array_equal, written, marker.answers))
    steps = ac.AdaptiveSolver(marker=watched).steps(problem, tol=0)
    for marks, step in zip(written, steps, strict=False):
        assert np.array_equal(by_element(ac.Result.of(step).to_pyvista(), "marked"), marks)
    assert len(watched.answers) == 3


def test_a_marker_that_neither_pickles_nor_answers_again_costs_no_file(tmp_path):
    answers = [0]

    class Once(ac.Marker):
        def mark(self, indicators):
            return np.arange(len(indicators.values)) == answers.pop()

    result = ac.AdaptiveSolver(marker=Once()).solve(ac.Problem(bodies.UNIT, source=1), tol=0, max_steps=2)
    first, last = series(pickle.loads(pickle.dumps(result)), tmp_path)
    assert np.flatnonzero(by_element(first, "marked")).tolist() == [0]
    assert np.isnan(last["marked"]).all()


@pytest.mark.parametrize(
    "options",
    [{"rtol": 1e-11, "goals": {"mean": ac.Mean()}}, {"rtol": 1e-12, "max_dofs": 450}],
    ids=["goals", "tight budget"],
)
def test_the_marks_are_those_that_the_next_mesh_was_made_from(options, tmp_path):
    used = {}

    class Watching(ac.HpRefiner):
        def refine(self, solution, indicators, marks):
            used[solution.mesh] = marks, indicators.values
            return super().refine(solution, indicators, marks)

    result = ac.AdaptiveSolver.hp(refiner=Watching(), initial_cells=4).solve(
        ac.Problem(bodies.UNIT, source=1), **options
    )
    grids = series(result, tmp_path)
    assert len(grids) > 1
    for grid, (marks, values) in zip(grids[:-1], used.values(), strict=False):
        assert np.array_equal(by_element(grid, "marked"), marks)
        if "goals" in options:
            assert by_element(grid, "goal_indicator") == pytest.approx(values)


def test_every_term_of_a_users_estimator_is_in_every_step(tmp_path):
    class Own(ac.Estimator):
        def estimate(self, solution):
            later = {"later": solution.mesh.diameter**3} if solution.mesh.n_elements > 64 else {}
            return ac.Indicators({ODD_NAME: solution.mesh.diameter**2, "u": 1e-9} | later)

    result = ac.AdaptiveSolver(estimator=Own()).solve(ac.Problem(bodies.UNIT, source=1), tol=0, max_steps=2)
    first, last = series(ac.load(result.save(tmp_path / "run")), tmp_path)
    assert not first["indicator: later"].any() and last["indicator: later"].all()
    for grid in (first, last):
        squares = [grid[f"indicator: {name}"] ** 2 for name in (ODD_NAME, "u", "later")]
        assert np.sqrt(sum(squares)) == pytest.approx(grid["indicator"])


def test_the_steps_of_an_earlier_release_show_their_merged_elements(tmp_path):
    result, steps = paper()
    bare = tuple(attrs.evolve(step, element_data={}, marking=Marking()) for step in result._snapshots)
    grids = series(attrs.evolve(result, snapshots=bare), tmp_path)
    for grid, step in zip(grids, steps, strict=True):
        assert by_element(grid, "merged").tolist() == cell_counts(step.solution.mesh)
    assert np.isnan(grids[0]["error"]).all()
    assert by_element(grids[-1], "error") == pytest.approx(steps[-1].error.by_element)


def test_stored_results_of_earlier_releases_show_what_they_hold(tmp_path):
    pickled = list(cases.stored_pickle("results").values())
    for result in [
        *pickled,
        ac.load(pickled[0].save(tmp_path / "run")),
        ac.load(STORED / "version-1-formulas.adaptcut"),
    ]:
        grid = result.to_pyvista(linear=True)
        assert by_element(grid, "merged").tolist() == cell_counts(result.solution.mesh)
        for name, term in result.indicators.terms.items():
            assert by_element(grid, f"indicator: {name}") == pytest.approx(term)
        assert ("error" in grid.array_names) == (result.history[0].error is not None)


@pytest.mark.parametrize("linear", [False, True])
def test_a_users_arrays_reach_every_reader(linear, tmp_path):
    result = bodies.solved(bodies.rod_in_a_field)
    index = np.arange(result.solution.mesh.n_elements)
    mine = {ODD_NAME: index / 7, "odd": index % 2 == 1, "error": index.tolist(), "some": np.ma.masked_less(index, 9)}
    path = result.write_vtk(tmp_path / "u.vtu", linear, cell_data=mine)
    assert set(mine) <= set(meshio.read(path).cell_data)
    for grid in (pv.read(path), result.to_pyvista(linear, cell_data=mine)):
        for name, values in mine.items():
            expected = np.ma.filled(np.ma.array(values, float), np.nan)[grid["element"]]
            assert np.array_equal(grid[name], expected, equal_nan=True)
    assert "odd" not in result.to_pyvista().array_names


def test_a_series_takes_an_array_for_each_step(tmp_path):
    result, steps = paper()
    sizes = [step.solution.mesh.diameter for step in steps]
    for grid, size in zip(series(result, tmp_path, cell_data={"size": sizes}), sizes, strict=True):
        assert np.array_equal(by_element(grid, "size"), size)
    (grid,) = series(ac.Result.of(steps[0]), tmp_path, cell_data={"size": sizes[0]})
    assert np.array_equal(by_element(grid, "size"), sizes[0])


@pytest.mark.parametrize(
    ("suffix", "make", "message"),
    [
        ("vtu", lambda good: good, "must be a dict"),
        ("vtu", lambda good: {"a": good[1:]}, r"each of the \d+ elements"),
        ("vtu", lambda good: {"a": 1.0}, r"shape is \(\)"),
        ("vtu", lambda good: {"a": np.column_stack([good, good])}, "one number for each"),
        ("vtu", lambda good: {"a": [[1], [1, 2]]}, "flat array"),
        ("vtu", lambda good: {"a": good + 1j}, "real numbers"),
        ("vtu", lambda good: {"a": good.astype(str)}, "real numbers"),
        ("vtu", lambda good: {"a": [None] * len(good)}, "real numbers"),
        ("vtu", lambda good: {3: good}, "must be a string"),
        ("vtu", lambda good: {" ": good}, "not blank"),
        ("vtu", lambda good: {"u": good}, "another name"),
        ("vtu", lambda good: {"region": good}, "another name"),
        ("vtu", lambda good: {"merged": good}, "another name"),
        ("vtu", lambda good: {"vtkGhostType": good}, "another name"),
        ("pvd", lambda good: {"a": good}, "list of 3 arrays"),
        ("pvd", lambda good: {"a": [good] * 3}, "for step 1 must have"),
    ],
)
def test_bad_cell_data_is_explained_and_nothing_is_written(suffix, make, message, tmp_path):
    result = paper()[0]
    with pytest.raises(ac.InputError, match=message):
        result.write_vtk(tmp_path / f"u.{suffix}", cell_data=make(result.indicators.values))
    assert not list(tmp_path.iterdir())
