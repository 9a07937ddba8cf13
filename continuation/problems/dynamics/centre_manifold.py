"""The equations near an equilibrium, reduced to its critical modes and normalised (Kuznetsov, 1999).

The manifold x = K(w) and the normal form w' = R(w) satisfy K'(w) R(w) = f(K(w)). That is solved degree by degree, with
a term in R only where the equation for that term of K is singular.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.derivatives import along
from ...model.interpreter import Formulas
from ...model.lifts import Lifted
from ...model.series import Powers, series_in
from .eigenvalues import COMMON_NOISE, jacobian_at
from .equations import Equations
from .system import System

_RESONANT = 1e-6  # of the highest critical frequency: eigenvalues this close are equal, at a located point
_TIED = 0.999  # of the largest entry of a vector: rounding must not choose among entries that symmetry makes equal


class DegenerateError(ArithmeticError):
    """More modes are critical or resonant than this normal form has."""


class Term(NamedTuple):
    """A coefficient, and the size of what was summed for it."""

    value: float
    size: float


class Mode(NamedTuple):
    """Right and left vectors in scaled states, with left @ right = 1."""

    value: complex
    right: np.ndarray
    left: np.ndarray


@functools.lru_cache(maxsize=32)
def _second_derivative(equations: Equations) -> Formulas:
    n = len(equations.nodes)
    return Formulas(along(along(equations.nodes, "x", "u", n), "x", "u", n))


def taking_part(system: System, parameters: np.ndarray, x: np.ndarray, zeros: int) -> np.ndarray:
    """The states, less the absent populations: across their planes derivatives may be infinite. One stays if its
    growth rate is among the `zeros` eigenvalues nearest to zero."""
    absent = system.invariant & (x == 0)
    if zeros and absent.any():
        jacobian = jacobian_at(system, parameters, x)
        rates = np.abs(jacobian.diagonal())
        sizes = np.append(np.abs(np.linalg.eigvals(jacobian[~absent][:, ~absent])), rates[absent])
        absent &= ~(rates <= np.sort(sizes)[:zeros][-1])
    return np.flatnonzero(~absent)


class Neighbourhood:
    """The equations about x in the `moving` states, each divided by its scale. For a map they are F(x) - x."""

    def __init__(self, system: System, parameters: np.ndarray, x: np.ndarray, moving: np.ndarray) -> None:
        self.system, self.parameters, self.x, self.moving = system, parameters, x, moving
        self.scale = np.maximum(np.abs(x), system.scale)[moving]
        self.jacobian = jacobian_at(system, parameters, x)[moving[:, None], moving] * self.scale / self.scale[:, None]
        self._others, self._least_gap = np.empty(0, complex), 0.0

    def _unscaled(self, vectors: np.ndarray) -> np.ndarray:
        full = np.zeros((self.system.n, *vectors.shape[1:]), vectors.dtype)
        full[self.moving] = (vectors.T * self.scale).T
        return full

    def length(self, vector: np.ndarray) -> complex:
        """In the user's states, with the sign or phase of the largest entry there."""
        system, model = self.system, self.system.model
        own = system.own_part(self._unscaled(vector))
        if isinstance(model, Lifted):
            for circle in model.circles:
                angle, quarter = circle.angle(system.expand(self.x)), circle.period / 4
                way = np.subtract(circle.place(angle + quarter), circle.place(angle - quarter)) / (2 * circle.radius)
                own[circle.across], own[circle.up] = way @ own[[circle.across, circle.up]], 0.0
        sizes = np.abs(own)
        largest = int((sizes >= _TIED * sizes.max()).argmax())
        return own[largest] / sizes[largest] * np.sqrt(sizes @ sizes)

    def modes(self, frequencies: Sequence[float]) -> list[Mode]:
        """One for a frequency of zero, and a conjugate pair for any other."""
        (values, again), (rights, lefts) = np.linalg.eig(np.array([self.jacobian, self.jacobian.T]))
        modes, is_other = [], np.ones(len(values), dtype=bool)
        for omega in frequencies:
            k = np.abs(values - 1j * omega).argmin()
            right, left = rights[:, k] / self.length(rights[:, k]), lefts[:, np.abs(again - values[k]).argmin()]
            left, value = left / (left @ right), 1j * values[k].imag
            if not is_other[k] or bool(omega) != bool(value):
                raise DegenerateError("the critical eigenvalues are not distinct")
            modes += [Mode(value, right, left)] + ([Mode(-value, right.conj(), left.conj())] if omega else [])
            is_other[[k, np.abs(values - values[k].conjugate()).argmin()]] = False
        self._others = values[is_other]
        self._least_gap = max(_RESONANT * max(frequencies), COMMON_NOISE * np.abs(values).max())
        for mode in modes:
            self._rule_out_resonance(mode.value, [other for other in modes if other is not mode])
        return modes

    def _rule_out_resonance(self, value: complex, modes: Sequence[Mode]) -> None:
        if any(abs(other - value) <= self._least_gap for other in [*self._others.tolist(), *(m.value for m in modes)]):
            raise DegenerateError("a further eigenvalue is critical or resonant")

    def quadratic(self, vector: np.ndarray) -> np.ndarray:
        """The term of second order along a real vector. Quicker than `expanded`, for the many folds of diagrams."""
        second = _second_derivative(self.system.equations)(x=self.x, p=self.parameters, u=self._unscaled(vector))
        return second[self.moving] / (2 * self.scale)

    def expanded(self, manifold: np.ndarray, variables: int, order: int) -> np.ndarray:
        """The series of the equations on a series of scaled offsets from x."""
        series = series_in(variables, order)
        states = self._unscaled(manifold[:, : len(series.monomials)].astype(complex))
        states[:, 0] = self.x
        nodes = [self.system.equations.nodes[i] for i in self.moving]
        return series.evaluate(nodes, states, self.parameters) / self.scale[:, None]

    def _solved(self, value: complex, resonant: Sequence[Mode], forcing: np.ndarray) -> np.ndarray:
        """h with (value - J) h = forcing, but for the resonant modes, of which it has none."""
        n = len(forcing)
        matrix = np.zeros((n + len(resonant),) * 2, complex)
        matrix[:n, :n] = value * np.eye(n) - self.jacobian
        for k, mode in enumerate(resonant, n):
            matrix[:n, k], matrix[k, :n] = mode.right, mode.left
        return np.linalg.solve(matrix, np.append(forcing, np.zeros(len(resonant))))[:n]

    def normal_form(self, frequencies: Sequence[float], order: int) -> dict[tuple[int, Powers], Term]:
        """The real parts of the resonant terms, by equation and monomial. The variables are those of `modes`."""
        modes = self.modes(frequencies)
        count, values = len(modes), np.array([mode.value for mode in modes])
        turns = np.sign(values.imag) * (np.abs(values) == np.abs(values)[:, None])  # of each mode, with each phase
        series, terms = series_in(count, order), {}
        manifold = np.zeros((len(self.moving), len(series.monomials)), complex)
        manifold[:, 1 : count + 1] = np.transpose([mode.right for mode in modes])
        form = np.zeros((count, len(series.monomials)), complex)  # without its linear part
        for degree in range(2, order + 1):
            forcing = self.expanded(manifold, count, degree)
            carried = np.sum([series.times(series.slope(manifold, j), form[j]) for j in range(count)], axis=0)
            own = [k for k, m in enumerate(series.monomials) if sum(m) == degree]
            sizes = (np.abs(forcing[:, own]) + np.abs(carried[:, own])).max(axis=1)
            for k in own:
                m, rest = series.monomials[k], forcing[:, k] - carried[:, k]
                resonant = [j for j in range(count) if (turns @ m == turns[:, j]).all()]
                for j in resonant:
                    form[j, k] = modes[j].left @ rest
                    terms[j, m] = Term(float(form[j, k].real), float(np.abs(modes[j].left) @ sizes))
                if degree < order:
                    self._rule_out_resonance(values @ m, [modes[j] for j in range(count) if j not in resonant])
                    manifold[:, k] = self._solved(values @ m, [modes[j] for j in resonant], rest)
        return terms

    def jordan_chain(self) -> tuple[np.ndarray, np.ndarray]:
        """At a double zero: rows q0, q1 with J q0 = 0 and J q1 = q0, and their dual rows p0, p1."""
        lefts, singular, rights = np.linalg.svd(self.jacobian)
        if len(singular) < 2 or singular[-2] <= COMMON_NOISE * singular[0]:
            raise DegenerateError("the double eigenvalue has two eigenvectors")
        inverse = (rights[:-1].T / singular[:-1]) @ lefts[:, :-1].T
        q0, p1 = rights[-1] / self.length(rights[-1]), lefts[:, -1]
        q1 = inverse @ q0
        p1 = p1 / (p1 @ q1)
        p0 = p1 @ inverse
        return np.array([q0, q1]), np.array([p0 - (p0 @ q1) * p1, p1])
