"""The part shared by problems whose solutions belong to a model with one or two of its parameters free."""

from collections.abc import Sequence

import numpy as np

from ..tracking.problem import Axis, Problem, S, Sample
from .domain import Bounds
from .system import System


class ModelProblem(Problem[S]):
    """`fixed` is the system's parameter vector; the entries named by `axes` are free."""

    def __init__(self, system: System, fixed: np.ndarray, axes: Sequence[Axis]) -> None:
        self.system, self.fixed, self.axes = system, fixed, tuple(axes)
        self.free = [system.index(axis.name) for axis in axes]
        self.bounds = Bounds(system)
        self.has_corners = system.model.structure.has_corners

    def parameters_of(self, sample: Sample) -> np.ndarray:
        """The whole parameter vector at a sample."""
        parameters = self.fixed.copy()
        parameters[self.free] = sample.parameters
        return parameters

    def parameter_scales(self, values: Sequence[float]) -> list[float]:
        return [axis.scale(value) for axis, value in zip(self.axes, values)]

    def parameter_speed(self, sample: Sample) -> float:
        """The share of a step that goes into the fastest parameter."""
        return max(abs(rate) / scale for rate, scale in zip(sample.rates, self.parameter_scales(sample.parameters)))

    def describe_margin(self, index: int) -> str:
        return self.bounds.describe(index)
