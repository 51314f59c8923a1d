"""The report of a solved case, section by section."""

import math
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from adaptcut.cases.report.accounts import BoundaryAccount
from adaptcut.cases.report.findings import Findings
from adaptcut.cases.report.illustrations import MOST_GOALS_FOLLOWED, Illustration, Illustrations
from adaptcut.cases.report.markup import Markup, bullets, document, element, figure, table
from adaptcut.goals.quantity import Quantity, with_bar
from adaptcut.output.wording import condition_as_text, datum_as_text, material_data, with_unit
from adaptcut.problems.units import Units

_ROUNDING = 1e-12
"""A flux that is less than this share of all that passes the boundary is rounding, and is shown as 0."""

_MEANINGS = {
    "dirichlet": "Dirichlet prescribes u.",
    "neumann": "Neumann prescribes a du/dn, with n pointing out of the body.",
    "robin": "Robin means a du/dn = transfer (ambient - u), and a resistance is 1 / transfer.",
    "floating": "Floating makes u one unknown constant, with the given total flux.",
    "periodic": "Periodic joins two opposite sides.",
    "open": "Open lets the outer material go on for ever.",
}


def page(name: str, findings: Findings, pictures: Illustrations) -> str:
    """The report on the case with this file `name`, as HTML."""
    heading = element("h1", name), element("p", f"Solved by adaptcut {version('adaptcut')}.", style="remark")
    sections = {
        "Results": _results(findings),
        "Warnings": _warnings(findings),
        "Model": _model(findings, pictures),
        "Materials": _materials(findings),
        "Boundaries": _boundaries(findings),
        "Interfaces": _interfaces(findings),
        "Balance": _balance(findings),
        "Field": _figures(pictures.field),
        "Details": _details(pictures),
        "Further pictures": _figures(pictures.requested),
        "Convergence": _convergence(findings, pictures),
    }
    contents = {title: list(parts) for title, parts in sections.items()}
    body = [element("section", element("h2", title), *parts) for title, parts in contents.items() if parts]
    return document(name, [*heading, *body])


def _remark(text: str) -> Markup:
    return element("p", text, style="remark")


def _figures(pictures: Sequence[Illustration]) -> Iterator[Markup]:
    for picture in pictures:
        if picture.svg is None:
            yield element("p", picture.caption, style="alarm")
        else:
            yield figure(picture.svg, picture.caption)


def _with_bar(goal: Quantity) -> str:
    return with_bar(float(goal.value), float(goal.error))


def _results(findings: Findings) -> Iterator[Markup]:
    result = findings.result
    yield element("p", f"{findings.outcome}.", style="" if result.converged else "alarm")
    if not result.goals:
        yield element("p", f"The case has no goals. The estimate of the error's energy norm is {result.estimate:.1e}.")
        return
    case = findings.case
    headings = ["Goal", "Value", "Unit", "Error bar"]
    rows = [
        [name, _with_bar(goal), case.units.get(name, ""), "guaranteed" if goal.guaranteed else "estimate"]
        for name, goal in result.goals.items()
    ]
    if case.definitions:
        headings.append("Definition")
        for row in rows:
            row.append(case.definitions.get(row[0], ""))
    yield table(headings, rows, words=len(headings))
    yield _remark(
        "A guaranteed bar is a bound on the error of the computation, and an estimate is not proved to be one. Neither "
        "says whether the model below is the one that was meant, or how well its data are known."
    )


def _warnings(findings: Findings) -> Iterator[Markup]:
    yield bullets(findings.warnings, style="alarm") if findings.warnings else element("p", "None.")


def _model(findings: Findings, pictures: Illustrations) -> Iterator[Markup]:
    problem = findings.case.problem
    where = "about the axis r = 0" if problem.axisymmetric else "in the plane"
    notes = [f"The equation is -div(a grad u) + c u = f, {where}.", *findings.case.notes]
    if problem.labels.units is None:
        notes.append("The reader gave no units. The tables and pictures are in those of the problem that it stated.")
    else:
        notes.append("Numbers that are shown with no unit are in SI units.")
    yield bullets(notes)
    yield from _figures(pictures.model)


def _size(findings: Findings, size: float, power: int) -> str:
    """A length or an area in SI units, in the unit of the case's coordinates."""
    size /= (findings.case.problem.labels.units or Units()).length ** power
    return f"{size:.7g}" if size < 1e6 else f"{size:.0f}"


def _size_heading(findings: Findings, heading: str, power: int) -> str:
    symbol = findings.case.problem.labels.length_symbol
    if symbol and power == 2:
        symbol = f"({symbol})²" if " " in symbol else f"{symbol}²"
    return with_unit(heading, symbol)


def _total(findings: Findings, total: float) -> str:
    """A flux or a source in total."""
    if not math.isfinite(total):
        return "undefined" if math.isnan(total) else "infinite" if total > 0 else "-infinite"
    return "0" if abs(total) <= _ROUNDING * findings.accounts.turnover else f"{total:.6g}"


def _total_heading(findings: Findings, heading: str) -> str:
    return with_unit(heading, findings.case.problem.labels.symbols.get("total flux", ""))


def _materials(findings: Findings) -> Iterator[Markup]:
    problem, materials = findings.case.problem, findings.accounts.materials
    labels = problem.labels
    coefficient = "Coefficient a" if labels.coefficient == "a" else labels.coefficient.capitalize()
    data = {"coefficient": coefficient, "source": "Source f"}
    totals = {"source": "Total source"}
    if problem.equation.reacts.any():
        data["reaction"], totals["absorbed"] = "Reaction c", "Absorbed"
    headings = ["Material", *(with_unit(heading, labels.symbols.get(key, "")) for key, heading in data.items())]
    headings += [_size_heading(findings, "Area", 2), *(_total_heading(findings, text) for text in totals.values())]
    rows = []
    for row in materials:
        stated = material_data(problem, row.name)
        cells = [row.name, *(datum_as_text(stated[key]) for key in data), _size(findings, row.area, 2)]
        rows.append([*cells, *(f"{getattr(row, key):.6g}" for key in totals)])
    yield table(headings, rows, words=1)


def _condition(findings: Findings, row: BoundaryAccount) -> str:
    if row.condition is None:
        return "none stated, so no flux" if row.kind == "insulated" else "none needed"
    text = condition_as_text(row.condition, findings.case.problem.labels, in_full=True)
    if row.passes is None:
        return text
    return f"{text}; {_total(findings, row.passes)} enters by the upper side and leaves by the lower"


def _boundaries(findings: Findings) -> Iterator[Markup]:
    boundaries = findings.accounts.boundaries
    lengths, fluxes = _size_heading(findings, "Length", 1), _total_heading(findings, "Flux into the body")
    rows = [
        (row.name, _condition(findings, row), _size(findings, row.length, 1), _total(findings, row.flux))
        for row in boundaries
    ]
    yield table(("Boundary", "Condition", lengths, fluxes), rows, words=2)
    remarks = [_MEANINGS[kind] for kind in dict.fromkeys(row.kind for row in boundaries) if kind in _MEANINGS]
    remarks.append("The flux into the body is the integral of a du/dn. It has a bar only if it is also a goal.")
    if all(row.kind != "insulated" for row in boundaries):
        remarks.append("No part of the boundary is left without a condition.")
    if not all(math.isfinite(row.flux) for row in boundaries):
        remarks.append("A flux is infinite if its boundary ends where the prescribed values of u jump.")
    yield _remark(" ".join(remarks))


def _interfaces(findings: Findings) -> Iterator[Markup]:
    rows = [
        (
            row.name,
            " and ".join(row.between),
            condition_as_text(row.condition, findings.case.problem.labels, in_full=True),
            _size(findings, row.length, 1),
            _total(findings, row.source),
        )
        for row in findings.accounts.interfaces
    ]
    if rows:
        totals = _size_heading(findings, "Length", 1), _total_heading(findings, "Total source")
        yield table(("Interface", "Between", "Condition", *totals), rows, words=3)


def _balance(findings: Findings) -> Iterator[Markup]:
    accounts = findings.accounts
    terms = {"Sources": accounts.source}
    fluxes = [row.flux for row in accounts.boundaries]
    if all(map(math.isfinite, fluxes)):
        terms["Boundaries that give"] = sum(flux for flux in fluxes if flux > 0)
        terms["Boundaries that take"] = sum(flux for flux in fluxes if flux < 0)
    else:
        terms["All boundaries together"] = accounts.inflow
    if findings.case.problem.equation.reacts.any():
        terms["Reaction"] = -accounts.absorbed
    rows = [(term, _total(findings, total)) for term, total in terms.items()]
    rows.append(("Sum, which should be 0", f"{accounts.imbalance:.2g}"))
    yield table(("Term", _total_heading(findings, "Into the body")), rows, words=1)
    yield _remark("The method balances on every mesh, so a small sum is no measure of accuracy. The bars are.")


def _details(pictures: Illustrations) -> Iterator[Markup]:
    yield from _figures(pictures.details)
    if pictures.unshown:
        advice = "In a .toml case, [[pictures]] adds any window."
        yield _remark(f"Small features that have no picture here: {pictures.unshown}. {advice}")


def _convergence(findings: Findings, pictures: Illustrations) -> Iterator[Markup]:
    result = findings.result
    names = list(result.goals)[:MOST_GOALS_FOLLOWED]
    rows = [
        (str(number), f"{step.dofs:,}", f"{step.estimate:.2e}", *(_with_bar(step.goals[name]) for name in names))
        for number, step in enumerate(result.history, 1)
    ]
    yield table(("Step", "Unknowns", "Estimate in the energy norm", *names), rows, words=1)
    if result.history[-1].dofs != result.dofs:
        yield _remark(f"The results are those of the step with {result.dofs:,} unknowns, which was the best.")
    if len(names) < len(result.goals):
        yield _remark(f"These are the first {len(names)} of {len(result.goals)} goals. The JSON file has them all.")
    yield from _figures(pictures.convergence)
