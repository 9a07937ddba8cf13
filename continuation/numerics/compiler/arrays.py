"""Reading NumPy's array objects directly, without a reference count."""

import ctypes
import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

WORD = ir.IntType(64)
WORDS = WORD.as_pointer()
# Where CPython's and NumPy's C interfaces keep these, in words from the start of an object.
CLASS = object.__basicsize__ // 8 - 1
DATA, AXES, SHAPE, DTYPE, FLAGS = (CLASS + k for k in (1, 2, 3, 6, 7))
PLAIN_FLAGS = 0x501  # contiguous in C's order, aligned and writeable


def _check_layout() -> None:
    """With another layout, kernels would read the wrong memory."""
    probe = np.empty((3, 5))
    words = (ctypes.c_uint64 * (FLAGS + 1)).from_address(id(probe))
    if not (
        ctypes.sizeof(ctypes.c_void_p) == 8
        and (words[CLASS], words[DATA], words[DTYPE]) == (id(np.ndarray), probe.ctypes.data, id(probe.dtype))
        and ctypes.c_int.from_buffer(words, 8 * AXES).value == probe.ndim  # before following a pointer
        and ctypes.c_int.from_buffer(words, 8 * FLAGS).value & PLAIN_FLAGS == PLAIN_FLAGS
        and tuple((ctypes.c_int64 * probe.ndim).from_address(words[SHAPE])) == probe.shape
    ):
        raise ImportError(
            f"NumPy {np.__version__} on this Python lays out its arrays in a way that continuation-engine cannot "
            "read; use NumPy 2 on 64-bit CPython"
        )


_check_layout()


def data_address(array: np.ndarray) -> int:
    """In a tenth of the time that NumPy's own interfaces take."""
    return ctypes.c_uint64.from_address(id(array) + 8 * DATA).value


def word_at(builder: Any, address: Any, index: int, kind: Any = WORD) -> Any:
    """A word, or its start, that stays the same for as long as a kernel runs, so that loops need not read it again."""
    start = builder.inttoptr(address, WORDS) if address.type == WORD else builder.bitcast(address, WORDS)
    word = builder.load(builder.bitcast(builder.gep(start, [WORD(index)]), kind.as_pointer()))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def array_member(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    """Such as "data" or "shape". Numba's `make_array` would first copy the whole array's description to the stack."""
    return context.data_model_manager[kind].get(builder, array, name)


def borrowed_array(context: Any, builder: Any, kind: Any, array_object: Any) -> Any:
    """Numba's form of a contiguous array, which someone else keeps alive."""
    model, lengths = context.data_model_manager[kind], word_at(builder, array_object, SHAPE)
    shape, strides = [word_at(builder, lengths, axis) for axis in range(kind.ndim)], []
    stride = size = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    for length in reversed(shape):
        strides.append(stride)
        stride = builder.mul(stride, length)
    members = {
        "data": builder.inttoptr(word_at(builder, array_object, DATA), context.get_data_type(kind.dtype).as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides[::-1]),
        "itemsize": size,
        "nitems": functools.reduce(builder.mul, shape),
    }
    array = model.get_value_type()(None)  # with no owner
    for name, member in members.items():
        array = model.set(builder, array, member, name)
    return array
