"""Walks over nested shapes. None of them recurses, since a shape built in a loop can be nested thousands deep."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Value = TypeVar("Value")


def bottom_up(root: Any) -> list[Any]:
    """Every node of a tree, each after its `parts`, and those from left to right. A leaf has no `parts`."""
    nodes = []
    waiting = [root]
    while waiting:
        nodes.append(waiting.pop())
        waiting.extend(getattr(nodes[-1], "parts", ()))
    return nodes[::-1]


def values_up(
    root: Any, of_leaf: Callable[[Any], Value], of_branch: Callable[[Any, list[Value]], Value]
) -> Iterator[tuple[Any, Value]]:
    """Each node with its value, bottom up. A branch gets its value from those of its parts."""
    stack: list[Value] = []
    for node in bottom_up(root):
        count = len(getattr(node, "parts", ()))
        if count:
            stack[-count:] = [of_branch(node, stack[-count:])]
        else:
            stack.append(of_leaf(node))
        yield node, stack[-1]


def folded(root: Any, of_leaf: Callable[[Any], Value], of_branch: Callable[[Any, list[Value]], Value]) -> Value:
    """The value that `values_up` gives the root."""
    return next(value for node, value in values_up(root, of_leaf, of_branch) if node is root)
