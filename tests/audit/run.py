"""Check every error bar of every step on the audit's problems. The exit status is 1 after any miss or exception.

With tests/ on the path:

    python -m audit.run fixed
    python -m audit.run known --seeds 0:7
    python -m audit.run known --families "short contact" axial --seeds 3 --thorough
    python -m audit.run layouts --seeds 0:300 --processes 2

Each seed gives one problem of each family. In the table, "least" and "median" are of bar / error, and "proved" is the
share of the results' bars that are guaranteed. A star marks a family whose data are not all piecewise constant.
"""

import argparse
import multiprocessing
import statistics
import sys
from collections import Counter, defaultdict
from contextlib import ExitStack
from functools import partial

from audit import fixed, known, layouts
from audit.check import MAX_DOFS, SOLVERS, audit

PARTS = {"fixed": fixed.CASES, "known": known.FAMILIES, "layouts": layouts.KINDS}

ROW = "{:<32}{:>9}{:>8}{:>8}{:>8}{:>8}{:>10}{:>10}{:>8}{:>8}  {}"
HEADINGS = "family", "problems", "failing", "bars", "misses", "raised", "least", "median", "proved", "CPU s", "stops"


def _seeds(text):
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


def _parser():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=[*PARTS, "all"])
    parser.add_argument("--seeds", type=_seeds, default=range(3), help="one seed, or FIRST:END (default 0:3)")
    parser.add_argument("--families", nargs="+", default=[""], help="only families whose names hold one of these")
    parser.add_argument("--solver", choices=SOLVERS, default="hp")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--max-dofs", type=int, help=f"the budget of each run (default {MAX_DOFS})")
    parser.add_argument("--thorough", action="store_true", help="run each known goal alone at five tolerances")
    return parser


def _audit_job(job, **options):
    return job, audit(*job, **options)


def _row(name, reports):
    ratios = [ratio for report in reports for ratio in report.ratios]
    finals = [bar.guaranteed for report in reports for bar in report.bars if bar.final]
    stops = Counter(stop for report in reports for stop in report.stops)
    return ROW.format(
        name,
        len(reports),
        sum(bool(report.misses or report.exceptions) for report in reports),
        sum(len(report.bars) for report in reports),
        sum(len(report.misses) for report in reports),
        sum(len(report.exceptions) for report in reports),
        f"{min(ratios):.3g}" if ratios else "-",
        f"{statistics.median(ratios):.3g}" if ratios else "-",
        f"{statistics.mean(finals):.0%}" if finals else "-",
        f"{sum(report.seconds for report in reports):.1f}",
        ", ".join(f"{stop} {count}" for stop, count in stops.most_common()),
    )


def main(arguments=None):
    """Run the audit, print what it finds, and return the exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    jobs = [
        (part, family, seed)
        for part in (PARTS if options.part == "all" else [options.part])
        for seed in ([0] if part == "fixed" else options.seeds)
        for family in PARTS[part]
        if any(word in family for word in options.families)
    ]
    if not jobs:
        parser.error("no problem matches these families and seeds")
    work = partial(_audit_job, solver=options.solver, max_dofs=options.max_dofs, thorough=options.thorough)
    reports = defaultdict(list)
    with ExitStack() as stack:
        each = map
        if options.processes > 1:
            each = stack.enter_context(multiprocessing.get_context("spawn").Pool(options.processes)).imap
        for (part, family, seed), report in each(work, jobs):
            for heading, lines in (("MISS", report.misses), ("RAISED", report.exceptions)):
                for line in lines:
                    print(f"{heading} {family!r}, seed {seed}: {line}", flush=True)
            varying = part == "known" and not known.FAMILIES[family].piecewise_constant
            reports[f"{family} *" if varying else family].append(report)
    everything = [report for group in reports.values() for report in group]
    print(ROW.format(*HEADINGS))
    for name, group in (*reports.items(), ("all", everything)):
        print(_row(name, group))
    return int(any(report.misses or report.exceptions for report in everything))


if __name__ == "__main__":
    sys.exit(main())
