"""Short code for what kernels mostly consist of: arithmetic on numbers, and indexing of contiguous arrays.

Numba's general route writes several times as many instructions for these, all of which LLVM must then take away.
The meaning is the same. Like `shortcuts`, this rests on Numba's private parts.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from .arrays import array_member
from .calls import add_wrapper

_ARITHMETIC = {
    **dict.fromkeys((operator.add, operator.iadd), "add"),
    **dict.fromkeys((operator.sub, operator.isub), "sub"),
    **dict.fromkeys((operator.mul, operator.imul), "mul"),
}


def _is_plain(array: Any, index: Any) -> bool:
    """Whether this takes an entry or a row of a contiguous array of numbers."""
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return (
        type(array) is types.Array
        and array.layout == "C"
        and isinstance(array.dtype, types.Number | types.Boolean)
        and all(isinstance(part, types.Integer) for part in parts)
    )


class _DirectLower(lowering.Lower):
    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        add_wrapper(self, release_gil)

    def _member(self, kind: Any, array: Any, name: str) -> Any:
        return array_member(self.context, self.builder, kind, array, name)

    def _locate(self, array: Any, index: Any) -> tuple[Any, int]:
        """The address at which an entry or a row starts, and the number of axes that the index takes."""
        builder, kind, index_kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        value, where = self.loadvar(array.name), self.loadvar(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        parts = list(zip(cgutils.unpack_tuple(builder, where), index_kind)) if is_tuple else [(where, index_kind)]
        shape, offset = self._member(kind, value, "shape"), None
        for axis in range(kind.ndim):
            length = builder.extract_value(shape, axis)
            offset = None if offset is None else builder.mul(offset, length)
            if axis < len(parts):
                part = self.context.cast(builder, *parts[axis], types.intp)
                if parts[axis][1].signed:
                    part = builder.select(builder.icmp_signed("<", part, part.type(0)), builder.add(part, length), part)
                offset = part if offset is None else builder.add(offset, part)
        return builder.gep(self._member(kind, value, "data"), [offset]), len(parts)

    def _row(self, kind: Any, array: Any, row_kind: Any, start: Any) -> Any:
        builder, model = self.builder, self.context.data_model_manager[row_kind]
        members = {name: self._member(kind, array, name) for name in ("meminfo", "itemsize")}
        count = members["itemsize"].type(1)
        for name in ("strides", "shape"):
            kept = cgutils.unpack_tuple(builder, self._member(kind, array, name))[-row_kind.ndim :]
            members[name] = cgutils.pack_array(builder, kept)
        for length in kept:
            count = builder.mul(count, length)
        row = model.get_value_type()(None)
        for name, member in (members | {"data": start, "nitems": count}).items():
            row = model.set(builder, row, member, name)
        self.incref(row_kind, row)
        return row

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind, found = self.typeof(value.name), signature.return_type
        if not _is_plain(kind, self.typeof(index.name)):
            return super().lower_getitem(resty, expr, value, index, signature)
        address, axes = self._locate(value, index)
        if axes == kind.ndim:
            result = self.context.unpack_value(self.builder, kind.dtype, address)
        else:
            result = self._row(kind, self.loadvar(value.name), found, address)
        return self.context.cast(self.builder, result, found, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        kind, index_kind = self.typeof(target_var.name), self.typeof(index_var.name)
        axes = len(index_kind) if isinstance(index_kind, types.BaseTuple) else 1
        if not (_is_plain(kind, index_kind) and axes == kind.ndim):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        address, _ = self._locate(target_var, index_var)
        return self.context.pack_value(self.builder, kind.dtype, self._cast_var(value_var, kind.dtype), address)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        kind = signature.return_type
        if not (op in _ARITHMETIC and kind in (types.float64, types.int64) and signature.args == (kind, kind)):
            return super().lower_binop(resty, expr, op)
        a, b = self._cast_var(expr.lhs, kind), self._cast_var(expr.rhs, kind)
        if kind == types.float64:
            result = getattr(self.builder, "f" + _ARITHMETIC[op])(a, b)
        else:
            result = getattr(self.builder, _ARITHMETIC[op])(a, b, flags=("nsw",))
        return self.context.cast(self.builder, result, kind, resty)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(typed_passes.NativeLowering):
    _name = "continuation_lowering"

    @property
    def lowering_class(self) -> type:
        return _DirectLower
