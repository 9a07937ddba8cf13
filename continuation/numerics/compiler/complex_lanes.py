"""Lanes as four complex numbers, each a real part and then an imaginary part."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from .lanes import INDEX, LANES, VECTOR, WIDTH, define_binary, magnitude


def _within_pairs(builder: Any, a: Any, first: int, second: int) -> Any:
    order = [pair + part for pair in range(0, WIDTH, 2) for part in (first, second)]
    return builder.shuffle_vector(a, a, ir.VectorType(INDEX, WIDTH)(order))


def _conjugate(builder: Any, a: Any) -> Any:
    return builder.fmul(a, VECTOR([1.0, -1.0] * (WIDTH // 2)))


def _complex_product(builder: Any, a: Any, b: Any) -> Any:
    turned = _within_pairs(builder, _conjugate(builder, a), 1, 0)  # i*a
    along = builder.fmul(a, _within_pairs(builder, b, 0, 0), flags=("contract",))
    across = builder.fmul(turned, _within_pairs(builder, b, 1, 1), flags=("contract",))
    return builder.fadd(along, across, flags=("contract",))


def _pair_sums(builder: Any, a: Any) -> Any:
    return builder.fadd(a, _within_pairs(builder, a, 1, 0))


def _complex_size(builder: Any, a: Any) -> Any:
    return _pair_sums(builder, magnitude(builder, a))


def _complex_inverse(builder: Any, a: Any) -> Any:
    shrink = builder.fdiv(VECTOR([1.0] * WIDTH), _complex_size(builder, a))  # so that no square overflows
    unit = builder.fmul(a, shrink)
    squared = _pair_sums(builder, builder.fmul(unit, unit))
    return builder.fdiv(builder.fmul(_conjugate(builder, unit), shrink), squared)


def _define_unary(build: Callable[[Any, Any], Any]) -> Any:
    return intrinsic(lambda _, a: (LANES(LANES), lambda context, builder, _, values: build(builder, values[0])))


complex_product = define_binary(LANES, _complex_product)
complex_size = _define_unary(_complex_size)  # |real part| + |imaginary part|, in both lanes of a pair
complex_inverse = _define_unary(_complex_inverse)
