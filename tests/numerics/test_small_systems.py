"""Small dense linear algebra in kernels, against NumPy."""

import numpy as np
import pytest

from continuation.numerics import square
from continuation.numerics.compiler.jit import kernel
from continuation.numerics.null_vectors import fill_null_vector
from continuation.numerics.small_spectrum import small_eigenvalues


@kernel
def spectrum(matrix, real, imaginary):
    return small_eigenvalues(matrix, real, imaginary)


@kernel
def null_vector(matrix, columns, out):
    return fill_null_vector(matrix, columns, out)


@kernel
def solve_transposed(system):
    square.factor(system)
    square.solve_transposed(system)


for compiled in (spectrum, null_vector, solve_transposed):
    compiled._cache.disable()  # this file is not part of the cache's name


def matrices(n):
    rng = np.random.default_rng(n)
    for _ in range(50):
        matrix, units = rng.normal(size=(n, n)), 10 ** rng.uniform(-4, 4, n)
        yield matrix
        yield matrix * units / units[:, None]
        yield matrix * units[:, None]
        yield matrix * (rng.random((n, n)) < 0.4) + np.diag(rng.normal(size=n))
        yield np.triu(matrix)
    yield np.zeros((n, n))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 10])
def test_eigenvalues_are_accurate_to_the_rounding_of_the_largest(n):
    for matrix in matrices(n):
        matrix, parts = matrix / (np.abs(matrix).max() or 1), np.empty((2, n))
        assert spectrum(matrix.copy(), *parts)
        ours, theirs = np.sort_complex(parts[0] + 1j * parts[1]), np.sort_complex(np.linalg.eigvals(matrix))
        assert np.abs(ours - theirs).max() <= 1e-12 * np.abs(theirs).max()


def test_eigenvalues_that_do_not_converge_are_not_given():
    assert not spectrum(np.roll(np.eye(4), 1, axis=0), *np.empty((2, 4)))


def test_a_transposed_system_is_solved_by_the_same_factors():
    rng, system = np.random.default_rng(0), square.square(6)
    matrix, side = rng.normal(size=(6, 6)) * 10.0 ** np.arange(6)[:, None], rng.normal(size=6)
    system.matrix[:], system.side[:] = matrix, side
    solve_transposed(system)
    assert system.side == pytest.approx(np.linalg.solve(matrix.T, side), rel=1e-11)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 3), (3, 4), (6, 7)])
def test_null_vectors(shape):
    rng, rank = np.random.default_rng(0), shape[1] - 1
    matrix = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    columns, out = np.empty(shape[1], np.intp), np.empty(shape[1])
    assert null_vector(matrix.copy(), columns, out)
    assert abs(out @ np.linalg.svd(matrix)[2][-1]) == pytest.approx(1.0)
    assert null_vector(0 * matrix, columns, out) and np.linalg.norm(out) == 1


def test_a_matrix_that_is_not_finite_has_no_null_vector():
    assert not null_vector(np.array([[1.0, np.nan]]), np.empty(2, np.intp), np.empty(2))
