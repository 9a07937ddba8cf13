"""A number type with eight lanes, so that eight mesh intervals are worked on by the same instructions.

Lanes take + - * / with each other and with floats. They are stored in arrays whose last axis has length WIDTH.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .arrays import array_member, data_address

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INDEX = ir.IntType(32)

Lanes = Any  # exists only inside compiled code


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def aligned_empty(*shape: int) -> np.ndarray:
    """An array of shape (*shape, WIDTH) in which no set of lanes straddles two cache lines."""
    raw = np.empty(WIDTH * (1 + math.prod(shape)))
    skip = -data_address(raw) // 8 % WIDTH
    return raw[skip : skip + len(raw) - WIDTH].reshape(*shape, WIDTH)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == VECTOR:
        return value
    first = builder.insert_element(VECTOR(None), value, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, WIDTH)(None))


def define_binary(result: Any, build: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two arguments, each lanes or a float."""

    def typer(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(_as_vector(builder, value) for value in values))

        return result(*(kind if kind == LANES else types.float64 for kind in (a, b))), generate

    return intrinsic(typer)


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, value) for value in values), flags=("contract",))

    pairs = ((LANES, LANES), (LANES, types.float64), (types.float64, LANES))
    for sign in operators:
        type_callable(sign)(lambda _: lambda a, b: LANES if (a, b) in pairs else None)
        for pair in pairs:
            lower_builtin(sign, *pair)(generate)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul)
_define_arithmetic("fdiv", operator.truediv)


def magnitude(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f64"), [a])


def _larger_magnitude(builder: Any, a: Any, b: Any) -> Any:
    size = builder.select(builder.fcmp_unordered("uno", b, b), VECTOR([np.inf] * WIDTH), magnitude(builder, b))
    return builder.select(builder.fcmp_ordered(">", size, a), size, a)


def _any_smaller(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered("<", magnitude(builder, a), b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


larger_lanes = define_binary(LANES, _larger)  # max(a, b), and a where b is NaN
larger_magnitude = define_binary(LANES, _larger_magnitude)  # max(a, |b|), infinite where b is NaN
any_smaller = define_binary(types.boolean, _any_smaller)  # whether |a| < b in any lane


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return LANES(types.float64), lambda context, builder, signature, values: _as_vector(builder, values[0])


@intrinsic
def all_zero(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_unordered("!=", values[0], VECTOR(None)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", mask, mask.type(0))

    return types.boolean(LANES), generate


@intrinsic
def where_above(_: Any, lanes: Any, level: Any, if_so: Any, if_not: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _as_vector(builder, values[1])), *values[2:])

    return LANES(LANES, types.float64, LANES, LANES), generate


@intrinsic
def largest_lane(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fmax.v{WIDTH}f64"), values
        )

    return types.float64(LANES), generate


@intrinsic
def sum_of_lanes(_: Any, lanes: Any) -> Any:
    """Pairwise, in an order that no compiler changes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, half = values[0], WIDTH // 2
        while half:
            order = ir.VectorType(INDEX, WIDTH)([lane ^ half for lane in range(WIDTH)])
            total, half = builder.fadd(total, builder.shuffle_vector(total, total, order)), half // 2
        return builder.extract_element(total, INDEX(0))

    return types.float64(LANES), generate


def _first_lanes(builder: Any, count: Any) -> Any:
    """A mask of the lanes below `count`."""
    counts = ir.VectorType(count.type, WIDTH)
    first = builder.insert_element(counts(None), count, INDEX(0))
    limit = builder.shuffle_vector(first, first, ir.VectorType(INDEX, WIDTH)(None))
    return builder.icmp_signed("<", counts(list(range(WIDTH))), limit)


@intrinsic
def following(_: Any, own: Any, later: Any, count: Any) -> Any:
    """For each lane the next one. The last of the `count` in use, and any beyond it, get the first of `later`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own, later, count = values
        moved = builder.shuffle_vector(own, later, ir.VectorType(INDEX, WIDTH)(list(range(1, WIDTH + 1))))
        first = builder.shuffle_vector(later, later, ir.VectorType(INDEX, WIDTH)(None))
        return builder.select(_first_lanes(builder, builder.sub(count, count.type(1))), moved, first)

    return LANES(LANES, LANES, types.intp), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, index_kind), (array, index) = signature.args[:2], values[:2]
    parts = (
        zip(cgutils.unpack_tuple(builder, index), index_kind)
        if isinstance(index_kind, types.BaseTuple)
        else [(index, index_kind)]
    )
    indices = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
    data, lengths = (array_member(context, builder, kind, array, name) for name in ("data", "shape"))
    offset, shape = indices[0], cgutils.unpack_tuple(builder, lengths)
    for length, part in zip(shape[1:], indices[1:]):
        offset = builder.add(builder.mul(offset, length), part)
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [offset])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index], as lanes."""
    return LANES(array, index), lambda context, builder, *call: builder.load(_address(context, builder, *call), align=8)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, index, LANES), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the second-level cache. The index may lie beyond the array."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        address = builder.bitcast(_address(context, builder, *call), cgutils.voidptr_t)
        _call(builder, "prefetch.p0", ir.VoidType(), [address, INDEX(0), INDEX(2), INDEX(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def _masked(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    data = array_member(context, builder, signature.args[0], values[0], "data")
    return builder.bitcast(builder.gep(data, [values[1]]), VECTOR.as_pointer()), _first_lanes(builder, values[2])


@intrinsic
def load_some(_: Any, array: Any, first: Any, count: Any) -> Any:
    """array.flat[first + lane] in the lanes below `count`, and zero in the rest."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        address, mask = _masked(context, builder, *call)
        return _call(builder, f"masked.load.v{WIDTH}f64.p0", VECTOR, [address, INDEX(8), mask, VECTOR(None)])

    return LANES(array, types.intp, types.intp), generate


@intrinsic
def store_some(_: Any, array: Any, first: Any, count: Any, value: Any) -> Any:
    """The inverse of `load_some`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _masked(context, builder, signature, values)
        _call(builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), [values[3], address, INDEX(8), mask])
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, LANES), generate


def _strided(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array, first, stride, count = values[:4]
    data, last = array_member(context, builder, signature.args[0], array, "data"), builder.sub(count, count.type(1))
    lanes = (builder.select(builder.icmp_signed("<", last, last.type(k)), last, last.type(k)) for k in range(WIDTH))
    return [builder.gep(data, [builder.add(first, builder.mul(lane, stride))]) for lane in lanes]


@intrinsic
def gather(_: Any, array: Any, first: Any, stride: Any, count: Any) -> Any:
    """array.flat[first + lane*stride]. Lanes beyond `count` repeat the last, so that they hold sensible numbers."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        vector = VECTOR(None)
        for lane, address in enumerate(_strided(context, builder, *call)):
            vector = builder.insert_element(vector, builder.load(address), INDEX(lane))
        return vector

    return LANES(array, types.intp, types.intp, types.intp), generate


@intrinsic
def scatter(_: Any, array: Any, first: Any, stride: Any, count: Any, value: Any) -> Any:
    """The inverse of `gather`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, address in reversed(list(enumerate(_strided(context, builder, signature, values)))):
            builder.store(builder.extract_element(values[4], INDEX(lane)), address)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, types.intp, LANES), generate
