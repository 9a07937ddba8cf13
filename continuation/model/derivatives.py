"""Exact derivatives of expression graphs, in forward mode."""

from collections.abc import Callable, Mapping, Sequence

from .graph import ONE, ZERO, Node, chain, entry, multiply, node, ordered
from .operations import OPERATIONS

_Product = Callable[[Node, Node], Node]


def _combine(current: Node, changes: Sequence[Node], times: _Product) -> Node:
    """The change in a node, given the change in each of its arguments."""
    if all(change is ZERO for change in changes):
        return ZERO
    if current.op == "if":  # the arm that is not taken may be undefined
        return node("if", current.args[0], changes[1], changes[2])
    if current.op == "subtract":
        return changes[0] - changes[1]
    product = multiply if current.op in ("add", "negate", "multiply") else times
    if current.op == "power" and current.args[0].op in ("max", "min", "if"):
        product = chain  # max(x, 0)^alpha is flat where it is cut off, although the power is steep there
    total = ZERO
    for slope, change in zip(OPERATIONS[current.op].slopes(current, *current.args), changes):
        total = total + product(slope, change)
    return total


def directional(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """The derivative of each root when each seeded leaf changes at the given rate.

    A direction with zero entries never turns an infinite slope (z^alpha at 0) into a NaN.
    """
    change: dict[Node, Node] = {}
    for current in ordered(roots):
        changes = [change[argument] for argument in current.args]
        change[current] = _combine(current, changes, chain) if changes else seeds.get(current, ZERO)
    return [change[root] for root in roots]


def along(roots: Sequence[Node], group: str, direction: str, size: int) -> list[Node]:
    """The derivative in the input vector `group`, along the input vector `direction`."""
    return directional(roots, {entry(group, i): entry(direction, i) for i in range(size)})


def jacobian(roots: Sequence[Node]) -> list[dict[int, Node]]:
    """For each root, its derivative in each state that it depends on."""
    gradient: dict[Node, dict[int, Node]] = {}
    for current in ordered(roots):
        if current.op == "entry" and current.value[0] == "x":
            gradient[current] = {current.value[1]: ONE}
            continue
        inner = [gradient[argument] for argument in current.args]
        states = sorted(set().union(*inner))
        gradient[current] = {i: _combine(current, [part.get(i, ZERO) for part in inner], multiply) for i in states}
    return [{i: slope for i, slope in gradient[root].items() if slope is not ZERO} for root in roots]
