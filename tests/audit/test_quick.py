"""The seeded, quick part of the audit, and tests that the audit can tell a miss."""

import math

import pytest

from audit import fixed, known, layouts
from audit.check import Bar, Report, audit, judge_overlaps

MAX_DOFS = 400
"""A small budget keeps the runs quick, and the early steps are where bars are most likely to miss."""

FIXED = [name for name in fixed.CASES if " at " not in name and not name.startswith("reference")]


def assert_bars_hold(report):
    assert report.exceptions == []
    assert report.misses == []
    assert report.bars


@pytest.mark.parametrize("name", [*FIXED, "block at 0.8", "gap at 0.7", "gap at 1.5"])
def test_bars_hold_where_they_once_missed(name):
    assert_bars_hold(audit("fixed", name, max_dofs=MAX_DOFS))


@pytest.mark.parametrize("family", known.FAMILIES)
def test_bars_hold_known_answers(family):
    assert_bars_hold(audit("known", family, seed=0, max_dofs=MAX_DOFS))


@pytest.mark.parametrize("kind", layouts.KINDS)
def test_bars_of_a_layout_overlap(kind):
    assert_bars_hold(audit("layouts", kind, seed=0, max_dofs=MAX_DOFS))


def bar(value, width):
    return Bar("flux", "a run", step=0, dofs=1, value=value, bar=width, final=False, guaranteed=False)


@pytest.mark.parametrize(
    ("value", "width", "misses"),
    [(1.1, 0.05, 1), (1.1, 0.095, 0), (1.1, 0, 1), (9, math.inf, 0), (math.nan, 1, 1), (1, math.nan, 1)],
)
def test_a_miss_is_an_error_beyond_the_bar_and_the_uncertainty(value, width, misses):
    report = Report()
    report.judge(bar(value, width), right=1, uncertainty=0.01)
    assert len(report.misses) == misses


def test_two_bars_must_overlap_even_if_both_overlap_the_shortest():
    report = Report(bars=[bar(1, 0.1), bar(0.75, 0.2), bar(1.3, 0.25), bar(5, math.inf)])
    judge_overlaps(report)
    assert len(report.misses) == 1
