"""Normal-form coefficients, from exact second and third derivatives, by the projection method (Kuznetsov, 2004)."""

import math
from typing import NamedTuple

import numpy as np

from .eigenvalues import neighbours, spectrum_of
from .system import System

_ROUNDING = 1e-13  # relative: what solves and eigenvectors leave in a state or in a term


def _critical_vectors(
    system: System, jacobian: np.ndarray, scale: np.ndarray, omega: float, units: np.ndarray | None = None
) -> tuple[list[complex], list[complex]]:
    spectrum = spectrum_of(jacobian, jacobian, scale)
    if spectrum is None:
        raise np.linalg.LinAlgError("the Jacobian has no eigenvectors")
    gaps = [abs(value - 1j * omega) for value in spectrum.values.tolist()]
    nearest = gaps.index(min(gaps))
    right, p = spectrum.vectors[:, nearest], spectrum.left[nearest].tolist()
    length = math.hypot(*map(abs, (system.own_part(right) if units is None else right / units).tolist()))
    q = [part / (length or math.nan) for part in right.tolist()]
    overlap = sum(a * b for a, b in zip(p, q)) or math.nan
    return q, [part / overlap for part in p]


def hopf_mode(system: System, jacobian: np.ndarray, scale: np.ndarray, omega: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvector q for the eigenvalue nearest i*omega, of length 1 in the user's states, and the left
    eigenvector p, as a row, with p q = 1."""
    q, p = _critical_vectors(system, jacobian, scale, omega)
    return np.array(q), np.array(p)


def signed_lyapunov(system: System, parameters: np.ndarray, x: np.ndarray, omega: float, error: float) -> float | None:
    """Re(c1)/omega in w' = i omega w + c1 w|w|^2, with <q, q> = 1 in the user's states. None where it is not defined.

    The free parameters are known to `error`. The result is 0 if that leaves it no sign.
    """
    found = lyapunov_and_noise(system, parameters, x, omega, error)
    return None if found is None else found[0]


def lyapunov_and_noise(
    system: System, parameters: np.ndarray, x: np.ndarray, omega: float, error: float, units: np.ndarray | None = None
) -> tuple[float, float] | None:
    """`signed_lyapunov`, and the size under which it has no sign. With `units`, q has length 1 in those."""
    moved = parameters.copy()
    for index in system.free:
        moved[index] += error
    jacobians, scale, beside = neighbours(system, parameters, x, _ROUNDING, moved)
    try:
        here = _Projection(system, parameters, x, *_critical_vectors(system, jacobians[0], scale, omega, units))
        there = _Projection(system, moved, beside, *_critical_vectors(system, jacobians[1], scale, omega, units))
        responses = _responses(jacobians, scale, omega, [here.forcings(), there.forcings()])
    except np.linalg.LinAlgError:
        return None
    (l1, terms), (other, _) = here.coefficient(omega, *responses[0]), there.coefficient(omega, *responses[1])
    if not math.isfinite(l1):
        return None
    noise = _ROUNDING * terms + (abs(other - l1) if math.isfinite(other) else 0.0)
    return l1 if abs(l1) > noise else 0.0, noise


class _Coefficient(NamedTuple):
    value: float
    terms: float  # the size of what was summed for it


class _Projection:
    """The terms of l1 at one place, in plain numbers: NumPy would spend longer on calls than on vectors this short."""

    def __init__(
        self, system: System, parameters: np.ndarray, x: np.ndarray, q: list[complex], p: list[complex]
    ) -> None:
        self.second, self.third = (form.at(x=x, p=parameters) for form in system.equations.higher_derivatives)
        self.q, self.conjugate, self.p = q, [part.conjugate() for part in q], p

    def forcings(self) -> list[list[complex]]:
        return [self.second(u=self.q, v=self.conjugate), self.second(u=self.q, v=self.q)]

    def coefficient(self, omega: float, mean_shift: list[complex], harmonic: list[complex]) -> _Coefficient:
        rates = (
            self.third(u=self.q, v=self.q, w=self.conjugate),
            self.second(u=self.q, v=[2 * part for part in mean_shift]),
            self.second(u=self.conjugate, v=harmonic),
        )
        terms, twice = [a * b for rate in rates for a, b in zip(self.p, rate)], 2 * float(omega) or math.nan
        return _Coefficient(sum(terms).real / twice, sum(math.hypot(term.real, term.imag) for term in terms) / twice)


def _responses(
    jacobians: np.ndarray, scale: np.ndarray, omega: float, forcings: list[list[list[complex]]]
) -> list[list[list[complex]]]:
    """For each Jacobian, the responses to a steady forcing and to one of twice the frequency."""
    n = len(scale)
    operators = np.empty((len(jacobians), 2, n, n), complex)
    operators[:] = (jacobians * (scale / -scale[:, None]))[:, None]
    operators.reshape(-1, 2, n * n)[:, 1, :: n + 1] += 2j * omega
    return (scale * np.linalg.solve(operators, (np.array(forcings) / scale)[..., None])[..., 0]).tolist()
