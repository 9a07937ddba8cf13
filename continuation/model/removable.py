"""Rewriting quotients such as x/(1 - exp(-x)) so that they are defined, and accurate, where both sides vanish."""

import functools
from collections.abc import Sequence

import numpy as np

from .derivatives import directional
from .graph import ONE, Node, divide, entry, indices, multiply, node, ordered, rewrite
from .interpreter import Formulas

_TRIAL_POINTS = 6


def cofactor(vanishing: Node) -> Node | None:
    """g(b)/b, free of cancellation, for a node g(b) with a simple zero at b = 0."""
    if len(vanishing.args) != 1:
        return None
    (b,) = vanishing.args
    match vanishing.op:
        case "expm1":
            return node("exprel", b, value=0)
        case "log1p":
            return 1 / node("exprel", vanishing, value=0)
        case "sin":
            return node("sinc", b, value=0)
        case "tan":
            return node("sinc", b, value=0) / node("cos", b)
        case "sinh" | "tanh":
            ratio = (node("exprel", b, value=0) + node("exprel", -b, value=0)) / 2
            return ratio if vanishing.op == "sinh" else ratio / node("cosh", b)
    return None


def _without_cancellation(current: Node) -> Node:
    """Spell exp(b) - 1 and log(1 + b) as the functions that keep their digits near b = 0."""
    if current.op == "log" and current.args[0].op == "add" and ONE in current.args[0].args:
        a, b = current.args[0].args
        return node("log1p", b if a is ONE else a)
    if current.op not in ("add", "subtract"):
        return current
    first, second = current.args
    for growth, other in ((first, second), (second, first)):
        if growth.op == "exp" and other is (ONE if current.op == "subtract" else -ONE):
            difference = node("expm1", *growth.args)
            return -difference if current.op == "subtract" and first is ONE else difference
    return current


def factors(product: Node, most: int = 40) -> tuple[list[Node], list[Node]]:
    """The factors above and below the line. Splitting is bounded, as shared factors can double at each level."""
    sides: tuple[list[Node], list[Node]] = ([], [])
    pending = [(product, 0)]
    while pending:
        current, side = pending.pop()
        most -= 1
        if current.op in ("multiply", "divide") and most > 0:
            pending += [(current.args[1], side ^ (current.op == "divide")), (current.args[0], side)]
        elif current.op == "negate":
            pending += [(current.args[0], side), (-ONE, side)]
        else:
            sides[side].append(current)
    return sides


def quotient(above: Sequence[Node], below: Sequence[Node]) -> Node:
    """The inverse of `factors`."""
    return functools.reduce(divide, below, functools.reduce(multiply, above, ONE))


def _constant_ratio(a: Node, b: Node) -> Node | None:
    """The expression r, free of states, with a = r*b; None if there is none."""
    if a is b:
        return ONE
    states = indices(b, "x")
    if not states or indices(a, "x") != states:
        return None
    slope_a, slope_b = directional([a, b], {entry("x", min(states)): ONE})
    ratio = slope_a / slope_b
    if indices(ratio, "x"):
        return None
    # An identity between analytic expressions holds if it holds at random points.
    size = 1 + max(leaf.value[1] for leaf in ordered([a, b]) if leaf.op == "entry")
    x, p = np.random.default_rng(0).uniform(0.5, 2.0, (2, size, _TRIAL_POINTS))
    left, right = Formulas([a, ratio * b])(x=x, p=p)
    return ratio if np.isfinite(left).all() and np.allclose(left, right, rtol=1e-12, atol=0) else None


def _zero_of(factor: Node) -> tuple[Node, Node]:
    """(b, c) with factor = b*c, where b carries the factor's zero."""
    rest = cofactor(factor)
    return (factor, ONE) if rest is None else (factor.args[0], rest)


def _cancel_common_zero(current: Node) -> Node:
    if current.op not in ("multiply", "divide"):
        return current
    above, below = factors(current)
    for j, denominator in enumerate(below):
        for i, numerator in enumerate(above):
            (a, rest_a), (b, rest_b) = _zero_of(numerator), _zero_of(denominator)
            if rest_a is ONE and rest_b is ONE:
                continue
            ratio = _constant_ratio(a, b)
            if ratio is not None:
                return quotient([ratio, rest_a, *above[:i], *above[i + 1 :]], [rest_b, *below[:j], *below[j + 1 :]])
    return current


def remove_singularities(roots: Sequence[Node]) -> list[Node]:
    """The same functions, with their removable singularities filled in."""
    return rewrite(rewrite(roots, _without_cancellation), _cancel_common_zero)
