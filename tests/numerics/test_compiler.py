"""What the kernels assume of Numba, NumPy and LAPACK, and Ctrl-C while they compile."""

import ctypes
import itertools
import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import codegen

from continuation.model.graph import entry, node
from continuation.model.interpreter import Formulas
from continuation.model.operations import OPERATIONS
from continuation.numerics import companions, spectrum
from continuation.numerics.compiler import arrays, beside, jit, lapack
from continuation.numerics.compiler.interrupts import orderly_interrupts
from continuation.numerics.compiler.model_code import compile_field
from continuation.numerics.compiler.store import Entry
from continuation.problems.dynamics.system import linearisation


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """An empty cache for new kernels and models, and Python's usual answer to Ctrl-C."""
    monkeypatch.setenv("CONTINUATION_CACHE", str(tmp_path))
    monkeypatch.setattr(jit, "solver_entry", lambda _: Entry(tmp_path, "solver"))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield tmp_path
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def double(x):
    return 2 * x


def test_ctrl_c_inside_a_call_from_llvm_is_an_interrupt(cold, monkeypatch):
    kernel = jit.kernel(double)

    # LLVM's hook stores the code through `_compiled_object`, in a ctypes callback.
    def set_attribute(library, name, value):
        if name == "_compiled_object" and value is not None:
            signal.raise_signal(signal.SIGINT)
        object.__setattr__(library, name, value)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(codegen.CPUCodeLibrary, "__setattr__", set_attribute)
        kernel(1.5)
    assert kernel(1.5) == 3.0
    assert list(cold.rglob("*.nbc"))


def test_ctrl_c_does_not_wait_for_the_end_of_compiling(cold):
    function = numba.njit(double)
    with pytest.raises(KeyboardInterrupt), orderly_interrupts():
        signal.raise_signal(signal.SIGINT)
        function(1.0)
    assert not function.signatures
    assert function(1.0) == 2.0


@pytest.mark.parametrize("offset", ["CLASS", "DATA", "AXES", "DTYPE", "FLAGS"])
def test_another_array_layout_is_refused(monkeypatch, offset):
    monkeypatch.setattr(arrays, offset, getattr(arrays, offset) - 1)
    with pytest.raises(ImportError, match="lays out its arrays"):
        arrays._check_layout()


def diagonal_dgeev(integer, status=0):
    """A LAPACK with this type of integer, which is right for triangular matrices."""

    @ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 14)
    def dgeev(*addresses):
        n = integer.from_address(addresses[2]).value
        integer.from_address(addresses[13]).value = status if n < 10 else -3
        if n < 10:
            a, real, imaginary = ((ctypes.c_double * n**2).from_address(addresses[k]) for k in (3, 5, 6))
            for i in range(n):
                real[i], imaginary[i] = a[i * n + i], 0.0

    return dgeev


def install(monkeypatch, dgeev):
    monkeypatch.setattr(lapack._cell, "value", None)
    monkeypatch.setattr(lapack, "_address_of", lambda _: ctypes.cast(dgeev, ctypes.c_void_p).value)


@numba.njit
def eigenvalues(a, real, imaginary, scratch, ints):
    return spectrum.eigenvalues(a, real, imaginary, scratch, ints)


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_lapack_of_either_width(monkeypatch, integer):
    dgeev, real = diagonal_dgeev(integer), np.zeros(4)
    install(monkeypatch, dgeev)
    spectrum.prepare_eigenvalues(4)
    stale = np.full(4, -1, lapack.INTEGER)
    assert eigenvalues(np.diag([4.0, 5, 6, 7]).ravel(), real, np.zeros(4), np.zeros(32), stale)
    assert real.tolist() == [4, 5, 6, 7]


def test_lapack_that_misreads_its_arguments_is_refused(monkeypatch):
    dgeev = diagonal_dgeev(ctypes.c_int32, status=-3)
    install(monkeypatch, dgeev)
    with pytest.raises(ImportError, match="LAPACK"):
        spectrum.prepare_eigenvalues(3)


def test_lapack_loads_without_its_package_and_leaves_that_whole():
    script = """
import sys
from continuation.numerics.compiler import lapack
lapack.load_dgeev()
import scipy.linalg
assert "dgeev" in scipy.linalg.cython_lapack.__pyx_capi__ and scipy.linalg.det([[2.0]]) == 2
assert lapack._address_of("dgeev") == lapack._cell.value
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_dependencies_are_bounded():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert all("<" in requirement for requirement in project["dependencies"])
    assert any(requirement.startswith("llvmlite") for requirement in project["dependencies"])


def test_compiled_operations_agree_with_numpy_everywhere():
    a, b, c = (entry("x", i) for i in range(3))
    special = {"exprel": node("exprel", a, value=1), "sinc": node("sinc", a, value=2)}
    special["tanh_slope"] = node("tanh_slope", a, node("tanh", a))
    nodes = [special.get(name) or node(name, *(a, b, c)[: kind.arity]) for name, kind in OPERATIONS.items()]
    nodes += [a**power for power in (2, -3, 0.5, -0.5, 1.7)]
    values = [-800.0, -2.5, -1.0, -0.3, 0.0, 1e-200, 0.3, 1.0, 2.0, 7.0, 800.0, np.inf, np.nan]
    x = np.full((len(values) ** 2, len(nodes)), 5.0)
    x[:, :2] = list(itertools.product(values, repeat=2))
    field = jit.Field(compile_field(nodes, 1), np.zeros(2), np.zeros(0, np.intp), np.zeros((1, 2)), 0, 0)
    found, expected = linearisation(field, x)[0].T, Formulas(nodes)(x=x.T)
    for formula, ours, theirs in zip(nodes, found, expected):
        known = ~np.isnan(x[:, 0]) | (formula.op != "heav")  # a comparison with NaN is false
        np.testing.assert_allclose(ours[known], theirs[known], rtol=1e-13, err_msg=formula.op)


def test_kernels_compiled_ahead_are_those_that_a_diagram_calls(fear):
    for kernel, arguments in itertools.chain(*companions.example_calls()):
        assert beside.signature_of(arguments) in kernel.signatures, kernel


def triple(x):
    return 3 * x


def halve(x):
    return x / 2


@pytest.fixture
def kernels(cold, monkeypatch):
    """One that leads the first share, one of the second, and one of neither."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    monkeypatch.setattr(beside, "_can_fork", lambda: True)
    leader, second, other = map(jit.kernel, (double, triple, halve))
    beside.leads_share(leader)
    with beside.compiling_beside(lambda: ([(leader, (1.0,))], [(second, (1.0,))])):
        yield leader, second, other


def test_the_first_share_comes_back_through_the_cache(kernels):
    leader, second, other = kernels
    assert other(1.0) == 0.5 and leader(1.0) == 2.0
    assert leader.stats.cache_hits and not leader.stats.cache_misses and second(1.0) == 3.0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("leader_comes_first", [False, True])
def test_each_kernel_of_the_second_share_is_compiled_once(cold, monkeypatch, leader_comes_first):
    monkeypatch.setattr(beside, "_can_fork", lambda: True)
    (inlet, outlet), leader = os.pipe(), jit.kernel(double)
    beside.leads_share(leader)
    second = [(SimpleNamespace(compile=lambda _, k=k: os.write(outlet, bytes([k]))), ()) for k in range(9)]
    with beside.compiling_beside(lambda: ([(leader, (1.0,))], second)):
        assert leader_comes_first or jit.kernel(halve)(1.0) == 0.5
        assert leader(1.0) == 2.0
    assert sorted(os.read(inlet, 99)) == list(range(9))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_share_that_is_never_needed_ends_with_the_job(cold, monkeypatch):
    monkeypatch.setattr(beside, "_can_fork", lambda: True)
    endless = SimpleNamespace(compile=lambda _: signal.pause())
    with beside.compiling_beside(lambda: ([(endless, ())], [])):
        assert jit.kernel(double)(1.0) == 2.0
        child = beside._active.helper._child
        os.kill(child, 0)
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_spare_work_follows_the_shares_and_is_not_awaited(cold, monkeypatch):
    monkeypatch.setattr(beside, "_can_fork", lambda: True)
    (inlet, outlet), leader = os.pipe(), jit.kernel(double)
    beside.leads_share(leader)
    with beside.compiling_beside(lambda: ([(leader, (1.0,))], []), lambda: os.write(outlet, b"!") and signal.pause()):
        assert jit.kernel(halve)(1.0) == 0.5 and leader(1.0) == 2.0 and os.read(inlet, 1) == b"!"
