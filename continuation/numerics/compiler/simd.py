"""Operations on a stretch of a contiguous vector, written as explicit SIMD loops.

Rows here are a few entries long. For those, LLVM's own vectoriser spends more on overlap checks and remainders than
on the work, and its unrolled code doubles the time to compile. Arrays are taken flat; stretches must not overlap.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import array_member

_DOUBLE = ir.DoubleType()
_WIDTHS = (8, 4, 2, 1)
_FAST = ("contract", "reassoc", "nsz")


class _Lanes:
    """Builds code that works on `width` entries at a time, from `index` on."""

    def __init__(self, builder: Any, width: int, index: Any) -> None:
        self.builder, self.width, self.index = builder, width, index
        self.type = ir.VectorType(_DOUBLE, width)

    def _address(self, data: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [self.index]), self.type.as_pointer())

    def load(self, data: Any) -> Any:
        return self.builder.load(self._address(data), align=8)

    def store(self, data: Any, value: Any) -> None:
        self.builder.store(value, self._address(data), align=8)

    def spread(self, number: Any) -> Any:
        first = self.builder.insert_element(self.type(None), number, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.width)(None))

    def times(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FAST)


def _leave_as_written(builder: Any, branch: Any) -> None:
    module = builder.module
    hints = [
        module.add_metadata([hint, *value])
        for hint, *value in (["llvm.loop.unroll.disable"], ["llvm.loop.isvectorized", ir.IntType(32)(1)])
    ]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    branch.set_metadata("llvm.loop", loop)


def _for_each(builder: Any, start: Any, stop: Any, body: Callable[[_Lanes], None]) -> None:
    """Run `body` over [start, stop): a loop at full width, and then each narrower width at most once."""
    position = cgutils.alloca_once_value(builder, start)

    def fits(width: int) -> Any:
        return builder.icmp_signed(">=", builder.sub(stop, builder.load(position), flags=("nsw",)), stop.type(width))

    for width in _WIDTHS:
        part, done = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(fits(width), part, done)
        builder.position_at_end(part)
        index = builder.load(position)
        body(_Lanes(builder, width, index))
        builder.store(builder.add(index, index.type(width), flags=("nsw",)), position)
        if width == _WIDTHS[0]:
            _leave_as_written(builder, builder.cbranch(fits(width), part, done))
        else:
            builder.branch(done)
        builder.position_at_end(done)


def _operation(result: Any, arguments: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    """An intrinsic's signature and generator. `build` gets each array as a pointer to its data."""
    if any(isinstance(kind, types.Array) and (kind.layout, kind.dtype) != ("C", types.float64) for kind in arguments):
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        plain = [
            array_member(context, builder, kind, value, "data") if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, values)
        ]
        return build(builder, *plain) or context.get_dummy_value()

    return result(*arguments), generate


@intrinsic
def subtract_multiple(_: Any, target: Any, factor: Any, source: Any, start: Any, stop: Any) -> Any:
    """target[start:stop] -= factor*source[start:stop]."""

    def build(builder: Any, target: Any, factor: Any, source: Any, start: Any, stop: Any) -> None:
        def body(at: _Lanes) -> None:
            at.store(target, builder.fsub(at.load(target), at.times(at.spread(factor), at.load(source)), flags=_FAST))

        _for_each(builder, start, stop, body)

    return _operation(types.void, (target, types.float64, source, types.intp, types.intp), build)


@intrinsic
def dot(_: Any, a: Any, b: Any, start: Any, stop: Any) -> Any:
    """a[start:stop] @ b[start:stop]."""

    def build(builder: Any, a: Any, b: Any, start: Any, stop: Any) -> Any:
        total = cgutils.alloca_once_value(builder, _DOUBLE(0.0))

        def body(at: _Lanes) -> None:
            kind = ir.FunctionType(_DOUBLE, [_DOUBLE, at.type])
            add_lanes = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{at.width}f64")
            builder.store(
                builder.call(add_lanes, [builder.load(total), at.times(at.load(a), at.load(b))], fastmath=_FAST), total
            )

        _for_each(builder, start, stop, body)
        return builder.load(total)

    return _operation(types.float64, (a, b, types.intp, types.intp), build)


@intrinsic
def fill(_: Any, target: Any, value: Any, start: Any, stop: Any) -> Any:
    """target[start:stop] = value."""

    def build(builder: Any, target: Any, value: Any, start: Any, stop: Any) -> None:
        _for_each(builder, start, stop, lambda at: at.store(target, at.spread(value)))

    return _operation(types.void, (target, types.float64, types.intp, types.intp), build)


@intrinsic
def rescale(_: Any, target: Any, factor: Any, start: Any, stop: Any) -> Any:
    """target[start:stop] *= factor."""

    def build(builder: Any, target: Any, factor: Any, start: Any, stop: Any) -> None:
        _for_each(builder, start, stop, lambda at: at.store(target, at.times(at.spread(factor), at.load(target))))

    return _operation(types.void, (target, types.float64, types.intp, types.intp), build)


@intrinsic
def multiply(_: Any, target: Any, a: Any, b: Any, start: Any, stop: Any) -> Any:
    """target[start:stop] = a[start:stop]*b[start:stop]. The target may be one of the two."""

    def build(builder: Any, target: Any, a: Any, b: Any, start: Any, stop: Any) -> None:
        _for_each(builder, start, stop, lambda at: at.store(target, at.times(at.load(a), at.load(b))))

    return _operation(types.void, (target, a, b, types.intp, types.intp), build)


@intrinsic
def copy(_: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """target[to:to + count] = source[start:start + count]."""

    def build(builder: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> None:
        target, source = builder.gep(target, [to]), builder.gep(source, [start])
        _for_each(builder, count.type(0), count, lambda at: at.store(target, at.load(source)))

    return _operation(types.void, (target, types.intp, source, types.intp, types.intp), build)


@intrinsic
def swap(_: Any, a: Any, b: Any, start: Any, stop: Any) -> Any:
    """Exchange a[start:stop] and b[start:stop]."""

    def build(builder: Any, a: Any, b: Any, start: Any, stop: Any) -> None:
        def body(at: _Lanes) -> None:
            first, second = at.load(a), at.load(b)
            at.store(a, second)
            at.store(b, first)

        _for_each(builder, start, stop, body)

    return _operation(types.void, (a, b, types.intp, types.intp), build)
