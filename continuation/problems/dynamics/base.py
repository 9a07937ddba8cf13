"""The part shared by problems whose solutions belong to a model with one or two of its parameters free."""

from abc import abstractmethod
from collections.abc import Sequence
from operator import truediv
from typing import Any

import numpy as np

from ...numerics.quiet_steps import Pace, plan_for
from ...numerics.step_rules import FAR, longest_from_point
from ...results.ends import End, Reason
from ...tracking.problem import Axis, Event, Problem, S, Sample, Track
from .coefficients import FORMS, coefficients_at
from .domain import Bounds, edge_of_equations
from .normal_forms import signed_lyapunov
from .system import System

_FAIR_SHARE = 0.05  # of a unit tangent, even when some hundred states grow alike
_UNBOUNDED = 1e6  # in units of the states' scales
QUIET_STEPS = 32  # in one call, so that little is lost if the track ends among them
FEW_STATES = 16  # with more, the step that stops a kernel, and is taken again, costs more than the calls saved


class ModelProblem(Problem[S]):
    """`fixed` is the system's parameter vector; the entries named by `axes` are free."""

    def __init__(self, system: System, fixed: np.ndarray, axes: Sequence[Axis]) -> None:
        self.system, self.fixed, self.axes = system, fixed, tuple(axes)
        self.free = [system.index(axis.name) for axis in axes]
        self.bounds = Bounds(system)
        self.has_corners = system.model.structure.has_corners

    def with_free(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """The whole parameter vector, with these values of the free ones."""
        parameters = self.fixed.copy()
        for index, value in zip(self.free, values):
            parameters[index] = value
        return parameters

    def parameters_of(self, sample: Sample) -> np.ndarray:
        return self.with_free(sample.parameters)

    def parameter_scales(self, values: Sequence[float]) -> list[float]:
        return [axis.scale(value) for axis, value in zip(self.axes, values)]

    def parameter_speed(self, sample: Sample) -> float:
        """The share of a step that goes into the fastest parameter."""
        speed = 0.0
        for axis, value, rate in zip(self.axes, sample.parameters, sample.rates):
            if (own := abs(rate) / (axis.width if axis.is_even else axis.scale(value))) > speed:
                speed = own
        return speed

    def describe_margin(self, index: int) -> str:
        return self.bounds.describe(index)

    @abstractmethod
    def details(self, event: Event[S]) -> dict[str, Any]:
        """The members of a `Point` that describe the solution at an event."""


class PointProblem(ModelProblem[S]):
    """A problem whose unknowns are one state and the free parameters."""

    def __init__(self, system: System, fixed: np.ndarray, axes: Sequence[Axis]) -> None:
        super().__init__(system, fixed, axes)
        self._free, self._ranges = tuple(self.free), np.array([(axis.low, axis.high) for axis in axes], float)

    def state(self, sample: Sample) -> np.ndarray:
        return sample.y[: self.system.n]

    def scale_at(self, y: np.ndarray) -> np.ndarray:
        n = self.system.n
        values = y.tolist()
        return np.array(
            [*map(max, map(abs, values[:n]), self.system.scale.tolist()), *self.parameter_scales(values[n:])]
        )

    def _reach(self, sample: S) -> float:
        return max(map(abs, map(truediv, sample.y.tolist(), self.system.scale.tolist())))

    def longest_step(self, sample: S) -> float:
        return longest_from_point(self.parameter_speed(sample), self._reach(sample))

    def _plan(self, pace: Pace, pattern: float, least: list[float], most: list[float]) -> np.ndarray:
        """For quiet steps while the states' sizes are within these bounds, and far from any `ending`."""
        units = self.system.scale.tolist()
        return plan_for(pace, pattern, least, [min(size, _UNBOUNDED * unit) for size, unit in zip(most, units)], units)

    def signature(self, sample: S) -> tuple[np.ndarray, np.ndarray]:
        return sample.y, self.scale_at(sample.y)

    def margins(self, sample: S) -> Sequence[float]:
        if not self.bounds.bounds:
            return ()
        full = sample.y if self.system.is_plain else self.system.expand(self.state(sample))
        return self.bounds.margins(full, full)

    def details(self, event: Event[Any]) -> dict[str, Any]:
        sample = event.sample
        eigenvalues = sample.eigenvalues if len(sample.eigenvalues) else None
        details = {"state": self.system.named(sample.x), "eigenvalues": eigenvalues}
        if event.kind in ("H", "GH"):
            l1 = signed_lyapunov(self.system, self.parameters_of(sample), sample.x, sample.omega, event.error)
            details |= {"omega": sample.omega, "l1": l1}
        return details | {"coefficients": self.coefficients(event)}

    def coefficients(self, event: Event[Any]) -> dict[str, float]:
        """Of the normal form at an equilibrium, or at a map's fixed point."""
        if event.kind not in FORMS:
            return {}
        sample, rates = event.sample, np.zeros(len(self.fixed))
        rates[self.free] = sample.rates
        x, tangent = self.state(sample), sample.tangent[: self.system.n]
        return coefficients_at(event.kind, self.system, self.parameters_of(sample), x, rates, tangent)

    def _unbounded(self, sample: S) -> End:
        state = self.system.model.states[self.system.kept[int(np.abs(self.state(sample) / self.system.scale).argmax())]]
        return End(Reason.UNBOUNDED, f"{state} grows without bound near {self.where(sample)}")

    def _is_growing(self, sample: S) -> bool:
        """Whether the farthest state takes a fair share of a step. In a tight turn of other states it does not."""
        farthest = np.abs(self.state(sample) / self.system.scale).argmax()
        return bool(sample.tangent[farthest] / sample.y[farthest] > _FAIR_SHARE)

    def ending(self, track: Track[S]) -> End | None:
        last = track.samples[-1]
        if self.parameter_speed(last) > 1e-2:
            return None
        reach = self._reach(last)
        return self._unbounded(last) if reach > _UNBOUNDED and reach > self._reach(track.samples[-2]) else None

    def stalled(self, track: Track[S]) -> End | None:
        last = track.samples[-1]
        if self._reach(last) > 10 * FAR and self.parameter_speed(last) < 1e-2 and self._is_growing(last):
            return self._unbounded(last)
        return edge_of_equations(self.system, self.parameters_of(last), self.state(last)[None], self.where(last))
