"""Named groups of arrays that compiled code takes by reference.

Numba passes a tuple by value: it checks and unpacks every array on each call from Python, and copies them all from
helper to helper. For a small orbit that costs as much as the arithmetic. A bundle is checked once and is one pointer.
"""

import functools
import hashlib
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

from .arrays import DATA, WORDS, borrowed_array, word_at


class BundleType(types.Type):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(name=f"{name}({', '.join(f'{key}: {kind}' for key, kind in members.items())})")
        self.fingerprint = int(hashlib.sha256(self.name.encode()).hexdigest()[:15], 16)  # the same in every run

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.name.partition("(")[0], ()


@functools.cache
def _type_of(kind: type, layout: tuple[Any, ...]) -> BundleType:
    members = (types.Array(from_dtype(part[0]), part[1], "C") if type(part) is tuple else part for part in layout)
    return BundleType(kind.__name__, dict(zip(kind.__annotations__, members)))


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
    """The type's fingerprint, then a word per member: a number itself, or the address of an array object."""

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
        own = vars(self)["_numba_type_"] = _type_of(kind, layout)
        object.__setattr__(self, "_table", np.array((own.fingerprint, *words), np.int64))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs a table of its own addresses."""
        return type(self), tuple(getattr(self, name) for name in type(self).__annotations__)


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORDS)


def _table(builder: Any, array_object: Any) -> Any:
    return builder.inttoptr(word_at(builder, array_object, DATA), WORDS)


def table_of(builder: Any, bundle: Any) -> Any:
    """From the Python object."""
    return _table(builder, word_at(builder, bundle, _TABLE_SLOT))


@unbox(BundleType)
def _unbox(_: Any, bundle: Any, call: Any) -> Any:
    return NativeValue(table_of(call.builder, bundle), is_error=cgutils.false_bit)


@infer_getattr
class _MemberTypes(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return bundle.members.get(name)


@lower_getattr_generic(BundleType)
def _member(context: Any, builder: Any, bundle: BundleType, table: Any, name: str) -> Any:
    kind, word = bundle.members[name], word_at(builder, table, 1 + list(bundle.members).index(name))
    if isinstance(kind, types.Array):
        return borrowed_array(context, builder, kind, word)
    if isinstance(kind, BundleType):
        return _table(builder, word)
    return builder.bitcast(word, context.get_value_type(kind))
