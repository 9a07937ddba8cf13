"""Compiling the source that is generated for a model, and keeping it between runs.

The source goes straight to LLVM's code generator. Its graph has no repeated work left for an optimiser to find.
"""

import ctypes
import functools
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba import cfunc, types

from ...model import special
from ...model.codegen import FUNCTION, SPECIAL_PREFIX, field_source
from ...model.derivatives import along
from ...model.form_codegen import DIRECTIONS, form_source
from ...model.graph import Node
from ...model.lane_codegen import VectorLibrary, lanes_source
from ...progress import report
from .cache import numba_cache, open_entry, processor, solver_entry
from .interrupts import orderly_interrupts
from .lanes import WIDTH

Forms = tuple[int, int, int]  # the addresses of A(u), B(u, v) and C(u, v, w)

_loading = threading.Lock()
_compiled: dict[int, tuple[Sequence[Node], int]] = {}  # the equations and parameter count at each address
_OBJECT_FILE = "field.o"
_VECTOR_VARIANTS = (("+avx512f", "_ZGVeN8", 8), ("+avx2", "_ZGVdN4", 4))  # feature, prefix and width in glibc's libmvec
_SPECIAL_FUNCTIONS = {
    "exprel": (special.exprel, types.intp),
    "sinc": (special.sinc, types.intp),
    "tanh_slope": (special.tanh_slope, types.float64),
}


@functools.cache
def _provide(name: str) -> Any:
    """Compile a function of `special`, once for all models, and let them find it."""
    (function, second), entry = _SPECIAL_FUNCTIONS[name], solver_entry(Path(special.__file__))
    with orderly_interrupts(), entry.checked(name), numba_cache(entry):
        compiled = cfunc(types.float64(types.float64, second), cache=True, error_model="numpy")(function)
    binding.add_symbol(SPECIAL_PREFIX + name, compiled.address)
    return compiled


def provide_special_functions() -> None:
    """For later models. Compiling one in a run of its own would cost half a second, mostly to start the compiler."""
    for name in _SPECIAL_FUNCTIONS:
        _provide(name)


def _machine() -> Any:
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")  # what LLVM's loader can handle
    return target.create_target_machine(name, features, opt=1, reloc=relocation, codemodel="jitdefault", jit=True)


def _module(source: str) -> Any:
    module = binding.parse_assembly(source)
    module.triple = binding.get_process_triple()
    module.verify()
    return module


@functools.cache
def _load(source: str) -> Any:
    """An engine that holds the function. It is kept for the life of the process: kernels hold the bare address."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    for name in _SPECIAL_FUNCTIONS:
        if f"@{SPECIAL_PREFIX}{name}(" in source:
            _provide(name)
    entry, machine = open_entry("model", source), _machine()
    code = entry.read(_OBJECT_FILE)
    if code is None:
        report("compiling the model")
        module = _module(source)
        module.data_layout = str(machine.target_data)
        code = machine.emit_object(module)
        entry.write(_OBJECT_FILE, code)
    engine = binding.create_mcjit_compiler(_module(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def _address(source: str) -> int:
    with _loading:  # a second copy from another thread would be freed while its address is in use
        return int(_load(source).get_function_address(FUNCTION))


def compile_field(equations: Sequence[Node], parameter_count: int) -> int:
    """The address of the compiled function described in `field_source`."""
    address = _address(field_source(equations, parameter_count))
    _compiled[address] = equations, parameter_count
    return address


@functools.cache
def _vector_library() -> VectorLibrary | None:
    """Elementary functions on whole registers, where the C library has them for this processor."""
    features = processor()[2].split(",")
    for feature, prefix, width in _VECTOR_VARIANTS:
        with suppress(OSError):
            if feature in features:
                return VectorLibrary(width, functools.partial(_vector_symbol, ctypes.CDLL("libmvec.so.1"), prefix))
    return None


def _vector_symbol(library: Any, prefix: str, name: str, arity: int) -> str | None:
    symbol = f"{prefix}{'v' * arity}_{name}"
    if not hasattr(library, symbol):
        return None
    binding.add_symbol(symbol, ctypes.cast(library[symbol], ctypes.c_void_p).value)
    return symbol


@functools.cache
def in_lanes(address: int, stride: int) -> int:
    """The address of the same function for points in lanes, as described in `lanes_source`. 0 stands for none."""
    return address and _address(lanes_source(*_compiled[address], stride, WIDTH, _vector_library()))


@functools.cache
def compile_forms(address: int) -> Forms:
    """The first three derivatives of the function at an address, which take its parameters."""
    form, addresses = _compiled[address][0], []
    for direction in DIRECTIONS:
        form = along(form, "x", direction, len(form))
        addresses.append(_address(form_source(form, WIDTH, _vector_library())))
    first, second, third = addresses
    return first, second, third
