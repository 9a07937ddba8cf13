"""Every operation an expression may hold: its value and its derivative. `codegen` gives its compiled form."""

import cmath
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import special
from .graph import ONE, ZERO, Node, chain, node


@dataclass(frozen=True)
class Operation:
    """`slopes(result, *arguments)` gives the partial derivative in each argument."""

    arity: int
    evaluate: Callable[..., Any]
    slopes: Callable[..., tuple[Node, ...]]


def _unary(name: str, slope: Callable[[Node, Node], Node]) -> Operation:
    return Operation(1, getattr(np, name), lambda result, a: (slope(result, a),))


def _comparison(compare: Callable[..., Any]) -> Operation:
    return Operation(2, lambda a, b: compare(a, b) * 1.0, lambda *_: (ZERO, ZERO))


def _family(name: str, of_each: Callable[[np.ndarray, int], np.ndarray] | None = None) -> Operation:
    """A function whose node carries the order of its derivative."""
    scalar = getattr(special, name)
    elementwise = of_each or np.vectorize(scalar, otypes=[float])

    def evaluate(x: Any, order: int) -> Any:
        return np.float64(scalar(x, order)) if isinstance(x, float) else elementwise(x, order)

    return Operation(1, evaluate, lambda r, a: (node(name, a, value=r.value + 1),))


def _power_slopes(result: Node, base: Node, exponent: Node) -> tuple[Node, Node]:
    return exponent * base ** (exponent - 1), chain(node("log", base), result)


def _choice_slopes(first_is_taken: Node) -> tuple[Node, Node]:
    return first_is_taken, 1 - first_is_taken


def _chain(slope: Any, change: Any) -> Any:
    if isinstance(slope, float | complex) and cmath.isfinite(slope):
        return slope * change
    return np.where(change == 0, 0.0, slope * change)


def _choose(condition: Any, a: Any, b: Any) -> Any:
    if isinstance(condition, float):
        return a if condition != 0 else b
    return np.where(condition != 0, a, b)


def _error_function(name: str, sign: int) -> Operation:
    height = sign * 2 / math.sqrt(math.pi)
    elementwise = np.vectorize(getattr(math, name), otypes=[float])
    return Operation(1, elementwise, lambda _, a: (height * node("exp", -(a**2)),))


def _atan2_slopes(_: Node, y: Node, x: Node) -> tuple[Node, Node]:
    radius = node("hypot", x, y)
    return x / radius / radius, -y / radius / radius


_ARITHMETIC = {
    "add": Operation(2, operator.add, lambda *_: (ONE, ONE)),
    "subtract": Operation(2, operator.sub, lambda *_: (ONE, -ONE)),
    "multiply": Operation(2, operator.mul, lambda _, a, b: (b, a)),
    "divide": Operation(2, operator.truediv, lambda result, _, b: (1 / b, -result * (1 / b))),
    "negate": Operation(1, operator.neg, lambda *_: (-ONE,)),
    "power": Operation(2, operator.pow, _power_slopes),
    "chain": Operation(2, _chain, lambda _, a, b: (b, a)),
    "hypot": Operation(2, np.hypot, lambda result, a, b: (a / result, b / result)),
    "softplus": Operation(  # log(1 + exp(a))
        1, lambda a: np.logaddexp(0.0, a), lambda _, a: (1 / (1 + node("exp", -a)),)
    ),
    "tanh_slope": Operation(  # of a and tanh(a), from which compiled code has it more quickly
        2,
        lambda a, _: np.cosh(a) ** -2.0,
        lambda result, _, tanh: (-2 * tanh * result, ZERO),
    ),
    "exprel": _family("exprel", special.exprel_of_each),
    "sinc": _family("sinc"),
}

COMPARISONS = {
    "<": _comparison(np.less),
    ">": _comparison(np.greater),
    "<=": _comparison(np.less_equal),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}

FUNCTIONS = {
    "exp": _unary("exp", lambda result, _: result),
    "expm1": _unary("expm1", lambda _, a: node("exp", a)),
    "log": _unary("log", lambda _, a: 1 / a),
    "log1p": _unary("log1p", lambda _, a: 1 / (1 + a)),
    "log10": _unary("log10", lambda _, a: (1 / math.log(10)) / a),
    "log2": _unary("log2", lambda _, a: (1 / math.log(2)) / a),
    "sin": _unary("sin", lambda _, a: node("cos", a)),
    "cos": _unary("cos", lambda _, a: -node("sin", a)),
    "tan": _unary("tan", lambda result, _: 1 + result**2),
    "asin": _unary("arcsin", lambda _, a: (1 - a**2) ** -0.5),
    "acos": _unary("arccos", lambda _, a: -((1 - a**2) ** -0.5)),
    "atan": _unary("arctan", lambda _, a: 1 / (1 + a**2)),
    "sinh": _unary("sinh", lambda _, a: node("cosh", a)),
    "cosh": _unary("cosh", lambda _, a: node("sinh", a)),
    "tanh": _unary("tanh", lambda result, a: node("tanh_slope", a, result)),
    "asinh": _unary("arcsinh", lambda _, a: 1 / node("hypot", a, ONE)),
    "acosh": _unary("arccosh", lambda _, a: (a - 1) ** -0.5 * (a + 1) ** -0.5),
    "atanh": _unary("arctanh", lambda _, a: 1 / (1 - a**2)),
    "erf": _error_function("erf", 1),
    "erfc": _error_function("erfc", -1),
    "abs": _unary("abs", lambda _, a: node("sign", a)),
    "sign": _unary("sign", lambda *_: ZERO),
    "floor": _unary("floor", lambda *_: ZERO),
    "ceil": _unary("ceil", lambda *_: ZERO),
    "heav": Operation(1, lambda a: np.heaviside(a, 1.0), lambda *_: (ZERO,)),
    "delay": Operation(2, lambda a, _: a, lambda *_: (ONE, ZERO)),  # its value in a constant past; see `delays`
    "atan2": Operation(2, np.arctan2, _atan2_slopes),
    "mod": Operation(2, np.mod, lambda _, a, b: (ONE, -node("floor", a / b))),
    "min": Operation(2, np.minimum, lambda _, a, b: _choice_slopes(node("<=", a, b))),
    "max": Operation(2, np.maximum, lambda _, a, b: _choice_slopes(node(">=", a, b))),
    "if": Operation(
        3,
        _choose,
        lambda _, condition, *__: (ZERO, *_choice_slopes(node("!=", condition, ZERO))),
    ),
}

OPERATIONS = _ARITHMETIC | COMPARISONS | FUNCTIONS

# Functions that are another operation under a familiar name.
SHORTHANDS: dict[str, tuple[int, Callable[..., Node]]] = {
    "sqrt": (1, lambda a: a**0.5),
    "ln": (1, lambda a: node("log", a)),
    "exprel": (1, lambda a: node("exprel", a, value=0)),
    "pow": (2, lambda a, b: a**b),
}

JUMPING = frozenset({"heav", "sign", "floor", "ceil", "mod", *COMPARISONS})
KINKED = frozenset({"abs", "min", "max"})
