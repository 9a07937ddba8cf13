"""Responses to periodic forcing as a family. With the clock as two more states, each is a cycle."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...model.lifts import Lifted
from ...progress import report
from ..cycles.capture import Met
from ..cycles.family import Cycles
from ..cycles.orbits import Orbit
from ..cycles.starts import Seed
from ..dynamics import roots
from ..dynamics.line import Line
from ..dynamics.system import System
from ..equilibria.starts import calibrate_near, first_equilibrium
from ..family import REMOTE, Fate, Start
from . import starts

_INSIST_ON = 3  # averaged equilibria at each value, nearest first; the others get one try of Newton's method
_CENTRED = 0.01  # of its swing: such a mean says nothing of a state's size
_MOST_SWING = 10  # times its natural size: beyond that, nonlinear terms hold a state back
_SPARSE = 2  # every so many values are searched for harmonic responses, whose branches are long


class Responses(Cycles):
    has_isolas = True

    @cached_property
    def _shadowed(self) -> Met:
        return Met(self.system)

    @cached_property
    def _mean(self) -> Line:
        """The same line for the averaged equations."""
        model = self.system.model
        assert isinstance(model, Lifted)
        system = System(model.averaged, self.system.axes, like=self.system)
        values = dict(zip(self.system.names, self.line.fixed.tolist()))
        system.scale = self.system.full_scale()[system.kept]
        return Line(system, system.at(values), self.line.axis, self.line.tol)

    def _calibrate(self, x: np.ndarray, value: float) -> None:
        """The scales are those of the averaged equations at x, but a state that swings about zero has its swing's."""
        mean, scale, axis = self._mean.system, self.system.full_scale().copy(), self.line.axis
        swings = np.max([starts.swings(self.line, mean.expand(x), at) for at in (axis.low, value, axis.high)], axis=0)
        is_swinging = (np.abs(x) < _CENTRED * swings[mean.kept]) & ~mean.perishable
        calibrate_near(self._mean, np.where(is_swinging, 0.0, x), value)
        mean.scale = np.where(is_swinging, np.minimum(swings[mean.kept], _MOST_SWING * mean.scale), mean.scale)
        scale[:-2] = mean.full_scale()
        self.system.scale = scale[self.system.kept]

    def calibrate(self) -> tuple[np.ndarray, float] | None:
        found = first_equilibrium(self._mean, np.random.default_rng(0))
        self._calibrate(*found or (self._mean.system.guess, self.line.home))
        return found

    def first(self, calibrated: bool) -> Start | None:
        found = first_equilibrium(self._mean, np.random.default_rng(0)) if calibrated else self.calibrate()
        line, guess = self.line, self.system.guess
        mean = found and (self._mean.system.expand(found[0]), found[1])
        return (
            (mean and starts.near_constant(line, *mean))
            or starts.after_transient(line, guess, line.home)
            or (mean and starts.from_slow_pace(line, *mean))
            or next(starts.from_trajectory(line, guess, line.home, Met(self.system)), None)
        )

    def harmonics(self, values: Sequence[float]) -> Iterator[Seed]:
        mean, rng = self._mean, np.random.default_rng(0)
        found = [roots.search(mean.system, mean.at(value), rng) for value in values]
        for rank, level in enumerate(itertools.zip_longest(*found)):
            report("searching for harmonic responses")
            for x, value in zip(level, values):
                if x is None:
                    continue
                seed = starts.near_constant(self.line, mean.system.expand(x), value)
                if seed is None and rank < _INSIST_ON and mean.system.is_physical(x):
                    seed = starts.from_slow_pace(self.line, mean.system.expand(x), value)
                if seed is not None:
                    yield seed

    def search(self, values: Sequence[float]) -> Iterator[Start]:
        return self.harmonics(values[::_SPARSE])

    def shadowed(self, x: np.ndarray, value: float) -> Iterator[Start]:
        return starts.from_trajectory(self.line, x, value, self._shadowed)

    def is_remote(self, sample: Orbit) -> bool:
        if sample.multipliers is None or sample.multipliers.spectrum.item(0) <= math.log(REMOTE):
            return False
        model = self.system.model
        assert isinstance(model, Lifted)
        turns = round(sample.period / model.forcing_period_at(self.line.at(sample.parameters[0])))
        return turns > starts.LONGEST_SUBHARMONIC

    def describe(self, fate: Fate) -> str:
        return f"a response of period {fate.seed.orbit.period:.6g}"
