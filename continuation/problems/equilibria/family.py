"""Equilibria as a family."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...progress import report
from ...results.branch import Branch
from ...results.kinds import EQUILIBRIUM
from ...results.point import Point, state_text
from ...tracking.ledger import Special, Traced
from ..dynamics import roots
from ..dynamics.line import Line
from ..family import Acceptable, Family, Fate, Run, Start
from .capture import resting_place
from .departures import departures
from .sample import Equilibrium
from .starts import calibrate_near, first_equilibrium, for_scales, seed_at


def _stability(sample: Equilibrium) -> str:
    return "non-smooth" if not sample.tests else {True: "stable", False: "unstable", None: "neutral"}[sample.stable]


class Equilibria(Family):
    kind, bend = EQUILIBRIUM, 0.12

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self.rng = np.random.default_rng(0)
        self._roots: dict[float, np.ndarray] = {}

    def calibrate(self) -> None:
        x, value = first_equilibrium(self.line, np.random.default_rng(0)) or (self.system.guess, self.line.home)
        calibrate_near(self.line, x, value)

    def first(self, calibrated: bool) -> Start | None:
        scale, found = self.system.scale, first_equilibrium(self.line, self.rng)
        if calibrated:  # the search may have tried other scales, and other lines share these
            self.system.scale = scale
        if found is None:
            return None
        x, value = found
        if not calibrated:
            calibrate_near(self.line, x, value)
        return seed_at(self.line, x, value)

    def roots_at(self, value: float) -> np.ndarray:
        if value not in self._roots:
            self._roots[value] = roots.search(self.system, self.line.at(value), self.rng)
        return self._roots[value]

    def search(self, values: Sequence[float]) -> Iterator[Start]:
        # The nearest root of every value first, so that a limit on branches drops the remote ones.
        for level in itertools.zip_longest(*map(self.roots_at, values)):
            report("searching for other equilibria")
            for x, value in zip(level, values):
                if x is not None and (start := seed_at(self.line, x, value)) is not None:
                    yield start

    def capture(self, run: Run, known: Sequence[Fate]) -> Fate | None:
        return resting_place(run, known)

    def describe(self, fate: Fate) -> str:
        return f"the equilibrium ({state_text(self.system.named(fate.x))})"

    def between(self, problem: Any, a: Equilibrium, b: Equilibrium, value: float) -> Fate | None:
        span = b.parameters[0] - a.parameters[0]
        guess = a.x + (b.x - a.x) * ((value - a.parameters[0]) / span if span else 0.0)
        return next((Fate(self.kind, x) for x in roots.newton(self.system, self.line.at(value), guess[None])), None)

    def departures(self, problem: Any, a: Equilibrium, b: Equilibrium, value: float) -> list[np.ndarray]:
        found = self.between(problem, a, b, value)
        return [] if found is None else departures(self.system, self.line.at(value), found.x)

    def state(self, problem: Any, sample: Equilibrium) -> np.ndarray:
        return sample.x

    def unstable(self, sample: Equilibrium) -> int | None:
        return sample.unstable

    def start_from_fate(self, fate: Fate, value: float) -> Start | None:
        return seed_at(self.line, fate.x, value)

    def start_from_point(self, point: Point, calibrated: bool = False) -> Start | None:
        if point.cycle is not None and len(point.cycle.durations) > 1:  # one interval is the cycle at a Hopf point
            return None
        if not calibrated:
            calibrate_near(self.line, *for_scales(self.line, point))
        return seed_at(
            self.line, self.system.guess, self.line.own, along=point.kind != "BP", is_special=point.stable is None
        )

    def born_at(self, special: Special, acceptable: Acceptable) -> list[Start]:
        return list(special.problem.branches_from(special.event.sample))

    def borders_stability(self, sample: Equilibrium) -> bool:
        return bool(sample.tests) and sample.tests[0] <= sample.noises[0]

    def branch(self, traced: Traced) -> Branch:
        system, samples = self.system, traced.samples
        y = np.array([sample.y for sample in samples]).reshape(-1, system.n + 1)
        eigenvalues, none = np.empty((len(samples), system.n), complex), [0.0] * system.n
        if samples:
            eigenvalues.real = [sample.tests or none for sample in samples]
            eigenvalues.imag = [sample.imaginary or none for sample in samples]
        words, states = [_stability(sample) for sample in samples], system.expand(y[:, :-1])
        name = self.line.axis.name
        return Branch.of_equilibria(system.model, name, y[:, -1], words, states, eigenvalues, traced.ends)
