"""Compiling a model's multilinear forms, and calling them from a kernel."""

import functools

import numpy as np

from ...model.derivatives import along
from ...model.form_codegen import DIRECTIONS, form_source
from .jit import Field, _call_model, inlined
from .lanes import WIDTH
from .model_code import _address, _compiled, _vector_library

Forms = tuple[int, int, int]  # the addresses of A(u), B(u, v) and C(u, v, w)


@functools.cache
def compile_forms(address: int) -> Forms:
    """The first three derivatives of the function at an address, which take its parameters."""
    form, addresses = _compiled[address][0], []
    for direction in DIRECTIONS:
        form = along(form, "x", direction, len(form))
        addresses.append(_address(form_source(form, WIDTH, _vector_library())))
    first, second, third = addresses
    return first, second, third


@inlined
def evaluate_form(
    address: int, field: Field, count: int, x: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray, out: np.ndarray
) -> None:
    """At so many rows of points in lanes. A form ignores the directions beyond its order."""
    _call_model(address, count, (field.parameters, x, u, v, w, out), 0)
