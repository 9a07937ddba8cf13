"""Spectra, their noise, and forms in plain numbers, against closed forms and NumPy."""

import numpy as np
import pytest

import continuation as ct
from continuation.model.derivatives import along
from continuation.model.interpreter import Formulas
from continuation.problems.dynamics.eigenvalues import spectrum_at
from continuation.problems.dynamics.normal_forms import hopf_mode
from continuation.problems.dynamics.system import System


def linear(n):
    """A system whose parameters are the entries of its Jacobian."""
    equations = {f"x{i}": " + ".join(f"a{i}{j}*x{j}" for j in range(n)) for i in range(n)}
    return System(ct.Model(equations, {f"a{i}{j}": 1 + i * j for i in range(n) for j in range(n)}), reduce=False)


def spectrum(matrix):
    matrix = np.array(matrix, float)
    return spectrum_at(linear(len(matrix)), np.append(matrix, 0.0), np.zeros(len(matrix)))


@pytest.mark.parametrize("n", [1, 2, 3, 5])
@pytest.mark.parametrize("size", [1.0, 1e-180, 1e180])
def test_values_and_vectors_on_both_sides(n, size):
    for matrix in np.random.default_rng(n).normal(size=(10, n, n)):
        found = spectrum(size * matrix)
        values, expected = found.values / size, np.linalg.eigvals(matrix)
        assert values == pytest.approx(expected[np.lexsort((-expected.imag, -expected.real))], abs=1e-12)
        assert matrix @ found.vectors == pytest.approx(found.vectors * values, abs=1e-12)
        assert found.left @ matrix == pytest.approx(values[:, None] * found.left, abs=1e-12)
        assert np.linalg.norm(found.vectors, axis=0) == pytest.approx(1.0)


@pytest.mark.parametrize("matrix", [[[2, 0], [0, 2]], [[0, 0], [0, 0]], [[1, 3], [0, 1]], [[1, 0], [3, 1]]])
def test_double_eigenvalues_in_the_plane_have_vectors(matrix):
    found = spectrum(matrix)
    assert (found.values == matrix[0][0]).all() and np.isfinite(found.noise).all()
    assert matrix @ found.vectors == pytest.approx(matrix[0][0] * found.vectors)
    assert np.linalg.norm(found.vectors, axis=0) == pytest.approx(1.0)


def test_there_is_no_spectrum_without_a_jacobian():
    assert spectrum([[1, np.inf], [0, 1]]) is None and spectrum(np.diag([1, 2, np.nan])) is None


def test_a_fast_rate_leaves_a_slow_one_its_sign():
    found = spectrum([[-1e-9, 1, 0], [0, -1, 1], [0, 0, -1e9]])
    assert found.values[0] == pytest.approx(-1e-9, rel=1e-12) and found.noise[0] < 1e-20


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6, 1e-8, 0.0])
def test_a_zero_beside_a_second_eigenvalue_has_no_sign(gap):
    for basis in np.eye(3) + 0.3 * np.random.default_rng(0).normal(size=(10, 3, 3)):
        found = spectrum(basis @ [[0, 1, 0], [0, -gap, 0], [0, 0, -1]] @ np.linalg.inv(basis))
        assert abs(found.values[0].real) <= found.noise[0] <= 1.01e-6
        assert gap < 1e-4 or found.noise[1] < gap / 100


@pytest.mark.parametrize("gap", [1e-7, 3e-8, 1e-8, 1e-9])
def test_two_real_eigenvalues_that_round_to_a_pair_get_no_sign(gap):
    bases = np.eye(3) + 0.3 * np.random.default_rng(1).normal(size=(200, 3, 3))
    for basis in bases:
        found = spectrum(basis @ [[0, 1, 0], [0, -gap, 0], [0, 0, -1]] @ np.linalg.inv(basis))
        assert abs(found.values[0].real) <= found.noise[0]


def test_the_real_part_of_a_close_pair_keeps_its_sign():
    basis = np.eye(3) + 0.3 * np.random.default_rng(0).normal(size=(3, 3))
    found = spectrum(basis @ [[1e-10, 1, 0], [-1e-8, 1e-10, 0], [0, 0, -1]] @ np.linalg.inv(basis))
    assert found.values[0].real == pytest.approx(1e-10, rel=0.01) and found.noise[0] < 1e-11


def test_the_mode_of_a_hopf_point():
    matrix = np.array([[0.0, -4.0, 0.0], [1.0, 0.0, 0.0], [1.0, 2.0, -3.0]])
    q, p = hopf_mode(linear(3), matrix, np.array([1.0, 10.0, 0.1]), 2.0)
    assert matrix @ q == pytest.approx(2j * q) and p @ matrix == pytest.approx(2j * p)
    assert (np.linalg.norm(q), p @ q) == pytest.approx((1, 1))


def test_a_form_at_one_place_ignores_an_infinite_slope_along_no_change():
    nodes = ct.Model({"x": "a*x^2*y + sqrt(y)", "y": "x/y"}, {"a": 3}).structure.equations
    form, p = Formulas(along(nodes, "x", "u", 2)), np.array([3.0])
    assert form.at(x=np.array([2.0, 4.0]), p=p)(u=[1j, 1]) == pytest.approx([48j + 12.25, 0.25j - 0.125])
    assert form.at(x=np.array([2.0, 0.0]), p=p)(u=[1j, 0])[0] == 0
    assert form(x=np.array([[2.0, 2.0], [0.0, 4.0]]), p=p[:, None], u=np.array([[1.0], [0.0]]))[0].tolist() == [0, 48]


@pytest.mark.parametrize("rate", [1e-150, 1e150])
def test_eigenvalues_along_a_branch_in_an_extreme_unit_of_time(rate):
    rows = {"x": "p - x + 2*y", "y": "-3*y + z", "z": "-4*z"}
    model = ct.Model({name: f"{rate}*({row})" for name, row in rows.items()}, {"p": 1.0})
    (branch,) = ct.diagram(model, {"p": (0.5, 2)}, search=False).branches
    assert np.abs(branch.eigenvalues / rate - [-1, -3, -4]).max() < 1e-12
