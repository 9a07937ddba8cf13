"""Quick calls from Python to a kernel.

Numba works out the type of every argument on every call, and wraps each array in a counted reference. On a small
orbit that is a twentieth of a step. Here the compiled code itself checks that the arguments are of the types it was
built for, and leaves any others to Numba. Like `shortcuts`, this rests on Numba's private parts.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import callwrapper, cgutils, registry
from numba.extending import NativeValue

from .arrays import AXES, CLASS, DTYPE, FLAGS, PLAIN_FLAGS, WORD, borrowed_array, word_at
from .bundle import Bundle, BundleType, table_of

_INT = ir.IntType(32)
_NUMBERS = {
    types.float64: (float, np.float64),
    types.int64: (int, np.int64),
    types.boolean: (bool, np.bool_),
    types.complex128: (complex, np.complex128),
    types.int8: (np.int8,),
}
_DTYPES = {kind: np.dtype(classes[-1]) for kind, classes in _NUMBERS.items()}


def _symbol(known: object) -> str:
    """Cached code finds an object by this name, as its address differs from run to run."""
    return f"continuation_object.{getattr(known, '__module__', '')}.{getattr(known, '__name__', known)}"


for _known in (NotImplemented, np.ndarray, tuple, Bundle, *_DTYPES.values(), *sum(_NUMBERS.values(), ())):
    binding.add_symbol(_symbol(_known), id(_known))


def _is(api: Any, address: Any, known: object) -> Any:
    return api.builder.icmp_unsigned("==", address, api.builder.ptrtoint(api.get_c_object(_symbol(known)), WORD))


def _is_bundle(api: Any, own_class: Any) -> Any:
    builder, prototype = api.builder, ir.FunctionType(_INT, [api.pyobj, api.pyobj])
    is_subtype = cgutils.get_or_insert_function(builder.module, prototype, "PyType_IsSubtype")
    classes = [builder.inttoptr(own_class, api.pyobj), api.get_c_object(_symbol(Bundle))]
    return cgutils.is_not_null(builder, builder.call(is_subtype, classes))


def _conditions(api: Any, kind: Any, given: Any) -> Iterator[Any]:
    """For an object to be of a Numba type. Each may be evaluated only if those before it hold."""
    builder = api.builder
    own_class = word_at(builder, given, CLASS)
    if kind in _NUMBERS:
        yield builder.or_(_is(api, own_class, _NUMBERS[kind][0]), _is(api, own_class, _NUMBERS[kind][-1]))
    elif type(kind) is types.Array and kind.layout == "C" and kind.dtype in _DTYPES:
        yield _is(api, own_class, np.ndarray)
        yield _is(api, word_at(builder, given, DTYPE), _DTYPES[kind.dtype])
        yield builder.icmp_unsigned("==", word_at(builder, given, AXES, _INT), _INT(kind.ndim))
        flags = builder.and_(word_at(builder, given, FLAGS, _INT), _INT(PLAIN_FLAGS))
        yield builder.icmp_unsigned("==", flags, _INT(PLAIN_FLAGS))
    elif isinstance(kind, BundleType):
        yield _is_bundle(api, own_class)
        yield builder.icmp_unsigned("==", builder.load(table_of(builder, given)), WORD(kind.fingerprint))
    elif type(kind) in (types.Tuple, types.UniTuple):
        yield _is(api, own_class, tuple)
        yield builder.icmp_unsigned("==", api.tuple_size(given), WORD(len(kind)))
        for k, part in enumerate(kind):
            yield from _conditions(api, part, api.tuple_getitem(given, k))
    else:
        yield cgutils.false_bit


def _borrowing(api: Any) -> Callable[[Any, Any], Any]:
    """The caller holds the arrays for as long as a kernel runs, and kernels return none."""
    usual = api.to_native_value

    def to_native_value(kind: Any, given: Any) -> Any:
        if type(kind) is types.Array and kind.layout == "C" and kind.ndim:
            return NativeValue(borrowed_array(api.context, api.builder, kind, given), is_error=cgutils.false_bit)
        return usual(kind, given)

    return to_native_value


class _Wrapper(callwrapper.PyCallWrapper):
    """Numba calls it with arguments that it has checked. Called with (None, arguments), it checks them itself."""

    def build_wrapper(self, api: Any, builder: Any, closure: Any, args: Any, kws: Any) -> None:
        arguments, refusal = cgutils.alloca_once_value(builder, args), builder.append_basic_block()
        with builder.goto_block(refusal):
            api.incref(answer := api.get_c_object(_symbol(NotImplemented)))
            builder.ret(answer)
        with builder.if_then(builder.icmp_unsigned("==", api.tuple_getitem(args, 0), api.borrow_none())):
            builder.store(unchecked := api.tuple_getitem(args, 1), arguments)
            for condition in _conditions(api, types.Tuple(self.fndesc.argtypes), unchecked):
                builder.cbranch(condition, passed := builder.append_basic_block(), refusal)
                builder.position_at_end(passed)
        api.to_native_value = _borrowing(api)
        super().build_wrapper(api, builder, closure, builder.load(arguments), kws)


def add_wrapper(lower: Any, release_gil: bool) -> None:
    """The function by which Python calls what is being lowered."""
    context, description = lower.context, lower.fndesc
    if not description.argtypes or description.argtypes[0] == types.none:
        raise TypeError("a kernel needs a first argument other than None, which marks a quick call")
    module = context.create_module("wrapper")
    prototype = context.call_conv.get_function_type(description.restype, description.argtypes)
    callee = ir.Function(module, prototype, description.llvm_func_name)
    _Wrapper(context, module, callee, description, lower.env, lower.call_helper, release_gil).build()
    lower.library.add_ir_module(module)


class QuickDispatcher(registry.CPUDispatcher):
    """Tries the code that was compiled or loaded last. Arguments go by position."""

    _latest: Any = staticmethod(lambda *_: NotImplemented)

    def add_overload(self, compiled: Any) -> None:
        super().add_overload(compiled)
        self._latest = compiled.entry_point

    def __call__(self, *arguments: Any) -> Any:
        result = self._latest(None, arguments)
        return super().__call__(*arguments) if result is NotImplemented else result
