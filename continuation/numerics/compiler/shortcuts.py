"""Savings of time that rest on Numba's private parts. With an unfamiliar version this file is never imported."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from llvmlite import binding
from numba.core import ccallback, compiler, dispatcher, typed_passes, types, untyped_passes
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .lowering import DirectLowering

# These serve closures, `with`, array expressions and loops over mixed tuples, none of which kernels have.
_IDLE_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)
_NUMBAS_ENVIRONMENTS = "_ZN08NumbaEnv5numba"
_resolve_call = types.BaseFunction.get_call_type
_resolved_calls: dict[tuple[Any, ...], Any] = {}
_unlinked: dict[Any, list[Any]] = {}  # the libraries that each helper calls


class _QuickCache(FunctionCache):
    """Loads compiled code without first preparing the compiler, which is a third of a short run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        found = None
        with suppress(OSError):  # on Windows, a file that another process is replacing
            found = self._load_overload(signature, context)
        if found is None:
            context.refresh()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            super().save_overload(signature, compiled)


def _use_cache_class(kind: type) -> None:
    for module in (dispatcher, ccallback):
        vars(module)["FunctionCache"] = kind


@contextmanager
def quick_loading() -> Iterator[None]:
    """Give `_QuickCache` to the functions decorated inside the block."""
    try:
        _use_cache_class(_QuickCache)
        yield
    finally:
        _use_cache_class(FunctionCache)


def _optimise(library: Any) -> None:
    """One pass of LLVM's optimiser over a kernel and its helpers, where Numba makes three.

    Loops are left as written. Those that matter are in lanes already, and unrolling the rest doubles the code.
    """
    module = library._final_module
    for function in module.functions:
        if function.linkage == binding.Linkage.linkonce_odr:
            function.linkage = "internal"  # so that a helper's arguments can be cut down to those that it reads
    for variable in module.global_variables:
        if variable.name.startswith(_NUMBAS_ENVIRONMENTS):
            variable.linkage = "internal"  # nothing reads them, and loading one imports its part of the compiler
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_unrolling = tuning.loop_interleaving = tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = binding.create_pass_builder(library.codegen._tm, tuning)
    builder.getModulePassManager().run(module, builder)


def _own_module(library: Any) -> Any:
    """For a helper this lacks what it calls."""
    return type(library)._get_module_for_linking(library)


def _link_callees(caller: Any, module: Any) -> Any:
    """LLVM takes from a library only what is called so far, so each comes after all its callers."""
    callees_first: dict[Any, None] = {}

    def visit(library: Any) -> None:
        for callee in _unlinked.get(library, ()):
            if callee not in callees_first:
                visit(callee)
                callees_first[callee] = None

    visit(caller)
    for callee in reversed(callees_first):
        module.link_in(_own_module(callee), preserve=True)
    return module


def _finish_kernel(library: Any) -> None:
    _unlinked[library], library._linking_libraries = library._linking_libraries, []
    _link_callees(library, library._final_module)
    del _unlinked[library]
    type(library).finalize(library)


def _finish_helper(library: Any) -> None:
    """A kernel links each helper that it reaches once. Any other caller gets a copy with all of them."""
    _unlinked[library], library._finalized = library._linking_libraries, True
    library._get_module_for_linking = lambda: _link_callees(library, _own_module(library).clone())


def _new_library(state: Any, function: Callable[..., Any]) -> Any:
    library = state.library = state.targetctx.codegen().create_library(function.__qualname__)
    library._optimize_functions = lambda module: setattr(module, "data_layout", library.codegen._data_layout)
    return library


@contextmanager
def _remembering_calls(state: Any) -> Iterator[None]:
    """Numba tries every definition of an operator at each use of it, more than once. Keep what it found."""
    functions: Any = types.BaseFunction
    outer = functions.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return _resolve_call(function, context, arguments, keywords)
        key = (function, context, tuple(arguments), state.flags.nrt)
        if key not in _resolved_calls:
            _resolved_calls[key] = _resolve_call(function, context, arguments, keywords)
        return _resolved_calls[key]

    try:
        functions.get_call_type = remembered  # Numba's lock keeps other threads from compiling meanwhile
        yield
    finally:
        functions.get_call_type = outer


class _Lean(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (DirectLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with _remembering_calls(self.state):
            return super().compile_extra(function)


class OptimiseOnce(_Lean):
    """For kernels."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _new_library(self.state, function)
        library.enable_object_caching()
        library._optimize_final_module = lambda: _optimise(library)
        library.finalize = lambda: _finish_kernel(library)
        return super().compile_extra(function)


class LinkOnly(_Lean):
    """Leaves a function as unoptimised code for a kernel to link, with all that it calls.

    Numba would optimise and assemble it, and then again inside each caller up to the kernel, which doubles the
    first run.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _new_library(self.state, function)
        library.finalize = lambda: _finish_helper(library)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)._replace(entry_point=object().__sizeof__)  # any unique built-in
        compiled.target_context.insert_user_function(compiled.entry_point, compiled.fndesc, [library])
        return compiled
