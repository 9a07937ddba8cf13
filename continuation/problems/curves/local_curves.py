"""The curves of folds, Hopf points and branch points: their first frames, and the points on them."""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...numerics.critical import BRANCHING, EXTRA, FOLD, HOPF, LEFT, RIGHT, new_frame
from ...numerics.critical_tests import L1_GAIN, MARGIN, TEST_NOISE, cusp_test, hopf_tests, pole_weight
from ...results.ends import End, Reason
from ...tracking.locate import NOISE_MARGIN, solve_error
from ...tracking.problem import Axis, Crossing, Event, Track, changes_sign
from ...tracking.zeros import LostError
from ..dynamics.eigenvalues import COMMON_NOISE, spectrum_of
from ..dynamics.normal_forms import lyapunov_and_noise
from ..dynamics.system import System
from .equilibrium_curves import CurvePoint, EquilibriumCurve, crossing_of_test

_ZERO_EIGENVALUE = 1e-6  # relative: zero, to the accuracy of a located point
_STANDSTILL = 1e-9  # scaled speed of the parameters, below which they give no direction
_NO_UNFOLDING = 1e-6  # of the second derivatives: zero, where Newton's method has met a double root
_OFF_AXES = complex(0.6, 0.8)  # the direction of a shift that is unlikely to be an eigenvalue
_NEARLY_THERE = 0.99  # of the way to a BT or ZH point: l1 can still be computed there


def _frame(right: np.ndarray, left: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """From rows of right and left vectors."""
    frame = new_frame(left.shape[1])
    frame[RIGHT : RIGHT + len(right), : right.shape[1]], frame[LEFT : LEFT + len(left), : left.shape[1]] = right, left
    frame[EXTRA, : extra.size] = extra.ravel()
    return frame


class FoldCurve(EquilibriumCurve):
    kind, condition, own_tests = "LP", FOLD, ("BT", "CP")

    def inspect(self, point: CurvePoint, scale: np.ndarray, is_neutral: np.ndarray) -> tuple[list[float], list[int]]:
        # The frame is in the scales of the step's start, which differ from step to step only by positive factors.
        left, right = point.frame[LEFT, : len(self.moving)], point.frame[RIGHT, : len(self.moving)]
        if math.isnan(point.quadratic):  # differences have not settled it
            direction = np.zeros(self.system.n)
            direction[self.moving] = right * scale[self.moving]
            second = self.system.equations.higher_derivatives[0](
                x=point.x, p=self.parameters_of(point), u=direction, v=direction
            )
            point.quadratic = float(left @ (second / scale[:-2])[self.moving])
        tests = [float(left @ right), float(cusp_test(point.tangent, scale, point.quadratic))]
        return tests, [int(np.abs(point.eigenvalues).argmin())]

    def other_crossing(self, eigenvalue: complex) -> str | None:
        return "ZH" if eigenvalue.imag > 0 else None

    def _push(self, point: CurvePoint) -> np.ndarray:
        """How each parameter moves f out of the range of J."""
        return point.frame[LEFT, : len(self.moving)] @ self.restricted(point.y, self.scale_at(point.y))[1][:, -2:]

    def _takens_or_invasion(self, point: CurvePoint) -> str | None:
        return None if (self.has_vanished(point) & ~self.pinned).any() else "BT"

    def own_crossings(self, a: CurvePoint, b: CurvePoint) -> list[Crossing[CurvePoint]]:
        found: list[Crossing[CurvePoint]] = []
        if changes_sign(a.tests[0], b.tests[0], TEST_NOISE):
            found.append(crossing_of_test(0, self._takens_or_invasion))
        if changes_sign(a.tests[1], b.tests[1], TEST_NOISE):
            before, after = self._push(a), self._push(b)
            if before @ after < 0:  # it touches a curve of branch points, where the defining system is singular
                found.append(Crossing(lambda point: float(before @ self._push(point)), lambda _: "CP", singular=True))
            else:
                found.append(Crossing(lambda point: point.quadratic, lambda _: "CP"))
        return found

    def is_unfolded(self, x: np.ndarray, values: Sequence[float]) -> bool:
        """Whether a parameter moves f out of the range of a singular J. If none does, this is a branch point."""
        matrix, frame = self.defining(np.concatenate([x, values]))
        push = frame[LEFT, : len(self.moving)] @ matrix[:-1, -2:]
        return bool(np.abs(push).max() > _NO_UNFOLDING * np.abs(matrix[-1]).max())


def _critical_pair(eigenvalues: np.ndarray, product: float) -> tuple[list[int], float]:
    """The two eigenvalues nearest +-i sqrt(product), with their product. Past a BT point they are real."""
    values, target = eigenvalues.tolist(), cmath.sqrt(complex(-product))
    gaps = [abs(value - target) for value in values]
    first = gaps.index(min(gaps))
    wanted = values[first].conjugate() if values[first].imag else -target
    gaps = [math.inf if k == first else abs(value - wanted) for k, value in enumerate(values)]
    second = gaps.index(min(gaps))
    return [first, second], (values[first] * values[second]).real


def _critical_plane(jacobian: np.ndarray, product: float) -> tuple[np.ndarray, np.ndarray]:
    """Rows that span the invariant plane of the critical pair, and the dual rows of the left one, beside a BT point."""
    if len(jacobian) == 2:
        return np.eye(2), np.eye(2)
    jacobian = jacobian.copy()
    spectrum = spectrum_of(jacobian, jacobian, np.ones(len(jacobian)))
    if spectrum is None:
        raise np.linalg.LinAlgError("the Jacobian has no eigenvalues")
    values, critical = spectrum.values, _critical_pair(spectrum.values, product)[0]
    first, second = map(values.item, critical)
    identity = np.eye(len(jacobian))
    # The plane is the kernel of (J - first)(J - second). Each factor is divided by J - shift,
    # or the square of a fast rate would drown the slow ones.
    shift = _OFF_AXES * max(abs(first), np.abs(np.delete(values, critical)).min())
    inverse = np.linalg.inv(jacobian - shift * identity)
    factors = identity + (shift - first) * inverse, identity + (shift.conjugate() - second) * inverse.conj()
    left, _, right = np.linalg.svd((factors[0] @ factors[1]).real)
    return right[-2:], np.linalg.solve(left[:, -2:].T @ right[-2:].T, left[:, -2:].T)


def hopf_frequencies(kind: str, point: CurvePoint) -> list[float]:
    """Those of the Hopf curves through a BT, ZH or HH point."""
    if kind == "BT":
        return [0.0]
    upper = point.eigenvalues[point.eigenvalues.imag > 0]
    return upper.imag[np.abs(upper.real / upper.imag).argsort()][: 2 if kind == "HH" else 1].tolist()


def _state(index: int, point: CurvePoint) -> float:
    return float(point.x[index])


def _bautin_or_pole(point: CurvePoint) -> str | None:
    """A weighted l1 also changes sign with its weight, at a ZH point."""
    return None if (np.abs(point.others) < _ZERO_EIGENVALUE * point.omega).any() else "GH"


class HopfCurve(EquilibriumCurve):
    """The sum of a pair of eigenvalues is zero. That stays regular at a BT point."""

    kind, condition, critical_count, own_tests = "H", HOPF, 2, ("BT", "GH")

    def first_frame(self, y: np.ndarray, omega: float) -> np.ndarray | None:
        if (frame := super().first_frame(y, omega)) is not None:
            return frame
        jacobian = self.restricted(y, self.scale_at(y))[1][:, :-2]
        plane, dual = _critical_plane(jacobian, omega**2)
        return _frame(plane, dual, dual.dot(jacobian.dot(plane.T)))

    def inspect(self, point: CurvePoint, scale: np.ndarray, is_neutral: np.ndarray) -> tuple[list[float], list[int]]:
        (a, b, c, d), vectors = point.frame[EXTRA, :4], point.frame[:, : len(self.moving)]
        critical, product = _critical_pair(point.eigenvalues, a * d - b * c)
        point.omega = math.sqrt(max(product, 0.0))
        jacobian = self.restricted(point.y, scale)[1][:, :-2]
        share = np.abs(vectors[RIGHT : RIGHT + 2].T @ vectors[LEFT : LEFT + 2])
        rate: Any = np.linalg.norm(share @ np.abs(jacobian) @ share)  # of the terms that make up the pair
        found, error = None, solve_error(self, point)
        if product > 0:
            found = lyapunov_and_noise(self.system, self.parameters_of(point), point.x, point.omega, error, scale[:-2])
        others = [k for k in range(len(is_neutral)) if k not in critical]
        point.weight = float(pole_weight(point.eigenvalues[others].tolist(), point.omega, rate))
        weighted = math.nan
        if found is not None:
            l1, noise = found
            point.l1 = 0.0 if any(map(is_neutral.item, others)) else l1  # as on a line of equilibria
            point.noises[1] = NOISE_MARGIN * L1_GAIN * noise * abs(point.weight)
            weighted = point.l1 * point.weight
        return list(map(float, hopf_tests(product, rate, weighted))), critical

    @cached_property
    def _populations(self) -> list[int]:
        return [i for i in self.moving.tolist() if self.system.invariant[i]]

    def own_crossings(self, a: CurvePoint, b: CurvePoint) -> list[Crossing[CurvePoint]]:
        if changes_sign(a.tests[0], b.tests[0], TEST_NOISE):
            self._rule_out_bautin(a, (b.arc - a.arc) * a.tests[0] / (a.tests[0] - b.tests[0]))
            return [crossing_of_test(0, lambda _: "BT")]
        # On an invariant plane it meets the Hopf curve of that plane, and the defining system is singular.
        if passing := [state for state in self._populations if a.y[state] * b.y[state] < 0]:
            state = passing[0]
            for end in (a, b):
                self._rule_out_bautin(end, (b.arc - a.arc) * end.x[state] / (a.x[state] - b.x[state]))
            return [Crossing(partial(_state, state), lambda _: "ZH", singular=True)]
        if changes_sign(a.tests[1], b.tests[1]):
            return [crossing_of_test(1, _bautin_or_pole)]
        if changes_sign(a.l1, b.l1):  # through a pole, or at a GH point beside a ZH point that has none
            return [Crossing(lambda point: point.tests[1] * point.weight, _bautin_or_pole)]
        return []

    def _rule_out_bautin(self, point: CurvePoint, ds: float) -> None:
        """No GH point can be bracketed across a place where l1 is singular, ds away. One before it cuts the step."""
        last = self.advance(point, _NEARLY_THERE * ds)
        if last is not None and changes_sign(point.l1, last.l1):
            raise LostError

    def other_crossing(self, eigenvalue: complex) -> str | None:
        return "HH" if eigenvalue.imag > 0 else "ZH"

    def ends_at(self, track: Track[CurvePoint], event: Event[CurvePoint]) -> End | None:
        if event.kind != "BT":
            return None
        if (self.has_vanished(event.sample) & ~self.pinned).any():
            track.events.remove(event)
            return End(Reason.JOINED, f"its frequency and a population vanish together at {self.where(event.sample)}")
        return End(Reason.JOINED, f"ends at a Bogdanov-Takens point, {self.where(event.sample)}")


class BranchPointCurve(EquilibriumCurve):
    """[J f_p] loses rank, with p across the curve. That is one condition too many, unless an invariant plane or a
    symmetry meets it, so f is unfolded by a multiple of the left null vector, which must then come out as zero."""

    kind, condition = "BP", BRANCHING

    def __init__(self, system: System, axes: Sequence[Axis], x: np.ndarray) -> None:
        super().__init__(system, axes, x)
        y = np.concatenate([x, [(axis.low + axis.high) / 2 for axis in axes]])
        self.moving = np.flatnonzero(
            ~self.pinned | np.isfinite(self.derivatives(y, self.scale_at(y))[1][:, :-2]).all(axis=0)
        )
        self.across = np.array([1.0, 0.0])  # a first guess of the direction across the curve
        self.looks_ahead = False  # that direction is renewed after each step

    def _along(self, across: np.ndarray) -> np.ndarray:
        """The map from (x, distance across) to y."""
        embedding = np.eye(len(self.moving) + 2, len(self.moving) + 1)
        embedding[-2:, -1] = across
        return embedding

    def first_frame(self, y: np.ndarray, omega: float) -> np.ndarray:
        return self._singular_vectors(y, self.scale_at(y))

    def _singular_vectors(self, y: np.ndarray, scale: np.ndarray) -> np.ndarray:
        left, _, right = np.linalg.svd(self.restricted(y, scale)[1] @ self._along(self.across))
        return _frame(right[-2:], left.T[-1:], self.across)

    def _turn_frame(self, point: CurvePoint, scale: np.ndarray) -> None:
        first, second = point.rates[0] / scale[-2], point.rates[1] / scale[-1]
        if (speed := math.hypot(first, second)) > _STANDSTILL:
            self.across = np.array([-second / speed, first / speed])
            point.frame = self._singular_vectors(point.y, scale)

    def _completed(self, point: CurvePoint, scale: np.ndarray) -> CurvePoint:
        if point.is_clear:
            self._turn_frame(point, scale)
        return super()._completed(point, scale)

    def inspect(self, point: CurvePoint, scale: np.ndarray, is_neutral: np.ndarray) -> tuple[list[float], list[int]]:
        self._turn_frame(point, scale)
        return [], [int(np.abs(point.eigenvalues).argmin())]

    def other_crossing(self, eigenvalue: complex) -> str | None:
        return "ZH" if eigenvalue.imag > 0 else None

    def _among_present(self, point: CurvePoint) -> np.ndarray:
        """The scaled Jacobian of the states that are not absent populations."""
        present = ~self.has_vanished(point)
        return self.derivatives(point.y, self.scale_at(point.y))[1][:, :-2][present][:, present]

    def _pair_sum(self, point: CurvePoint) -> float:
        """The second eigenvalue from zero. Its sum with the first stays accurate where the two meet."""
        values = point.eigenvalues
        return float(values[np.abs(values).argsort()[:2]].sum().real)

    def own_crossings(self, a: CurvePoint, b: CurvePoint) -> list[Crossing[CurvePoint]]:
        """A second zero eigenvalue is a BT point if the two share their eigenvector, and no population invades."""
        if all(p * q >= 0 for p, q in zip(a.tests, b.tests)):
            return []
        reals = [np.where(point.others.imag == 0, point.others.real, 0.0) for point in (a, b)]
        if not any(changes_sign(p, q, noise) for p, q, noise in zip(*reals, np.maximum(a.noises, b.noises))):
            return []
        first, second = map(self._among_present, (a, b))
        if len(first) < 2 or first.shape != second.shape or np.vdot(_null_dyad(first), _null_dyad(second)) >= 0:
            return []
        if not changes_sign(self._pair_sum(a), self._pair_sum(b)):
            raise LostError  # a third eigenvalue is nearer to zero at one end of the step
        return [Crossing(self._pair_sum, lambda _: "BT", noise=_common_noise)]


def _common_noise(point: CurvePoint) -> float:
    """That of a sum of two eigenvalues, which does not grow as they meet."""
    return MARGIN * (COMMON_NOISE + point.error) * float(np.abs(point.eigenvalues).max())


def _null_dyad(matrix: np.ndarray) -> np.ndarray:
    """The projector on the kernel, scaled to size 1. It flips where the left and right null vectors are orthogonal.

    Zero if the matrix is regular.
    """
    rates = np.abs(matrix).max(axis=1)
    rates = np.where(rates > 0, rates, 1.0)
    lefts, singular, rights = np.linalg.svd(matrix / rates[:, None])
    left, right = lefts[:, -1] / rates, rights[-1]
    if singular[-1] > _ZERO_EIGENVALUE * singular[0]:
        return np.zeros_like(matrix)
    return np.outer(right, left) * np.sign(left @ right) / np.linalg.norm(left)
