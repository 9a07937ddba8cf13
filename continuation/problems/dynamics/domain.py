"""The edges of where a model holds: the user's bounds, jumps in the equations, and where they are undefined."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...model.derivatives import along
from ...model.graph import Node, ordered
from ...model.interpreter import Formulas
from ...results.ends import End, Reason
from .equations import Equations
from .system import System

_NUDGE = 1e-5  # scaled: reaches across the edge at which a branch stalled
_JUMP = 1e-3  # more than a smooth term changes over a nudge
_CURVED = 0.05  # the even part of f over its odd part, which is about a nudge where f is smooth
_NEAR_POLE = 1e-3  # relative: a branch stalls this near a pole, and no smooth term, even exp(700), is so steep
_HALVED = 0.7  # half a nudge leaves half of a linear f, and more than this of a singular one


class Bounds:
    """The finite bounds of the domain, as distances that turn negative outside."""

    def __init__(self, system: System) -> None:
        scale = system.full_scale().tolist()
        self.system = system
        self.bounds = [
            (state, side, bound, (1 - 2 * side) / scale[state])
            for side, limits in enumerate((system.low, system.high))
            for state, bound in enumerate(limits.tolist())
            if math.isfinite(bound)
        ]

    def margins(self, least: np.ndarray, most: np.ndarray) -> Sequence[float]:
        """For a solution whose user's states range from `least` to `most`."""
        reach = (least.tolist(), most.tolist())
        return [(reach[side][state] - bound) * factor for state, side, bound, factor in self.bounds]

    def describe(self, index: int) -> str:
        state, _, bound, _ = self.bounds[index]
        return f"{self.system.model.states[state]} reaches {bound:g}"


def edge_of_equations(system: System, parameters: np.ndarray, x: np.ndarray, where: str) -> End | None:
    """An end for a branch that stalls at states x (count, n), if the equations jump or cease to exist there."""
    nudges = _NUDGE * np.random.default_rng(0).choice([-1.0, 1.0], (system.n + len(system.axes), len(x), 16))
    moves = np.maximum(np.abs(x), system.scale).T[:, :, None] * nudges[: system.n]
    nearby = x.T[:, :, None] + np.where((x == 0).T[:, :, None], 0.0, moves)
    values = np.broadcast_to(parameters[:, None, None], (len(parameters), *nudges.shape[1:])).copy()
    for axis, nudge in zip(system.axes, nudges[system.n :]):
        values[system.index(axis.name)] += axis.width * nudge
    structure = system.model.structure
    if structure.jumps:
        full = np.moveaxis(system.expand(np.moveaxis(nearby, 0, -1)), -1, 0)
        levels = Formulas(structure.jumps)(x=full, p=values)
        if (np.ptp(levels.reshape(len(levels), -1), axis=1) > _JUMP).any():
            return End(Reason.DOMAIN, f"stops at a discontinuity of the equations, at {where}")
    rates = system.equations.rhs(x=nearby, p=values)
    if not np.isfinite(rates).all():
        return End(Reason.DOMAIN, f"the equations are undefined beyond {where}")
    if is_near_pole(system, parameters, x) or (len(x) == 1 and _is_beside_undefined(system, parameters, x[0])):
        return singular_end(system, x, where)
    if structure.has_corners:
        return End(Reason.DOMAIN, f"stops at a corner of the equations (abs, min or max), at {where}")
    if len(x) == 1 and _is_singular(system, parameters, x[0], nearby[:, 0], values[:, 0]):
        return singular_end(system, x, where)
    return None


def singular_end(system: System, x: np.ndarray, where: str) -> End:
    """A singularity on a bound is an edge of the domain."""
    reason = Reason.DOMAIN if _touches_bound(system, x) else Reason.SINGULAR
    return End(reason, f"runs into a singularity of the equations at {where}")


def _touches_bound(system: System, x: np.ndarray) -> bool:
    """Whether a state has come down to a bound of the domain. One that is exactly on it has been there all along."""
    full = system.expand(x)
    gaps = np.minimum(full - system.low, system.high - full) / system.full_scale()
    return bool(((gaps != 0) & (gaps < _NEAR_POLE)).any())


def _divisors(equations: Equations) -> list[Node]:
    nodes = ordered(equations.nodes)
    divisors = [node.args[1] for node in nodes if node.op == "divide"]
    return divisors + [node.args[0] for node in nodes if node.op == "power" and _is_negative_constant(node.args[1])]


@functools.lru_cache(maxsize=8)
def _levels(equations: Equations) -> Formulas:
    return Formulas(_divisors(equations))


class Reach:
    """What means something in a model of amounts: no state is negative, and none beyond a pole from the initial one.

    Amounts are two or more states that all stay non-negative. A symmetry of sign shows that they are something else.
    """

    def __init__(self, system: System, parameters: np.ndarray) -> None:
        own = system.nonnegative[system.kept][system.is_own]
        self.system, self.parameters = system, parameters
        self.has_amounts = len(own) > 1 and bool(own.all()) and not system.has_reflection(parameters)

    def __contains__(self, x: np.ndarray) -> bool:
        if not self.has_amounts:
            return True
        levels = _levels(self.system.equations)(x=np.array([x, self.system.guess]).T, p=self.parameters[:, None])
        return bool(self.system.is_physical(x) and not (levels.prod(axis=1) < 0).any())


def is_near_pole(system: System, parameters: np.ndarray, x: np.ndarray) -> bool:
    """Whether the terms of a denominator all but cancel at one of the states x, or its sign changes between them."""
    divisors = _divisors(system.equations)
    inputs = {"x": x.T[:, :, None], "p": parameters[:, None, None]}
    levels = _levels(system.equations)(**inputs)[:, :, 0]
    terms = Formulas(along(divisors, "x", "u", system.n))(**inputs, u=inputs["x"] * np.eye(system.n)[:, None])
    cancels = np.abs(levels) < _NEAR_POLE * np.abs(terms).sum(axis=2)
    return bool(cancels.any() or ((levels.min(axis=1) < 0) & (levels.max(axis=1) > 0)).any())


def _is_beside_undefined(system: System, parameters: np.ndarray, x: np.ndarray) -> bool:
    """Whether only rounding keeps a population off a plane on which the equations have no value."""
    gone = system.invariant & system.is_absent(x) & (x != 0)
    return bool(gone.any() and not np.isfinite(system.equations.rhs(x=np.where(gone, 0.0, x), p=parameters)).all())


def _is_negative_constant(node: Node) -> bool:
    return node.op == "constant" and node.value < 0


def _is_singular(system: System, parameters: np.ndarray, x: np.ndarray, nearby: np.ndarray, values: np.ndarray) -> bool:
    """Whether f is far from linear on the scale of the nudges, as it is at a pole or at 0/0."""
    rhs = system.equations.rhs
    ahead, behind = rhs(x=nearby, p=values), rhs(x=2 * x[:, None] - nearby, p=2 * parameters[:, None] - values)
    even, odd = np.abs(ahead + behind).max(axis=1), np.abs(ahead - behind).max(axis=1)
    half = np.abs(rhs(x=(x[:, None] + nearby) / 2, p=(parameters[:, None] + values) / 2)).max(axis=1)
    return bool((~(even <= _CURVED * odd) | (half > _HALVED * np.abs(ahead).max(axis=1))).any())
