"""Sines and cosines of the time, written in the coordinates of a clock. That spares an arctangent at every point."""

import math
from collections.abc import Sequence

import numpy as np

from .forcing import Trials
from .graph import ONE, ZERO, Node, node, ordered, rewrite, substitute
from .periodicity import dependences
from .shapes import is_whole
from .structure import TIME

_HIGHEST = 8  # harmonic: beyond this the products cost as much
_WHOLE = 1e-12  # a number of turns this near a whole one
# A wave so written may pass 1 by a rounding, which a root or a logarithm further on would not forgive.
_DEFINED_EVERYWHERE = frozenset(
    {"entry", "add", "subtract", "multiply", "divide", "negate", "sin", "cos", "exp", "tanh"}
)

Pair = tuple[Node, Node]  # the cosine and the sine of an angle


def _sum_of_angles(first: Pair, second: Pair) -> Pair:
    return first[0] * second[0] - first[1] * second[1], first[0] * second[1] + first[1] * second[0]


def _multiple(angle: Pair, turns: int) -> Pair:
    total = ONE, ZERO
    for _ in range(abs(turns)):
        total = _sum_of_angles(total, angle)
    return total if turns > 0 else (total[0], -total[1])


def on_clock(equations: Sequence[Node], period: Node, hand: Pair, lead: float, trials: Trials) -> Sequence[Node]:
    """The same equations, where the phase 2 pi t/period is the angle of the `hand` plus `lead`. Other uses stay."""
    found = dependences(equations, TIME)
    timed = [item for item in ordered(equations) if not found[item].is_constant]
    if not all(item.op in _DEFINED_EVERYWHERE or (item.op == "power" and is_whole(item.args[1])) for item in timed):
        return equations
    waves = {}
    for item in (item for item in timed if item.op in ("cos", "sin")):
        slope, periods, conditions = found[item.args[0]]
        (counts,) = trials.values([slope * period / (2 * math.pi)])
        turns = round(counts[0]) if np.isfinite(counts[0]) else 0
        if not (periods or conditions) and 0 < abs(turns) <= _HIGHEST and np.abs(counts - turns).max() < _WHOLE:
            start = substitute(item.args, {TIME: ZERO})[0] + turns * lead
            cosine, sine = _sum_of_angles(_multiple(hand, turns), (node("cos", start), node("sin", start)))
            waves[item] = cosine if item.op == "cos" else sine
    return rewrite(equations, lambda item: waves.get(item, item))
