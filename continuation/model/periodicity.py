"""Reading from a graph the periods with which it depends on one variable: the time, or an angle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .graph import ONE, ZERO, Node, constant, ordered

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi}


class Dependence(NamedTuple):
    """g(v + T) = g(v) + slope*T for every common multiple T of the periods."""

    slope: Node = ZERO
    periods: tuple[Node, ...] = ()
    conditions: tuple[Node, ...] = ()  # that holds if these are zero, as the slope of t - T*floor(t/T) is

    @property
    def is_constant(self) -> bool:
        return self.slope is ZERO and not (self.periods or self.conditions)


def _joined(slope: Node, parts: Sequence[Dependence], *periods: Node, flat: Sequence[Dependence] = ()) -> Dependence:
    """A dependence made of others, of which the `flat` ones must have no slope."""
    every = (*(period for part in parts for period in part.periods), *periods)
    conditions = [*(c for part in parts for c in part.conditions), *(p.slope for p in flat if p.slope is not ZERO)]
    return Dependence(slope, tuple(dict.fromkeys(every)), tuple(dict.fromkeys(conditions)))


def _of_operation(item: Node, parts: list[Dependence], is_fixed: list[bool]) -> Dependence:
    """`is_fixed` says which arguments depend on parameters alone."""
    op, slope = item.op, parts[0].slope
    if op in ("add", "subtract"):
        return _joined(slope + parts[1].slope if op == "add" else slope - parts[1].slope, parts)
    if op == "negate":
        return _joined(-slope, parts)
    if op == "multiply" and any(is_fixed):
        factor = is_fixed.index(True)
        return _joined(item.args[factor] * parts[1 - factor].slope, parts)
    if op == "divide" and is_fixed[1]:
        return _joined(ZERO if slope is ZERO else slope / item.args[1], parts)
    if slope is not ZERO and op in _TURNS:
        return _joined(ZERO, parts, constant(_TURNS[op]) / slope)
    if slope is not ZERO and op == "mod" and is_fixed[1]:
        return _joined(ZERO, parts, item.args[1] / slope)
    if slope is not ZERO and op in ("floor", "ceil"):
        return _joined(slope, parts, ONE / slope)
    return _joined(ZERO, parts, flat=parts)


def dependences(roots: Sequence[Node], variable: Node) -> dict[Node, Dependence]:
    """That of every node under the roots."""
    found: dict[Node, Dependence] = {}
    is_fixed: dict[Node, bool] = {}
    for item in ordered(roots):
        parts, fixed = [found[a] for a in item.args], [is_fixed[a] for a in item.args]
        is_fixed[item] = all(fixed) and (item.op != "entry" or item.value[0] == "p")
        if all(part.is_constant for part in parts):
            found[item] = Dependence(ONE if item is variable else ZERO)
        else:
            found[item] = _of_operation(item, parts, fixed)
    return found


def dependence(roots: Sequence[Node], variable: Node) -> Dependence:
    """That of all the roots together. They are periodic in the variable if its conditions hold."""
    found = dependences(roots, variable)
    wholes = [found[root] for root in roots]
    return _joined(ZERO, wholes, flat=wholes)
