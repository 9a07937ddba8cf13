"""Normal-form coefficients, from exact second and third derivatives, by the projection method (Kuznetsov, 2004)."""

import math

import numpy as np

from .eigenvalues import jacobian_at
from .system import System

_ROUNDING = 1e-13  # relative: what solves and eigenvectors leave in a state or in a term


def hopf_mode(system: System, jacobian: np.ndarray, scale: np.ndarray, omega: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvector q for the eigenvalue nearest i*omega, of length 1 in the user's states, and the left
    eigenvector p, as a row, with p q = 1. A stack of Jacobians gives a stack of each."""
    scaled = (jacobian * scale / scale[:, None]).reshape(-1, len(scale), len(scale))
    values, columns = np.linalg.eig(np.concatenate([scaled, scaled.transpose(0, 2, 1)]))
    nearest = columns[np.arange(len(values)), :, np.abs(values - 1j * omega).argmin(axis=1)]
    q, p = nearest[: len(scaled)] * scale, nearest[len(scaled) :] / scale
    q = q / np.linalg.norm(system.own_part(q.T), axis=0)[:, None]
    return q.reshape(jacobian.shape[:-1]), (p / (p * q).sum(axis=1, keepdims=True)).reshape(jacobian.shape[:-1])


def first_lyapunov(
    system: System, parameters: np.ndarray, x: np.ndarray, omega: float, units: np.ndarray | None = None
) -> float | None:
    """Re(c1)/omega in w' = i omega w + c1 w|w|^2, with <q, q> = 1. None where it is not defined.

    The length of q is taken in the user's states, or in the kept states divided by `units`.
    """
    (l1,), _ = _lyapunov(system, parameters[None], x[None], omega, units)
    return l1 if math.isfinite(l1) else None


def signed_lyapunov(system: System, parameters: np.ndarray, x: np.ndarray, omega: float, error: float) -> float | None:
    """`first_lyapunov` at a point whose free parameters are known to `error`; 0 if that leaves it no sign."""
    found = lyapunov_and_noise(system, parameters, x, omega, error)
    return None if found is None else found[0]


def lyapunov_and_noise(
    system: System, parameters: np.ndarray, x: np.ndarray, omega: float, error: float, units: np.ndarray | None = None
) -> tuple[float, float] | None:
    """`signed_lyapunov`, and the size under which it has no sign."""
    moved = parameters.copy()
    moved[[system.index(axis.name) for axis in system.axes]] += error
    shares = _ROUNDING / np.sqrt(np.arange(1, system.n + 1))
    beside = x + np.where(system.invariant & (x == 0), 0.0, shares * np.maximum(np.abs(x), system.scale))
    (l1, other), (terms, _) = _lyapunov(system, np.array([parameters, moved]), np.array([x, beside]), omega, units)
    if not math.isfinite(l1):
        return None
    noise = _ROUNDING * terms + (abs(other - l1) if math.isfinite(other) else 0.0)
    return l1 if abs(l1) > noise else 0.0, noise


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix times its vector, without the states that do not move: across a plane, slopes may be infinite."""
    return np.einsum("kij,kj->ki", np.where(vectors[:, None] != 0, matrices, 0.0), vectors)


def _lyapunov(
    system: System, parameters: np.ndarray, x: np.ndarray, omega: float, units: np.ndarray | None
) -> tuple[list[float], list[float]]:
    """At each row of parameters and states: the coefficient or NaN, and the size of the terms summed for it."""
    (second, third), identity = system.equations.higher_derivatives, np.eye(system.n)
    jacobians = np.array([jacobian_at(system, *place) for place in zip(parameters, x)])
    scale = np.maximum(np.abs(x[0]), system.scale)
    scaled = jacobians * scale / scale[:, None]
    try:
        q, p = hopf_mode(system, jacobians, scale, omega)
        if units is not None:
            lengths = np.linalg.norm(q / units, axis=1, keepdims=True)
            q, p = q / lengths, p * lengths
        places = {"x": x.T[..., None], "p": parameters.T[..., None], "u": q.T[..., None]}
        along_q = second(**places, v=identity[:, None]).transpose(1, 0, 2)  # the matrices of B(q, .)
        sides = np.array([_times(along_q, q.conj()), _times(along_q, q)]) / scale
        operators = np.array([-scaled, 2j * omega * identity - scaled])
        mean_shift, harmonic = scale * np.linalg.solve(operators, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return [math.nan] * len(x), [math.nan] * len(x)
    cubic = third(x=x.T, p=parameters.T, u=q.T, v=q.T, w=q.T.conj()).T
    terms = p * np.array([cubic, 2 * _times(along_q, mean_shift), _times(along_q.conj(), harmonic)]) / (2 * omega)
    return terms.real.sum(axis=(0, 2)).tolist(), np.abs(terms).sum(axis=(0, 2)).tolist()
