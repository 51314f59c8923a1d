"""Make the files in `stored/76d1f83` with the code of that commit. Files made by later code would prove nothing.

From the root of the checkout:

    git worktree add ../released 76d1f83
    PYTHONPATH=../released/src:tests .venv/bin/python -m released.make_second_release

The case file and its drawing in that folder are copies of that commit's `examples/window_frame`.
"""

from pathlib import Path

from released import cases, interface, second_release
from released.make_stored import write_json, write_pickle

import adaptcut as ac

REFERENCE_RTOL = 1e-8
"""A hundredth of what the tests ask for, so that the reference's own error does not count."""


def main():
    if Path(ac.__file__).is_relative_to(Path(__file__).parents[2]):
        raise SystemExit("This is the checkout's own adaptcut. Put the src folder of 76d1f83 on PYTHONPATH.")
    folder = cases.STORED / "76d1f83"
    problems, hp = second_release.problems(), ac.AdaptiveSolver.hp()
    harmonic = hp.solve(problems["slit"], goals=second_release.goals(), rtol=1e-2)
    polynomial = ac.AdaptiveSolver.hp(space=ac.PieceSpace(2), initial_cells=3).solve(
        ac.Problem(second_release.LAYOUT, second_release.COEFFICIENT, 1), goals={"mean": ac.Mean()}, rtol=0.1
    )
    harmonic.save(folder / "harmonic.adaptcut")
    write_json("76d1f83/interface", interface.describe(interface.HANDED_OUT_BY_HP))
    write_pickle("76d1f83/problems", problems)
    write_pickle("76d1f83/solvers", second_release.solvers())
    write_pickle("76d1f83/harmonic", harmonic)
    write_pickle("76d1f83/polynomial", polynomial)
    case = ac.read_case(folder / "frame.toml")
    values = {
        "goals": {name: second_release.goal_values(hp, problem, REFERENCE_RTOL) for name, problem in problems.items()},
        "harmonic": second_release.numbers(harmonic.solution),
        "polynomial": second_release.numbers(polynomial.solution),
        "case": {name: goal.value for name, goal in case.solve().goals.items()},
    }
    write_json("76d1f83/values", values)


if __name__ == "__main__":
    main()
