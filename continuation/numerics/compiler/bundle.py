"""Named groups of arrays that compiled code takes by reference.

Numba passes a tuple by value: it checks and unpacks every array on each call from Python, and copies them all from
helper to helper. For a small orbit that costs as much as the arithmetic. A bundle is checked once and is one pointer.
"""

import ctypes
import functools
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_TABLE = _WORD.as_pointer()
# Where NumPy's C interface keeps these, in words from the start of an array object.
_DATA = object.__basicsize__ // 8
_SHAPE = _DATA + 2


def _check_array_layout() -> None:
    """Kernels read array objects directly, and with another layout would read the wrong memory."""
    probe = np.empty((3, 5))
    words = (ctypes.c_uint64 * (_SHAPE + 1)).from_address(id(probe))
    if not (
        ctypes.sizeof(ctypes.c_void_p) == 8
        and words[_DATA] == probe.ctypes.data
        and ctypes.c_int.from_buffer(words, 8 * (_SHAPE - 1)).value == probe.ndim  # before following a pointer
        and tuple((ctypes.c_int64 * probe.ndim).from_address(words[_SHAPE])) == probe.shape
    ):
        raise ImportError(
            f"NumPy {np.__version__} on this Python lays out its arrays in a way that continuation-engine cannot "
            "read; use NumPy 2 on 64-bit CPython"
        )


_check_array_layout()


def data_address(array: np.ndarray) -> int:
    """In a tenth of the time that NumPy's own interfaces take."""
    return ctypes.c_uint64.from_address(id(array) + 8 * _DATA).value


class _BundleType(types.Type):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(name=f"{name}({', '.join(f'{key}: {kind}' for key, kind in members.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.name.partition("(")[0], ()


@functools.cache
def _type_of(kind: type, layout: tuple[Any, ...]) -> _BundleType:
    members = (types.Array(from_dtype(part[0]), part[1], "C") if type(part) is tuple else part for part in layout)
    return _BundleType(kind.__name__, dict(zip(kind.__annotations__, members)))


def _entry(member: Any) -> tuple[int, Any]:
    """A member's word in the table, and what fixes its type."""
    if isinstance(member, np.ndarray):
        if not member.flags.c_contiguous:
            raise TypeError("the arrays of a bundle must be contiguous")
        return id(member), (member.dtype, member.ndim)
    if isinstance(member, Bundle):
        return id(member._table), member._numba_type_
    if isinstance(member, float):
        return struct.unpack("q", struct.pack("d", member))[0], types.float64
    return member, types.int64


class _WithTable:
    """A word per member: a number itself, or the address of an array object. Kernels find it at a fixed place."""

    __slots__ = ("_table",)
    _table: np.ndarray


_TABLE_SLOT = _WithTable.__basicsize__ // 8 - 1


@dataclass(frozen=True, eq=False)
class Bundle(_WithTable):
    """The base of frozen dataclasses whose members are arrays, numbers and other bundles."""

    _numba_type_ = None

    def __post_init__(self) -> None:
        words, layout = zip(*map(_entry, vars(self).values()))
        kind: type = type(self)
        object.__setattr__(self, "_table", np.array(words, np.int64))
        vars(self)["_numba_type_"] = _type_of(kind, layout)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs a table of its own addresses."""
        return type(self), tuple(getattr(self, name) for name in type(self).__annotations__)


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _TABLE)


def _word(builder: Any, address: Any, index: int) -> Any:
    """A word that stays the same for as long as a kernel runs, so that loops need not read it again."""
    word = builder.load(builder.gep(builder.inttoptr(address, _TABLE), [_WORD(index)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def array_member(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    """Such as "data" or "shape". Numba's `make_array` would first copy the whole array's description to the stack."""
    return context.data_model_manager[kind].get(builder, array, name)


def _table(builder: Any, array_object: Any) -> Any:
    return builder.inttoptr(_word(builder, array_object, _DATA), _TABLE)


def _borrowed_array(context: Any, builder: Any, kind: Any, array_object: Any) -> Any:
    model, lengths = context.data_model_manager[kind], _word(builder, array_object, _SHAPE)
    shape, strides = [_word(builder, lengths, axis) for axis in range(kind.ndim)], []
    stride = size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    for length in reversed(shape):
        strides.append(stride)
        stride = builder.mul(stride, length)
    members = {
        "data": builder.inttoptr(_word(builder, array_object, _DATA), context.get_data_type(kind.dtype).as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides[::-1]),
        "itemsize": size,
        "nitems": functools.reduce(builder.mul, shape),
    }
    array = model.get_value_type()(None)  # with no owner
    for name, member in members.items():
        array = model.set(builder, array, member, name)
    return array


@unbox(_BundleType)
def _unbox(_: Any, bundle: Any, call: Any) -> Any:
    table = _word(call.builder, call.builder.ptrtoint(bundle, _WORD), _TABLE_SLOT)
    return NativeValue(_table(call.builder, table), is_error=cgutils.false_bit)


@infer_getattr
class _MemberTypes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return bundle.members.get(name)


@lower_getattr_generic(_BundleType)
def _member(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    kind, word = bundle.members[name], _word(builder, builder.ptrtoint(table, _WORD), list(bundle.members).index(name))
    if isinstance(kind, types.Array):
        return _borrowed_array(context, builder, kind, word)
    if isinstance(kind, _BundleType):
        return _table(builder, word)
    return builder.bitcast(word, context.get_value_type(kind))
