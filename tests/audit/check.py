"""Solves one problem of the audit several times, and judges every bar of every step."""

import math
import time
import warnings

import attrs

import adaptcut as ac
from audit import fixed, known, layouts
from audit.case import Draw

SOLVERS = {
    "hp": ac.AdaptiveSolver.hp,
    "pieces": lambda: ac.AdaptiveSolver.hp(space=ac.PieceSpace(4)),
    "paper": ac.AdaptiveSolver,
}

BANDS = ((1e-2, 1e-3, 1e-4), (1e-5, 1e-6, 1e-7), (1e-8, 1e-9, 1e-10))
"""A problem with known answers is solved at one tolerance from each band."""

LAYOUT_BANDS = ((1e-2, 1e-3), (1e-3, 1e-4, 1e-5), (1e-6, 1e-7, 1e-8))
"""A layout is solved at one tolerance from each band, each time in another pose."""

MAX_DOFS = {"fixed": 6000, "known": 3000, "layouts": 1000}
"""The default budget of unknowns for each part. A run stops after the first step that reaches it."""

POSE_ROUNDING = 1e-11
"""The relative change that rounding a posed layout may cause: 1e-16 of its shift, over a thickness of 4e-5."""


@attrs.frozen
class Bar:
    """One goal's value and bar at one step of one run. `final` marks what the run returned."""

    goal: str
    run: str
    step: int
    dofs: int
    value: float
    bar: float
    final: bool
    guaranteed: bool

    def __str__(self):
        step = "result" if self.final else f"step {self.step}"
        return f"{self.goal!r}, {self.run}, {step} ({self.dofs} dofs): {self.value:.15g} ± {self.bar:.2g}"


@attrs.define
class Report:
    """What the runs of one problem showed. `ratios` holds bar / error wherever the error could be measured."""

    bars: list[Bar] = attrs.Factory(list)
    ratios: list[float] = attrs.Factory(list)
    misses: list[str] = attrs.Factory(list)
    exceptions: list[str] = attrs.Factory(list)
    stops: list[str] = attrs.Factory(list)
    seconds: float = 0.0

    def judge(self, bar, right, uncertainty, source=""):
        """Compare a bar with the right value. An infinite bar never misses, and any other that is NaN does."""
        if bar.bar == math.inf:
            return
        error = abs(bar.value - right)
        missed = not error <= bar.bar + uncertainty
        if missed:
            excess = error / bar.bar if bar.bar else math.inf
            label = ", guaranteed" if bar.guaranteed else ""
            self.misses.append(f"{bar}, right {right:.15g}{source}, error / bar {excess:.3g}{label}")
        if error > (uncertainty if missed else 10 * uncertainty):
            self.ratios.append(bar.bar / error)


def audit(part, family, seed=0, solver="hp", max_dofs=None, thorough=False):
    """The `Report` on one problem. With `thorough`, each goal is run alone at every other power of ten."""
    report, start = Report(), time.process_time()
    run = _Runner(report, solver, max_dofs or MAX_DOFS[part])
    numbers = Draw(f"runs of {family}", seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ac.AdaptcutWarning)
        try:
            if part == "layouts":
                _audit_layout(family, seed, numbers, run)
            else:
                case = fixed.draw(family) if part == "fixed" else known.draw(family, seed, upright=solver == "paper")
                _audit_case(case, numbers, run, thorough)
        except Exception as error:
            report.exceptions.append(f"while stating the problem: {type(error).__name__}: {error}")
    report.seconds = time.process_time() - start
    return report


@attrs.frozen
class _Runner:
    """Solves problems, and records their bars, stop reasons and exceptions in a report."""

    report: Report
    solver: str
    max_dofs: int

    def __call__(self, problem, goals, rtol, label, units=None):
        """The bars of all steps and of the result, each divided by its goal's unit."""
        try:
            result = SOLVERS[self.solver]().solve(
                problem, goals=goals, rtol=rtol, max_dofs=self.max_dofs, progress=False
            )
        except Exception as error:
            if self.solver != "hp" and isinstance(error, ac.InputError | ac.GeometryError):
                self.report.stops.append("refused")
            else:
                self.report.exceptions.append(f"{list(goals)}, {label}: {type(error).__name__}: {error}")
            return []
        self.report.stops.append(result.stop_reason.value)
        bars = []
        for step, record in enumerate([*result.history, result]):
            for name, found in record.goals.items():
                unit, guaranteed = units[name] if units else 1, bool(getattr(found, "guaranteed", False))
                value, bar = float(found.value) / unit, float(found.error) / unit
                bars.append(Bar(name, label, step, record.dofs, value, bar, record is result, guaranteed))
        self.report.bars += bars
        return bars


def _plan(case, numbers, thorough):
    """The runs of a case, as pairs of a tolerance and the names of goals.

    A goal that is alone gets a mesh that is refined for nothing else, which is the harder test. One run has them all.
    """
    names = list(case.answers)
    if thorough:
        return [(rtol, [name]) for rtol in sorted({1e-2, 1e-4, 1e-6, 1e-8, 1e-10, *case.tolerances}) for name in names]
    first, together = numbers.integer(0, len(names) - 1), numbers.integer(0, 1)
    plan = [(rtol, names) for rtol in case.tolerances]
    for k, band in enumerate(BANDS):
        if not set(band) & set(case.tolerances):
            plan.append((numbers.choice(band), names if k == together else [names[(first + k) % len(names)]]))
    return plan


def _audit_case(case, numbers, run, thorough):
    for rtol, names in _plan(case, numbers, thorough):
        label = f"rtol {rtol:g}" + (" with all goals" if len(names) > 1 else "")
        for bar in run(case.problem, {name: case.goals[name] for name in names}, rtol, label):
            run.report.judge(bar, case.answers[bar.goal].value, case.answers[bar.goal].uncertainty)


def _audit_layout(kind, seed, numbers, run):
    for pose, band in enumerate(LAYOUT_BANDS):
        layout, rtol = layouts.draw(kind, seed, pose), numbers.choice(band)
        run(layout.problem, layout.goals, rtol, f"pose {pose}, rtol {rtol:g}", layout.units)
    judge_overlaps(run.report)


def judge_overlaps(report):
    """Require every two bars of a goal to overlap. Where two do not, the longer one is blamed."""
    for goal in dict.fromkeys(bar.goal for bar in report.bars):
        bars = sorted((bar for bar in report.bars if bar.goal == goal), key=lambda bar: bar.bar)
        slack = POSE_ROUNDING * abs(bars[0].value)
        unblamed = []
        for bar in bars:
            apart = [other for other in unblamed if abs(bar.value - other.value) > bar.bar + other.bar + slack]
            witness = apart[0] if apart else bars[0]
            report.judge(bar, witness.value, witness.bar + slack, f" ± {witness.bar:.2g} from {witness.run}")
            if not apart:
                unblamed.append(bar)
