"""Where an orbit passes through a kink or a jump of the equations: abs, min, max, heav, comparisons and the like."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...model.derivatives import jacobian
from ...model.graph import ZERO, Node, indices, node, ordered
from ...model.interpreter import Formulas
from ...model.operations import JUMPING, KINKED
from ...results.orbit import Piecewise
from ..dynamics.equations import Equations

_ITERATIONS = 12  # the secant method needs five or so between two nodes
_FOUND = 1e-10  # of an interval: a secant step this short ends the search
_TOGETHER = 1e-6  # of an interval: passages this close are one, as where two formulas share a threshold
_ROUNDING = 1e-12  # of its largest value: a level that dips no further under zero does not pass it


class Passages(NamedTuple):
    times: np.ndarray  # ascending
    durations: np.ndarray  # of the intervals that they lie in
    normals: np.ndarray  # (count, n): of the surface passed, in the orbit's chart


def _level(switch: Node) -> Node:
    """A function that changes sign where this operation is not smooth."""
    if switch.op in ("floor", "ceil"):
        return node("sin", math.pi * switch.args[0])
    if switch.op == "mod":
        return node("sin", math.pi * switch.args[0] / switch.args[1])
    return switch.args[0] if len(switch.args) == 1 else switch.args[0] - switch.args[1]


class Switches:
    """The surfaces on which equations in n states are not smooth."""

    def __init__(self, levels: list[Node], n: int) -> None:
        self._levels, self._shape = Formulas(levels), (len(levels), n, -1)
        self._gradients = Formulas([row.get(i, ZERO) for row in jacobian(levels) for i in range(n)])

    @staticmethod
    @functools.lru_cache(maxsize=32)
    def of(equations: Equations) -> "Switches | None":
        found = (_level(item) for item in ordered(equations.nodes) if item.op in JUMPING or item.op in KINKED)
        levels = [level for level in dict.fromkeys(found) if indices(level, "x") - equations.clock]
        return Switches(levels, len(equations.nodes)) if levels else None

    def passages(self, curve: Piecewise, parameters: np.ndarray) -> Passages | None:
        """Those of a closed curve, if it has any."""
        times, levels = curve.times, self._levels(x=curve.values.T, p=parameters)
        levels[:, -1] = levels[:, 0]
        which, left = np.nonzero((levels[:, :-1] > 0) != (levels[:, 1:] > 0))
        # A level that only comes to rest at zero marks no surface of its own.
        is_passed = (levels.min(axis=1) < -_ROUNDING * levels.max(axis=1))[which]
        which, left = which[is_passed], left[is_passed]
        if not len(which):
            return None
        durations, each = curve.durations[left // len(curve.abscissae)], np.arange(len(which))
        low, high = times[left], times[left + 1]
        older, newer, g_older, g_newer = low, high, levels[which, left], levels[which, left + 1]
        for _ in range(_ITERATIONS):
            with np.errstate(all="ignore"):
                move = np.nan_to_num(g_newer * (older - newer) / (g_newer - g_older), posinf=0.0, neginf=0.0)
            older, newer = newer, np.clip(newer + move, low, high)
            if (np.abs(newer - older) <= _FOUND * durations).all():
                break
            g_older, g_newer = g_newer, self._levels(x=curve.at(newer), p=parameters)[which, each]
        order = np.argsort(newer)
        gaps = np.diff(newer[order], append=newer[order[0]] + times[-1])
        order = order[gaps > _TOGETHER * durations[order]]
        states = curve.at(newer[order])
        normals = self._gradients(x=states, p=parameters).reshape(self._shape)[which[order], :, each[: len(order)]]
        return Passages(newer[order], durations[order], normals * np.where(curve.signs != 0, states.T, 1.0))
