"""The pieces that the modes along an orbit call for, against NumPy's eigenvalues."""

import math

import numpy as np
import pytest

from continuation.numerics.modes import count_pieces, filter_flow
from continuation.numerics.spectrum import prepare_eigenvalues

prepare_eigenvalues(4)


def test_pieces_follow_the_eigenvalues_at_both_ends_and_the_middle():
    rng = np.random.default_rng(0)
    jacobians = rng.normal(size=(9 * 7 + 1, 4, 4)) * 20 - np.diag([0, 0, 50, 1e4])
    jacobians[-1], durations, pieces = jacobians[0], rng.uniform(0.1, 1, 9), np.empty((4, 9))
    growth = count_pieces(jacobians[:-1:7].copy(), jacobians[3::7].copy(), np.geomspace(0.1, 10, 4), durations, pieces)
    exponents = np.linalg.eigvals([jacobians[k::7][:9] for k in (0, 3, 7)]) * durations[:, None]
    live = np.ceil(np.where(exponents.real > -15, abs(exponents), 1e-9).max(axis=(0, 2)) / 2)
    decays = np.ceil(np.sort(-exponents.real).max(axis=0).T / 3)
    assert pieces.tolist() == [live.tolist(), *np.maximum(live, decays[1:]).tolist()]
    assert growth == pytest.approx(exponents[1].real.max(axis=1).clip(0).sum())


def test_a_jacobian_that_is_not_finite_gives_no_count():
    jacobians = np.zeros((2, 2, 3, 3))
    jacobians[1, 1, 1, 2] = np.nan
    assert math.isnan(count_pieces(*jacobians, np.ones(3), np.ones(2), np.empty((3, 2))))


def test_the_error_of_a_flow_in_a_damped_mode_is_filtered_out():
    maps, flow = np.tile(np.diag([1.0, 0.01]), (5, 1, 1)), np.tile([1.0, 0.3], (5, 1))
    filter_flow(maps, flow)
    assert flow == pytest.approx(np.tile([1.0, 0.0], (5, 1)), abs=1e-12)
