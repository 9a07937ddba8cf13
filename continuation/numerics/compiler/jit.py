"""How kernels are compiled and cached, and how they call a model."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic

from ...progress import report
from .arrays import array_member
from .bundle import Bundle
from .cache import FAMILIAR_NUMBA, numba_cache, solver_entry
from .interrupts import orderly_interrupts

# Sums keep their order: LLVM would pick one by the arrays' addresses, and a run would no longer repeat exactly.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_KERNEL_OPTIONS = {"cache": True, **_OPTIONS}
_HELPER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
if FAMILIAR_NUMBA:
    from .calls import QuickDispatcher
    from .shortcuts import LinkOnly, OptimiseOnce

    _KERNEL_OPTIONS["pipeline_class"], _HELPER_OPTIONS["pipeline_class"] = OptimiseOnce, LinkOnly
_kernels: set[Any] = set()


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects that stay, and searching them for garbage takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python. It returns numbers only: boxing an array can swallow a Ctrl-C."""
    entry = solver_entry(Path(function.__code__.co_filename))
    with numba_cache(entry):
        compiled = njit(**_KERNEL_OPTIONS)(function)
    if FAMILIAR_NUMBA:
        compiled.__class__ = QuickDispatcher
    load_or_compile = compiled.compile

    def guarded(signature: Any) -> Any:
        with orderly_interrupts(), _without_collection(), entry.checked(function.__name__):
            return load_or_compile(signature)

    compiled.compile = guarded  # called once for each new set of argument types, so later calls pay nothing
    _kernels.add(compiled)
    return compiled


# For kernels alone. They cannot allocate, and so pay for no reference counts.
helper = njit(forceinline=False, **_HELPER_OPTIONS)  # said aloud, or it is inherited from an inlined caller
# The same, for a helper so small that a call would cost more than its work.
inlined = njit(forceinline=True, **_HELPER_OPTIONS)


class _CompileReporter(event.Listener):
    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher in _kernels:
            report(f"compiling the solver, on the first run only: {dispatcher.__name__.replace('_', ' ')}")

    def on_end(self, compilation: Any) -> None:
        """Nothing to add once it is done."""


event.register("numba:compile", _CompileReporter())


@dataclass(frozen=True, eq=False)
class Field(Bundle):
    """A compiled right-hand side, with the values it is to be called at."""

    address: int
    parameters: np.ndarray  # all of them; kernels overwrite the free ones
    free: np.ndarray  # indices of the free parameters
    directions: np.ndarray  # one unit vector in parameter space per free parameter, and a spare row
    lower: int  # bandwidths of the Jacobian
    upper: int


@intrinsic
def _call_model(_: Any, address: Any, count: Any, arrays: Any, with_derivatives: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            array_member(context, builder, kind, builder.extract_value(values[2], k), "data")
            for k, kind in enumerate(arrays)
        ]
        arguments = [values[1], *pointers, values[3]]
        prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(types.intp, types.intp, arrays, types.intp), generate


@inlined
def evaluate(field: Field, x: np.ndarray, f: np.ndarray) -> None:
    """Fill f (count, n) at the points stored row by row at the start of x."""
    _call_model(field.address, len(f), (x, field.parameters, field.directions, f, f, f), 0)


@inlined
def linearise(field: Field, x: np.ndarray, f: np.ndarray, jacobian: np.ndarray, sensitivity: np.ndarray) -> None:
    """Fill f, jacobian (count, n, n), which must start as zeros, and sensitivity (free parameters, count, n)."""
    for k in range(len(sensitivity)):
        _call_model(field.address, len(f), (x, field.parameters, field.directions[k], f, jacobian, sensitivity[k]), 1)


@inlined
def evaluate_lanes(address: int, field: Field, x: np.ndarray, f: np.ndarray) -> None:
    """`evaluate` by the function at an address from `in_lanes`. Its arrays have one more axis, for the lanes."""
    _call_model(address, len(f), (x, field.parameters, field.directions, f, f, f), 0)


@inlined
def linearise_lanes(
    address: int, field: Field, x: np.ndarray, f: np.ndarray, jacobian: np.ndarray, sensitivity: np.ndarray
) -> None:
    """`linearise` in the same way."""
    for k in range(len(sensitivity)):
        _call_model(address, len(f), (x, field.parameters, field.directions[k], f, jacobian, sensitivity[k]), 1)


@inlined
def evaluate_form(
    address: int, field: Field, count: int, x: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray, out: np.ndarray
) -> None:
    """One of `compile_forms`, at so many rows of points in lanes. It ignores the directions beyond its order."""
    _call_model(address, count, (field.parameters, x, u, v, w, out), 0)


@inlined
def set_free_parameters(field: Field, y: np.ndarray) -> None:
    """Take the free parameters from the end of a vector of unknowns."""
    for k in range(len(field.free)):
        field.parameters[field.free[k]] = y[len(y) - len(field.free) + k]


@kernel
def linearise_points(field: Field, x: np.ndarray, f: np.ndarray, jacobian: np.ndarray, sensitivity: np.ndarray) -> None:
    """`linearise`, for Python callers."""
    linearise(field, x, f, jacobian, sensitivity)
