"""The normal-form coefficients that points of equilibria report. docs/normal-forms.md states the conventions."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...failures import explained
from ...model.graph import Node, node, ordered
from ...model.interpreter import Formulas
from ...model.operations import JUMPING
from .centre_manifold import Neighbourhood, Term, taking_part
from .equations import Equations
from .system import System

_ALONG = 1e-6  # scaled arclength to the places that a value is compared with: more than a located point is off
_AT_KINK = 1e-4  # scaled: a point on a kink is located far less well than a smooth one
_ROUNDING = 1e-12  # relative: what solves and eigenvectors leave in a state or in a sum
_STEADY = 0.1  # of a value: if it changes by more between those places, it is next to a zero or a pole
_DWARFED = 3.0  # times a value: only at a zero does it change by so much on both sides
_MOST_NODES = 30_000  # of the equations: beyond this, their series would take many seconds for each point

Terms = dict[str, Term]


def _fold(near: Neighbourhood, _: Sequence[float]) -> Terms:
    (mode,) = near.modes([0.0])
    second = near.quadratic(mode.right.real)
    return {"a": Term(float(mode.left.real @ second), float(np.abs(mode.left) @ np.abs(second)))}


def _cusp(near: Neighbourhood, _: Sequence[float]) -> Terms:
    return {"c": near.normal_form([0.0], 3)[0, (3,)]}


def _takens(near: Neighbourhood, _: Sequence[float]) -> Terms:
    rights, (p0, p1) = near.jordan_chain()
    plane = np.zeros((len(p0), 6))
    plane[:, 1:3] = rights.T
    square, mixed = near.expanded(plane, 2, 2)[:, 3:5].real.T
    return {
        "a": Term(float(p1 @ square), float(np.abs(p1) @ np.abs(square))),
        "b": Term(float(2 * p0 @ square + p1 @ mixed), float(np.abs(2 * p0 * square).sum() + np.abs(p1 * mixed).sum())),
    }


def _bautin(near: Neighbourhood, frequencies: Sequence[float]) -> Terms:
    value, size = near.normal_form(frequencies, 5)[0, (3, 2)]
    return {"l2": Term(value / frequencies[0], size / frequencies[0])}


def _fold_hopf(near: Neighbourhood, frequencies: Sequence[float]) -> Terms:
    form = near.normal_form([0.0, *frequencies], 3)
    terms = {"g200": form[0, (2, 0, 0)], "g011": form[0, (0, 1, 1)], "g110": form[1, (1, 1, 0)]}
    g200, g011, g110 = (term.value for term in terms.values())
    if g200 and g011:
        parts = [
            (form[1, (2, 1, 0)], 1.0),
            (form[1, (0, 2, 1)], (g110 - g200) / g011),
            (form[0, (3, 0, 0)], -1.5 * g110 / g200),
            (form[0, (1, 1, 1)], 0.5 * g110 / g011),
        ]
        terms["E0"] = Term(sum(t.value * weight for t, weight in parts), sum(t.size * abs(w) for t, w in parts))
    return terms


def _fold_hopf_ratios(found: dict[str, float]) -> dict[str, float]:
    """Where a branch point stands in for the fold, a divisor is zero, and only the quadratic terms mean anything."""
    if not (found.get("g200") and found.get("g011") and "g110" in found):
        return {name: value for name, value in found.items() if name != "E0"}
    ratios = {"s": math.copysign(1.0, found["g200"] * found["g011"]), "theta": found["g110"] / found["g200"] + 0.0}
    return ratios | ({"E0": found["E0"]} if "E0" in found else {})


def _double_hopf(near: Neighbourhood, frequencies: Sequence[float]) -> Terms:
    form = near.normal_form(frequencies, 3)
    places = {"p11": (0, (2, 1, 0, 0)), "p12": (0, (1, 0, 1, 1)), "p21": (2, (1, 1, 1, 0)), "p22": (2, (0, 0, 2, 1))}
    return {name: form[place] for name, place in places.items()}


def _double_hopf_ratios(found: dict[str, float]) -> dict[str, float]:
    ratios = {
        name: found[above] / found[below] + 0.0
        for name, above, below in (("theta", "p12", "p22"), ("delta", "p21", "p11"))
        if above in found and found.get(below)
    }
    return found | ratios | ({"p11p22": found["p11"] * found["p22"] + 0.0} if {"p11", "p22"} <= found.keys() else {})


class _Form(NamedTuple):
    terms: Callable[[Neighbourhood, Sequence[float]], Terms]
    zeros: int  # critical eigenvalues at zero that may be an absent population's
    pairs: int  # and pairs of them on the imaginary axis
    reported: Callable[[dict[str, float]], dict[str, float]] = dict


FORMS = {
    "LP": _Form(_fold, 1, 0),
    "CP": _Form(_cusp, 1, 0),
    "BT": _Form(_takens, 2, 0),
    "GH": _Form(_bautin, 0, 1),
    "ZH": _Form(_fold_hopf, 1, 1, _fold_hopf_ratios),
    "HH": _Form(_double_hopf, 0, 2, _double_hopf_ratios),
}


def _side(switch: Node) -> Node | None:
    """What jumps where an operation is not smooth."""
    match switch.op:
        case "abs":
            return node("sign", *switch.args)
        case "min" | "max":
            return node("<", *switch.args)
        case "mod":
            return node("floor", switch.args[0] / switch.args[1])
    return switch if switch.op in JUMPING else None


@functools.lru_cache(maxsize=32)
def _size_and_sides(equations: Equations) -> tuple[int, Formulas | None]:
    nodes = ordered(equations.nodes)
    sides = [side for side in map(_side, nodes) if side is not None]
    return len(nodes), Formulas(sides) if sides else None


def _frequencies(near: Neighbourhood, pairs: int) -> list[float]:
    """Of the pairs nearest to the imaginary axis, the fastest first."""
    upper = [value for value in np.linalg.eigvals(near.jacobian).tolist() if value.imag > 0] if pairs else []
    upper.sort(key=lambda value: abs(value.real / value.imag))
    return sorted((value.imag for value in upper[:pairs]), reverse=True)


def _trusted(term: Term, beside: Sequence[float]) -> float | None:
    """The value, or 0 if it has no sign, or None at a pole."""
    if not all(map(math.isfinite, [*term, *beside])):
        return None
    changes = [abs(value - term.value) for value in beside]
    if abs(term.value) <= _ROUNDING * term.size or _DWARFED * abs(term.value) < min(changes):
        return 0.0
    return term.value if max(changes) < _STEADY * abs(term.value) else None


def _coefficients(
    kind: str, system: System, parameters: np.ndarray, x: np.ndarray, rates: np.ndarray, tangent: np.ndarray
) -> dict[str, float]:
    form, (size, sides) = FORMS[kind], _size_and_sides(system.equations)
    if size > _MOST_NODES and kind != "LP":
        return {}
    moving = taking_part(system, parameters, x, form.zeros)
    shares = np.zeros(system.n)  # unequal, so that no difference of states stays put
    shares[moving] = np.maximum(np.abs(x), system.scale * ~system.invariant)[moving] / np.sqrt(moving + 1.0)
    if sides is not None:  # at a kink the tangent may be no guide
        ways = _AT_KINK * np.array([tangent, -tangent, shares, -shares]).T
        if np.ptp(sides(x=x[:, None] + ways, p=parameters[:, None]), axis=1).any():
            return {}
    here = Neighbourhood(system, parameters, x, moving)
    if len(frequencies := _frequencies(here, form.pairs)) < form.pairs:
        return {}
    terms = form.terms(here, frequencies)
    way = tangent + _ROUNDING / _ALONG * shares
    # A fold's coefficient has no pole to be told from a zero, so one side will do.
    steps = [_ALONG] if kind == "LP" else [_ALONG, -_ALONG]
    nearby = (Neighbourhood(system, parameters + ds * rates, x + ds * way, moving) for ds in steps)
    beside = [form.terms(near, frequencies) for near in nearby]
    found = {
        name: _trusted(term, [other[name].value if name in other else math.nan for other in beside])
        for name, term in terms.items()
    }
    return form.reported({name: value for name, value in found.items() if value is not None})


def coefficients_at(
    kind: str, system: System, parameters: np.ndarray, x: np.ndarray, rates: np.ndarray, tangent: np.ndarray
) -> dict[str, float]:
    """Those that are defined at a point of one of `FORMS`. Along its curve the parameters move at `rates`, and the
    states by `tangent`."""
    try:
        with np.errstate(all="ignore"):
            return _coefficients(kind, system, parameters, x, rates, tangent)
    except Exception as error:  # the point stands without them
        explained(error, f"in the normal form of a point of kind {kind}")
        return {}
