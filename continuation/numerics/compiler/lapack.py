"""Calling the dgeev of SciPy's LAPACK from a kernel.

LAPACK's integers have 32 or 64 bits, as it was built. It takes them by address, so on a little-endian machine a
small number in a 64-bit cell reads the same at either width. `load_dgeev` tries that out before any kernel does.
"""

import ctypes
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

INTEGER = np.int64
NO_VECTORS = ord("N")
_PACKAGE, _EXTENSION = "scipy.linalg", "scipy.linalg.cython_lapack"
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)

# Kernels find LAPACK's address in a cell that they know by name, which lets them be cached.
_SYMBOL, _cell = "continuation_dgeev", ctypes.c_void_p()
binding.add_symbol(_SYMBOL, ctypes.addressof(_cell))


def _finds_known_eigenvalues(address: int) -> bool:
    diagonal = [1.0, 2.0, 3.0]
    a, real, imaginary, scratch = np.diag(diagonal), np.zeros(3), np.zeros(3), np.zeros(24)
    job, order, length, status = (np.array([value], INTEGER) for value in (NO_VECTORS, 3, len(scratch), 0))
    arrays = (job, job, order, a, order, real, imaginary, scratch, order, scratch, order, scratch, length, status)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)(*(array.ctypes.data for array in arrays))
    return status[0] == 0 and sorted(real) == diagonal and not imaginary.any()


def _address_of(routine: str) -> int:
    """The extension alone loads in a twentieth of the time that its package takes to import."""
    spec = PathFinder.find_spec(_EXTENSION, [str(Path(folder, "linalg")) for folder in scipy.__path__])
    if _PACKAGE in sys.modules or spec is None or spec.loader is None:
        module = import_module(_EXTENSION)
    else:
        spec.loader.exec_module(module := module_from_spec(spec))
        if _PACKAGE not in sys.modules:
            sys.modules.pop(_EXTENSION, None)  # so that the package, if it comes later, takes it in as usual
    capsule = module.__pyx_capi__[routine]
    return int(_capsule_pointer(capsule, _capsule_name(capsule)))


def load_dgeev() -> None:
    """Must precede a kernel's call of `dgeev`."""
    if _cell:
        return
    address = _address_of("dgeev")
    if sys.byteorder != "little" or not _finds_known_eigenvalues(address):
        raise ImportError(
            "SciPy's LAPACK does not take little-endian integers of 32 or 64 bits, as continuation-engine needs"
        )
    _cell.value = address


@intrinsic
def dgeev(_: Any, arrays: Any) -> Any:
    """Takes a tuple of arrays, one for each argument of the routine. Integers are of type INTEGER."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, cgutils.voidptr_t)
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, values[0]))
        ]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        cell = builder.module.globals.get(_SYMBOL) or ir.GlobalVariable(builder.module, prototype.as_pointer(), _SYMBOL)
        builder.call(builder.load(cell), pointers)
        return context.get_dummy_value()

    return types.void(arrays), generate
