"""Integrating in time, with populations in logarithms so that they stay positive and can be told from zero."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import integrator
from ...numerics.scheme import radau
from ...results.orbit import Piecewise, from_chart
from ...tracking.problem import ON_BOUND
from .scratch import for_integration
from .system import System, linearisation

_ABSENT = -1e200  # the logarithm that stands for a population at zero
_LEAST_TRACE = 1e-200
_CRASHED = 1e-3  # of its scale: a population that stalls the steps below this has reached zero
_TRACE_TIME = 1e-2  # times tol, of the shortest time scale: too brief to show in the result
_SLACK_TOLS = 100  # times tol: the error that builds up must not pass for leaving the domain
_ERROR_FLOOR = 1e-2  # of its scale: below this a state's error is absolute, as it may pass zero
_FIRST_STEP = 0.01  # of the shortest time scale
_FOREVER = 1e300  # the compiled integrator needs a finite span
_RACING = 1e-4  # relative change per step: a state this fast is what shrinks the steps
_HUGE = 1e10  # of its scale: beside such a state, a crash is only the effect of a blow-up
_BLOWN_UP = 30  # of its scale: a state that stalls the steps above this is bound for infinity


class Happening(NamedTuple):
    kind: str  # extinction, blow-up, unbounded, domain or undefined; all but the first end the run
    state: int | None  # among the kept states
    time: float


def _with_traces(system: System, parameters: np.ndarray, x: np.ndarray, share: float) -> np.ndarray:
    """x with each empty stage given what flows into it in a share of the shortest time scale, and so a logarithm."""
    if np.count_nonzero(x) == len(x) or (x < 0).any() or system.stay_absent(parameters, x):
        return x
    (f,), (jacobian,), _ = linearisation(system.field(parameters), x[None])
    rates = np.abs(np.append(f[x > 0] / x[x > 0], jacobian.diagonal()))
    moment = share / (rates[np.isfinite(rates)].max(initial=0.0) or np.abs(f / system.scale).max())
    while (fed := system.perishable & (x == 0) & (f > 0)).any():
        x = np.where(fed, np.maximum(moment * f, _LEAST_TRACE), x)
        f = system.equations.rhs(x=x, p=parameters)
    return x


class Flow:
    """One trajectory, advanced piece by piece. `direction` is -1 to run backwards; `time` grows either way."""

    def __init__(
        self,
        system: System,
        parameters: np.ndarray,
        x: np.ndarray,
        tol: float,
        far: float = 1e100,
        direction: float = 1.0,
    ) -> None:
        self.system, self.tol, self.direction, self.scheme = system, tol, direction, radau(integrator.STAGES)
        self.parameters = parameters
        x = _with_traces(system, parameters, system.on_totals(parameters, x), _TRACE_TIME * tol)
        logged = system.invariant | (system.chart(parameters, x) != 0)
        self.signs = (np.where(x < 0, -1, 1) * logged).astype(np.int8)
        self.field = system.field(parameters, signs=self.signs)
        self.far = far * np.maximum(system.scale, np.abs(x))
        slack = (_SLACK_TOLS * tol + ON_BOUND) * system.scale
        low = np.maximum(system.low[system.kept] - slack, -self.far)
        high = np.minimum(system.high[system.kept] + slack, self.far)
        self.u = np.array(x, dtype=float)
        if np.count_nonzero(logged):
            with np.errstate(divide="ignore", invalid="ignore"):
                self.u = np.where(logged, np.maximum(np.log(np.abs(x)), _ABSENT), x)
                near, away = np.where(self.signs < 0, [-high, -low], [low, high])
                low, high = np.where(logged, np.log([np.maximum(near, 0.0), away]), [low, high])
        self.course = integrator.Course(_ERROR_FLOOR * system.scale, logged, logged & (x == 0), low, high)
        self.time, self.longest, self.h = 0.0, 0.0, self._first_step()
        self.happenings: list[Happening] = []
        self.ended = False

    @property
    def x(self) -> np.ndarray:
        return from_chart(self.u, self.signs)

    def _rates(self) -> tuple[np.ndarray, np.ndarray]:
        """How fast each state moves, relative to its size, and the Jacobian."""
        (f,), (jacobian,), _ = linearisation(self.field, self.u[None])
        sizes = np.where(self.signs, 1.0, np.maximum(np.abs(self.u), self.system.scale))
        return np.where(self.course.frozen, 0.0, self.direction * f / sizes), jacobian

    def _first_step(self) -> float:
        with np.errstate(all="ignore"):
            rates, jacobian = self._rates()
            loops = np.abs(jacobian * jacobian.T)
        if np.count_nonzero(frozen := self.course.frozen):
            loops[frozen], loops[:, frozen] = 0.0, 0.0
        strongest = np.maximum.reduce(loops, axis=None, initial=0.0, where=np.isfinite(loops))
        fastest = max(math.sqrt(strongest), *(abs(rate) for rate in rates.tolist() if math.isfinite(rate)), 0.0)
        return _FIRST_STEP / fastest if fastest > 0 else 1.0

    def advance(self, steps: int, until: float = math.inf) -> Piecewise:
        """Take up to this many steps, stopping at a time or at a happening, and return that piece."""
        size = integrator.STAGES + 1
        nodes, durations = np.empty((steps * size + 1, self.system.n)), np.empty(steps)
        nodes[0] = self.u
        span = self.direction * min(until - self.time, _FOREVER)
        method, stages, flat = integrator.method(), for_integration(self.field, self.system.n), nodes.ravel()
        status, count, self.h, self.longest = integrator.integrate(
            method, self.field, self.course, stages, span, self.h, self.longest, self.tol, flat, durations
        )
        self.system.effort += count
        names = tuple(self.system.model.states[i] for i in self.system.kept)
        piece = Piecewise(names, durations[:count], nodes[: count * size + 1], self.scheme.abscissae, self.signs)
        if status == integrator.LEFT_BOX:
            piece = self._cut_at_box(piece)
        self.u = piece.nodes[-1].copy()
        self.time = min(until, _FOREVER) if status == integrator.ARRIVED else self.time + float(piece.durations.sum())
        self.ended = status == integrator.ARRIVED
        if status == integrator.LEFT_BOX:
            state = int(np.maximum(self.course.low - self.u, self.u - self.course.high).argmax())
            self._stop("unbounded" if abs(self.x[state]) > 0.5 * self.far[state] else "domain", state)
        elif status == integrator.STALLED:
            self._explain_stall()
        return piece

    def leap(self, shift: np.ndarray) -> None:
        """Move the state, in its chart, without integrating."""
        self.u = np.where(self.course.frozen, self.u, np.clip(self.u + shift, self.course.low, self.course.high))

    def _cut_at_box(self, piece: Piecewise) -> Piecewise:
        """Shorten the last step to where it leaves the box."""
        size = integrator.STAGES + 1
        last = Piecewise(piece.states, np.ones(1), piece.nodes[-size - 1 :].copy(), piece.abscissae, 0 * piece.signs)
        inside, outside = 0.0, 1.0
        for _ in range(3):
            shares = np.linspace(inside, outside, 1025)
            values = last.at(shares).T
            first = max(1, int(((values < self.course.low) | (values > self.course.high)).any(axis=1).argmax()))
            inside, outside = shares[first - 1], shares[first]
        piece.nodes[-size - 1 :] = last.at(outside * np.append(piece.abscissae, 1.0)).T
        piece.durations[-1] *= outside
        return piece

    def _stop(self, kind: str, state: int | None) -> None:
        self.happenings.append(Happening(kind, state, self.time))
        self.ended = True

    def _explain_stall(self) -> None:
        """Steps shrink to nothing when a state reaches zero or infinity in finite time, or the equations give out."""
        rates, reach = np.nan_to_num(self._rates()[0]), np.abs(self.x) / self.system.scale
        fastest = int(np.abs(rates).argmax())
        racing = abs(rates[fastest]) * self.h > _RACING
        if racing and self.signs[fastest] and rates[fastest] < 0 and reach[fastest] < _CRASHED and reach.max() < _HUGE:
            self.happenings.append(Happening("extinction", fastest, self.time))
            self.u[fastest], self.course.frozen[fastest], self.course.low[fastest] = _ABSENT, True, -np.inf
            self.longest, self.h = 0.0, self._first_step()
        elif racing and reach.max() > _BLOWN_UP:
            self._stop("blow-up", int(reach.argmax()))
        else:
            self._stop("undefined", None)
