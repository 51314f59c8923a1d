"""Every public name of each release is still there, and takes the arguments that it took."""

import inspect
from inspect import Parameter

import pytest
from released import cases, interface


@pytest.fixture(scope="module", params=["interface", "76d1f83/interface"], ids=["ad65020", "76d1f83"])
def released(request):
    return cases.stored_json(request.param)


@pytest.fixture(scope="module")
def today():
    return interface.describe(interface.HANDED_OUT_BY_HP)


def takes_every_call(old, new):
    """Whether every call that fits the arguments `old` fits `new` too, and gives each value to the same name."""
    if new is None:
        return False
    before, now = (inspect.signature(eval(f"lambda {text}: None")) for text in (old, new))
    open_ends = {p.kind for p in before.parameters.values()} & {Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD}
    named = [p for p in before.parameters.values() if p.kind not in open_ends]
    by_position = [p.name for p in named if p.kind != Parameter.KEYWORD_ONLY]
    now_by_position = [p.name for p in now.parameters.values() if p.kind <= Parameter.POSITIONAL_OR_KEYWORD]
    # The longest call and the shortest, each with as many keywords as it can have.
    for given in (named, [p for p in named if p.default is Parameter.empty]):
        unnamed = [p.name for p in given if p.kind == Parameter.POSITIONAL_ONLY]
        try:
            now.bind(*unnamed, **{p.name: None for p in given if p.name not in unnamed})
        except TypeError:
            return False
    return now_by_position[: len(by_position)] == by_position and open_ends <= {p.kind for p in now.parameters.values()}


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a, b=..., c=..., *, k=..., m=...", True),
        ("a=..., b=..., k=...", True),
        ("a, c=..., b=..., *, k=...", False),
        ("a, b, *, k=...", False),
        ("a, *, b=..., k=...", False),
        ("a, /, b=..., *, k=...", False),
        ("a, b=..., *, k=..., m", False),
        ("a, b=...", False),
        (None, False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(new, fits):
    assert takes_every_call("a, b=..., *, k=...", new) == fits


def test_every_name_and_member_exists(released, today):
    assert sorted(set(released["arguments"]) - set(today["arguments"])) == []


def test_every_call_still_fits(released, today):
    broken = {
        name: f"({old}) became ({today['arguments'].get(name)})"
        for name, old in released["arguments"].items()
        if old is not None and not takes_every_call(old, today["arguments"].get(name))
    }
    assert broken == {}


@pytest.mark.parametrize("facts", ["subclasses", "entry points"])
def test_classes_keep_their_bases_and_strategies_their_names(released, today, facts):
    assert sorted(set(released[facts]) - set(today[facts])) == []


def test_a_subclass_has_nothing_more_to_implement(released, today):
    for name, methods in released["abstract methods"].items():
        assert set(today["abstract methods"][name]) <= set(methods), name
