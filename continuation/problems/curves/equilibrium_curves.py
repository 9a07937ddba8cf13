"""Curves, in two parameters, of equilibria that meet one more condition. The unknowns are y = (x, p1, p2)."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from ...numerics.compiler.jit import Field
from ...numerics.critical import HOPF, CurveWork, curve_work, new_frame
from ...numerics.critical_starts import first_frame
from ...numerics.critical_steps import curve_steps
from ...numerics.critical_tests import MARGIN, TEST_NOISE, TestWork, work_for_tests
from ...numerics.quiet_steps import HEAD, ONE_STEP, Pace
from ...tracking.problem import ASIDE, Axis, Crossing, Hold, Sample, changes_sign
from ..dynamics.base import FEW_STATES, QUIET_STEPS, PointProblem
from ..dynamics.eigenvalues import COMMON_NOISE, spectrum_at
from ..dynamics.system import System, linearisation

_VANISHED = 1e-7  # of its scale; above ABSENT, as a BT point on a plane is located less well
_NEAR_START = 1e-3  # scaled: a start that moves further has found another curve


@dataclass(slots=True, eq=False)
class CurvePoint(Sample):
    """`tests` holds the curve's own test functions, then the real parts of the eigenvalues that are not critical."""

    frame: np.ndarray = None  # type: ignore[assignment]  # vectors that the next solve starts from
    eigenvalues: np.ndarray = None  # type: ignore[assignment]
    others: np.ndarray = None  # type: ignore[assignment]
    noises: list[float] = field(default_factory=list)  # one for each test
    omega: float = 0.0
    l1: float = 0.0  # in scaled states, so that only its sign means anything; 0 if it has none
    quadratic: float = math.nan  # the coefficient of a fold's normal form, up to a positive factor
    weight: float = 0.0  # a factor that takes the poles out of l1
    is_clear: bool = False  # whether the kernel could tell the sign of every test
    stable: None = None

    @property
    def x(self) -> np.ndarray:
        return self.y[:-2]


@lru_cache(maxsize=16)
def _work_arrays(
    condition: int, moving: tuple[int, ...], pinned: bytes, floor: bytes, ranges: bytes, has_corners: bool, *_: int
) -> tuple[CurveWork, TestWork]:
    """Curves of one kind share them. They stay with one compiled function, and with one thread."""
    planes, scale = np.frombuffer(pinned, bool).copy(), np.frombuffer(floor)
    work = curve_work(
        condition, np.array(moving, np.intp), planes, scale, np.frombuffer(ranges).reshape(2, 2), has_corners
    )
    return work, work_for_tests(len(planes), len(moving))


class EquilibriumCurve(PointProblem[CurvePoint]):
    """The defining conditions act on the `moving` states; the others are populations held at zero."""

    kind: str
    condition: int  # which defining system the kernels solve
    critical_count = 1  # of eigenvalues on the imaginary axis
    own_tests: Sequence[str] = ()

    def __init__(self, system: System, axes: Sequence[Axis], x: np.ndarray) -> None:
        super().__init__(system, system.parameters, axes)
        self.pinned = system.invariant & (x == 0)
        self.moving = (~self.pinned).nonzero()[0]
        self.looks_ahead = system.n <= FEW_STATES

    @property
    def _field(self) -> Field:
        return self.system.bench(self.fixed, self._free).field

    @cached_property
    def _works(self) -> tuple[CurveWork, TestWork]:
        layout = tuple(self.moving.tolist()), self.pinned.tobytes(), self.system.scale.tobytes(), self._ranges.tobytes()
        return _work_arrays(self.condition, *layout, self.has_corners, self._field.address, threading.get_ident())

    @property
    def _work(self) -> CurveWork:
        return self._works[0]

    def derivatives(self, y: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f and [J f_p1 f_p2] of all states, scaled."""
        field = self.system.bench(self.with_free(y[-2:].tolist()), self._free).field
        f, jacobian, sensitivity = linearisation(field, y[None, :-2])
        return f[0] / scale[:-2], np.concatenate([jacobian[0], sensitivity[:, 0].T], axis=1) * scale / scale[:-2, None]

    def restricted(self, y: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        f, matrix = self.derivatives(y, scale)
        if len(self.moving) == len(f):
            return f, matrix
        return f[self.moving], matrix[self.moving][:, self._work.columns]

    def first_frame(self, y: np.ndarray, omega: float) -> np.ndarray | None:
        """The frame at a point of the curve, from nothing."""
        frame = new_frame(len(self.moving))
        return frame if first_frame(self._field, self._work, y, float(omega), frame) else None

    @abstractmethod
    def inspect(self, point: CurvePoint, scale: np.ndarray, is_neutral: np.ndarray) -> tuple[list[float], list[int]]:
        """The values of `own_tests`, and which of the eigenvalues are the critical ones. May amend their `noises`.

        `is_neutral` says which eigenvalues are zero, to their own accuracy.
        """

    def _steps(
        self,
        start: np.ndarray,
        tangent: np.ndarray,
        frame: np.ndarray,
        ds: float,
        hold: Hold | None = None,
        plan: np.ndarray = ONE_STEP,
        most: int = 1,
    ) -> list[CurvePoint]:
        """The corrected points. One that is not clear has no tests yet."""
        n, (held, value), (work, tests) = self.system.n, hold or (-1, 0.0), self._works
        own, others = len(self.own_tests), n - self.critical_count
        middle, end = HEAD + n + 2, HEAD + 2 * n + 4
        rows, frames = np.empty((most, end + own + others)), np.empty((most, *frame.shape))
        spectra = np.empty((most, 2, n), complex)
        count = curve_steps(
            self._field, work, tests, start, tangent, frame, float(ds), held, float(value), plan, rows, frames, spectra
        )
        points, is_hopf, own_noises = [], self.condition == HOPF, [TEST_NOISE] * own
        arrays = rows[:, HEAD:middle], rows[:, middle:end], frames, spectra[:, 0], spectra[:, 1, :others]
        for numbers, y, way, vectors, eigenvalues, uncritical in zip(rows[:count].tolist(), *arrays):
            arc, bend, error, noise, _, level, coefficient, weight, omega = numbers[:HEAD]
            values, rates = numbers[middle - 2 : middle], numbers[end - 2 : end]
            l1, quadratic = (coefficient, 0.0) if is_hopf else (0.0, coefficient)
            if math.isnan(noise):
                points.append(CurvePoint(y, way, values, rates, bend, error, frame=vectors, quadratic=quadratic))
                continue
            # By position, as keywords would slow every step.
            points.append(CurvePoint(
                y, way, values, rates, bend, error, 0.0, 0.0, numbers[end:], noise, arc, vectors, eigenvalues,
                uncritical, own_noises + [level] * others, omega, l1, quadratic, weight, True,
            ))  # fmt: skip
        return points

    def quiet_steps(self, sample: CurvePoint, pace: Pace) -> list[CurvePoint]:
        if not sample.is_clear:
            return []
        plan = self._plan(pace, 0.0, [0.0] * self.system.n, [math.inf] * self.system.n)
        return self._steps(sample.y, sample.tangent, sample.frame, pace.ds, None, plan, QUIET_STEPS)

    def _first_points(self, y: np.ndarray, omega: float, count: int) -> list[CurvePoint]:
        """Of y as it is, and then corrected. Raises LinAlgError if there are not so many."""
        frame = self.first_frame(y, omega)
        points = [] if frame is None else self._steps(y, y, frame, math.nan, most=count)
        if len(points) < count:
            raise np.linalg.LinAlgError("the critical vectors of an equilibrium are not defined")
        return points

    def defining(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scaled matrix of the defining system at y, and the frame there. Raises LinAlgError if there is none."""
        (point,) = self._first_points(y, 0.0, 1)
        return self._work.rows.copy(), point.frame

    def _completed(self, point: CurvePoint, scale: np.ndarray) -> CurvePoint:
        return point if point.is_clear else self._analysed(point, scale)

    def _eigenvalues(self, point: CurvePoint, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By descending real part, and the noise of each."""
        spectrum = spectrum_at(self.system, self.parameters_of(point), point.x, point.error)
        if spectrum is not None:
            return spectrum.values, spectrum.noise
        values = np.linalg.eigvals(self.restricted(point.y, scale)[1][:, :-2]).astype(complex)
        noise = (COMMON_NOISE + point.error) * np.abs(values).max()
        return values[np.lexsort((-values.imag, -values.real))], np.full(len(values), noise)

    def _analysed(self, point: CurvePoint, scale: np.ndarray) -> CurvePoint:
        point.eigenvalues, noises = self._eigenvalues(point, scale)
        point.noises = [TEST_NOISE] * len(self.own_tests)
        own, critical = self.inspect(point, scale, np.abs(point.eigenvalues) <= MARGIN * noises)
        others = [k for k in range(len(noises)) if k not in critical]
        point.others = point.eigenvalues[others]
        point.noises += [MARGIN * noises.item(k) for k in others]
        return _with_tests(point, own)

    def start(self, x: np.ndarray, values: Sequence[float], omega: float = 0.0) -> CurvePoint | None:
        """The curve's point nearest a solution that is on it, or nearly."""
        y = np.concatenate([x, values])
        try:
            point = self._completed(self._first_points(y, omega, 2)[1], scale := self._work.scale)
        except np.linalg.LinAlgError:
            return None
        return point if max(map(abs, ((point.y - y) / scale).tolist())) < _NEAR_START else None

    def advance(
        self, sample: CurvePoint, ds: float, hold: Hold | None = None, exact: bool = False
    ) -> CurvePoint | None:
        points = self._steps(sample.y, sample.tangent, sample.frame, ds, hold)
        try:
            return self._completed(points[0], self._work.scale) if points else None
        except np.linalg.LinAlgError:
            return None

    def refine(self, sample: CurvePoint) -> CurvePoint | None:
        """The point aside needs no tests."""
        aside = self._steps(sample.y, sample.tangent, sample.frame, ASIDE)
        return self.advance(aside[0], -ASIDE, exact=True) if aside else None

    def blend(self, samples: Sequence[CurvePoint], weights: np.ndarray) -> CurvePoint | None:
        y, tangent = weights @ [sample.y for sample in samples], weights @ [sample.tangent for sample in samples]
        y[:-2][self.system.invariant & self.system.is_absent(y[:-2])] = 0.0
        error = max(sample.error for sample in samples)
        point = CurvePoint(y, tangent, y[-2:].tolist(), tangent[-2:].tolist(), error=error, frame=samples[1].frame)
        try:
            return self._analysed(point, self.scale_at(y))
        except np.linalg.LinAlgError:
            return None

    def other_crossing(self, eigenvalue: complex) -> str | None:
        """The kind of point at which this further eigenvalue reaches the imaginary axis."""
        return None

    @abstractmethod
    def own_crossings(self, a: CurvePoint, b: CurvePoint) -> list[Crossing[CurvePoint]]:
        """Those of the curve's own tests."""

    def crossings(self, a: CurvePoint, b: CurvePoint) -> list[Crossing[CurvePoint]]:
        found = self.own_crossings(a, b)
        for other, k in enumerate(range(len(self.own_tests), len(a.tests))):
            if a.tests[k] * b.tests[k] >= 0.0:
                continue
            p, q = a.others[other], b.others[other]
            crosses = changes_sign(p.real, q.real, max(a.noises[k], b.noises[k]))
            if crosses and min(p.imag, q.imag) >= 0 and (self.other_crossing(p) or self.other_crossing(q)):
                found.append(crossing_of_test(k, partial(self._kind_of_other, other)))
        return found

    def has_vanished(self, point: CurvePoint) -> np.ndarray:
        """Which populations are zero at a located point."""
        return self.system.invariant & (np.abs(point.x) < _VANISHED * self.system.scale)

    def _kind_of_other(self, other: int, point: CurvePoint) -> str | None:
        return self.other_crossing(point.others[other])


def crossing_of_test(k: int, classify: Callable[[CurvePoint], str | None]) -> Crossing[CurvePoint]:
    return Crossing(lambda point: point.tests[k], classify, noise=lambda point: point.noises[k])


def _with_tests(point: CurvePoint, own: list[float]) -> CurvePoint:
    point.tests = own + point.others.real.tolist()
    # One level serves the loop: that of the test which is nearest to having no sign.
    point.noise, least = point.noises[0] if point.noises else TEST_NOISE, math.inf
    for test, noise in zip(point.tests, point.noises):
        if abs(test) < least * noise:
            point.noise, least = noise, abs(test) / noise
    return point
