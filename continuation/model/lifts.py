"""A model with angles or periodic forcing, rewritten as a plain autonomous one that the engine can follow.

Each angle, and the phase of the forcing, becomes a point on an attracting circle in a plane of its own. A rotation or a
response is then a closed orbit, and an equilibrium is there only once. The distance from each circle decays at a known
rate and affects nothing, so it adds one known eigenvalue or multiplier, which is taken out of the results.
A conserved total that moves with a varied parameter is held at its value in the same way.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .breaks import Warp, break_shares, warped
from .derivatives import jacobian
from .forcing import Trials, agree, equations_and_period
from .graph import ONE, Node, constant, entry, indices, node, substitute
from .interpreter import Formulas
from .model import Model
from .sections import Interval
from .structure import TIME, Structure
from .totals import Total, moved_to, pulled, require_conserved, start_graphs
from .waves import on_clock

PACE = "(pace)"  # a hidden parameter that multiplies the user's equations: near 0 the forcing is averaged out
_CENTRE = 2.0  # of each circle, in radii: its coordinates stay positive, as populations beside them do
_TILT = 0.4321  # radians: no round angle lies on an axis, or on the cut of atan2
_PULL = 0.7311  # of the model's own rate: how fast a circle attracts; not round, so that no eigenvalue coincides
_CLOCK_PULL = math.pi  # the same for the clock, in e-folds per forcing period
_ON_TOTAL = 1e-6  # relative: a gap as small as an integration leaves, which the pull closes unaided
_PHASES = 12  # over which the forcing is averaged

Held = tuple[tuple[Total, Node], ...]  # totals, each with its value as a graph over the parameters


class Circle(NamedTuple):
    """An angle of this period as two states. Its radius makes lengths along it those of the angle."""

    across: int
    up: int
    period: float
    middle: float = 0.0  # angles are reported within half a period of this

    @property
    def radius(self) -> float:
        return self.period / (2 * math.pi)

    def place(self, angle: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        turn = angle / self.radius - _TILT
        return self.radius * (_CENTRE + np.cos(turn)), self.radius * (_CENTRE + np.sin(turn))

    def wrapped(self, angle: np.ndarray) -> np.ndarray:
        return angle - self.period * np.rint((angle - self.middle) / self.period)

    def angle(self, x: np.ndarray) -> np.ndarray:
        """At lifted states (..., n)."""
        across, up = (x[..., k] - _CENTRE * self.radius for k in (self.across, self.up))
        return self.wrapped(self.radius * (np.arctan2(up, across) + _TILT))

    def span(self, least: np.ndarray, most: np.ndarray) -> tuple[float, float]:
        """Bounds on the angle within a box of lifted states."""
        sides = np.array([least, most])[:, [self.across, self.up]] / self.radius - _CENTRE
        angles = self.middle + self.period * np.linspace(-0.5, 0.5, 2001)
        places, slack = np.transpose(self.place(angles)) / self.radius - _CENTRE, 2 * math.pi / 2000
        inside = angles[((sides[0] - slack <= places) & (places <= sides[1] + slack)).all(axis=1)]
        return (inside[0], inside[-1]) if len(inside) else (angles[0], angles[-1])

    def _offsets(self) -> tuple[Node, Node]:
        return entry("x", self.across) - _CENTRE * self.radius, entry("x", self.up) - _CENTRE * self.radius

    def graph(self) -> Node:
        return self.radius * (node("atan2", *self._offsets()[::-1]) + _TILT)

    def hand(self) -> tuple[Node, Node]:
        """The cosine and the sine of the turn that `graph` takes the arctangent of."""
        across, up = self._offsets()
        shrink = (across * across + up * up) ** -0.5
        return across * shrink, up * shrink

    def equations(self, speed: Node, pull: Node) -> tuple[Node, Node]:
        """The angle moves at this speed, and r' = pull*(radius - r). That is undefined at the centre, not zero."""
        (across, up), turning = self._offsets(), speed / self.radius
        outwards = pull * (self.radius * (across * across + up * up) ** -0.5 - 1)
        return outwards * across - turning * up, outwards * up + turning * across


@functools.lru_cache(maxsize=64)
def _structure(equations: tuple[Node, ...], clock: frozenset[int] = frozenset()) -> Structure:
    return Structure(equations, {}, clock=clock)


class Lifted(Model):
    """The `original`'s states come first, each angle as its first coordinate. The clock's two come last."""

    def __init__(
        self,
        original: Model,
        equations: Sequence[Node],
        period: Node | None,
        varied: Mapping[str, Interval],
        held: Held = (),
    ) -> None:
        vars(self).update(vars(original))
        n, start, periods = len(original.states), original.initial_vector(), _angle_periods(original, equations, varied)
        self.original, self.period, self.angles = original, period, MappingProxyType({})
        self.circles = [Circle(i, n + k, length, start[i]) for k, (i, length) in enumerate(periods.items())]
        self.clock = None if period is None else Circle(n + len(periods), n + len(periods) + 1, 2 * math.pi)
        self.pull = _PULL * _typical_rate(original, equations, periods) if periods else 0.0
        self.held = held
        if held:
            self.pull = max(self.pull, _PULL * _fastest_decay(original, equations))
        self.parameters = MappingProxyType({**original.parameters, "(pull)": self.pull, PACE: 1.0})
        names = [f"({original.states[circle.across]})" for circle in self.circles] + ["(t)", "(t')"] * bool(period)
        self.states = (*original.states, *names)
        self.auxiliary = frozenset([*periods, *range(n, len(self.states))])
        self._on_circles = ticking = self._with_circles(pulled(equations, held, self._hidden("(pull)")))
        self.breaks: list[Node] = []
        if period is not None:
            trials = Trials(original, varied)
            self.breaks = break_shares(equations, period, trials)
            ticking = self._with_clock(self._on_circles, period, trials)
        warp = self.warp_at(self.parameter_vector())
        start = self.raised(start, warp.phases(np.zeros(1))[0] if warp else 0.0)
        self.initial = MappingProxyType(dict(zip(self.states, start.tolist())))
        self.structure = _structure(tuple(ticking), frozenset((self.clock or ())[:2]))

    @property
    def pulls(self) -> int:
        """How many eigenvalues are minus the pull."""
        return len(self.circles) + len(self.held)

    def totals_at(self, parameters: np.ndarray) -> dict[str, float]:
        """The values of the named totals that move."""
        targets = {name: dict(self.held).get(total) for name, total in self.original.conserved.items()}
        return {name: float(_formulas(target)(p=parameters)[0]) for name, target in targets.items() if target}

    def on_totals(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """A state with the totals that these parameters call for. The pull alone could drive an owner below zero."""
        graphs = (graph for total, target in self.held for graph in (total.graph, target))
        sums, targets = _formulas(*graphs)(x=x, p=parameters).reshape(-1, 2).T
        if (np.abs(sums - targets) <= _ON_TOTAL * np.abs(targets)).all():
            return x
        totals = {str(total.owner): total for total in (*self.original.conserved.values(), *dict(self.held))}
        wanted = {str(total.owner): target for (total, _), target in zip(self.held, targets)}
        return moved_to(x, parameters, totals, wanted)

    def _hidden(self, name: str) -> Node:
        return entry("p", list(self.parameters).index(name))

    def _with_circles(self, equations: Sequence[Node]) -> list[Node]:
        found = substitute(equations, {entry("x", circle.across): circle.graph() for circle in self.circles})
        for circle in self.circles:
            found[circle.across], second = circle.equations(found[circle.across], self._hidden("(pull)"))
            found.append(second)
        return found

    def _with_clock(self, equations: Sequence[Node], period: Node, trials: Trials) -> list[Node]:
        assert self.clock is not None
        if not self.breaks:
            equations = on_clock(equations, period, self.clock.hand(), _TILT, trials)
        phase = self.clock.graph() / (2 * math.pi)
        time, rate = warped(self.breaks, phase) if self.breaks else (phase, ONE)
        forced, pace = substitute(equations, {TIME: time * period}), self._hidden(PACE) * rate
        ticking = self.clock.equations(2 * math.pi / period, _CLOCK_PULL / period)
        return [*(pace * equation for equation in forced), *ticking]

    @functools.cached_property
    def averaged(self) -> "Lifted":
        """Without the clock, and with the mean of the equations over the forcing period."""
        assert self.period is not None
        mean = object.__new__(Lifted)
        vars(mean).update(vars(self), clock=None, period=None, states=self.states[:-2])
        mean.auxiliary = frozenset(k for k in self.auxiliary if k < len(mean.states))
        phases = (substitute(self._on_circles, {TIME: self.period * ((k + _TILT) / _PHASES)}) for k in range(_PHASES))
        terms = (dict.fromkeys(column) if len(set(column)) == 1 else column for column in zip(*phases))
        mean.structure = _structure(tuple(sum(column, constant(0)) / len(column) for column in terms))
        return mean

    def forcing_period_at(self, parameters: np.ndarray) -> float:
        return float(self.forcing_periods(parameters))

    def forcing_periods(self, rows: np.ndarray) -> np.ndarray:
        assert self.period is not None
        return _formulas(self.period)(p=rows.T)[0]

    def warp_at(self, parameters: np.ndarray) -> Warp | None:
        """How real time goes with the clock's phase, unless the two are the same."""
        return Warp(_formulas(*self.breaks)(p=parameters)) if self.breaks else None

    def raised(self, x: np.ndarray, phases: np.ndarray | float = 0.0) -> np.ndarray:
        """Lifted states from the user's (..., n), at these phases of the clock, in turns."""
        lifted = np.zeros((*x.shape[:-1], len(self.states)))
        lifted[..., : x.shape[-1]] = x
        for circle in self.circles:
            lifted[..., circle.across], lifted[..., circle.up] = circle.place(x[..., circle.across])
        if self.clock is not None:
            lifted[..., -2], lifted[..., -1] = self.clock.place(2 * math.pi * phases)
        return lifted

    def lowered(self, x: np.ndarray) -> np.ndarray:
        """The user's states from lifted ones (..., n)."""
        own = np.array(x[..., : len(self.original.states)])
        for circle in self.circles:
            own[..., circle.across] = circle.angle(x)
        return own

    @property
    def own_states(self) -> tuple[str, ...]:
        return self.original.own_states

    def named_state(self, x: np.ndarray) -> dict[str, float]:
        return self.original.named_state(self.lowered(x))

    def radial_exponents(self, period: float, ticks: int) -> list[float]:
        """The logarithms of the multipliers that the circles add to a cycle, of so many turns of the clock."""
        return [-self.pull * period] * self.pulls + ([-_CLOCK_PULL * ticks] if self.clock else [])

    def warnings_for(self, varied: Sequence[str]) -> list[str]:
        return self.original.warnings_for(varied)


@functools.lru_cache(maxsize=32)
def _formulas(*roots: Node) -> Formulas:
    return Formulas(roots)


def _angle_periods(model: Model, equations: Sequence[Node], varied: Mapping[str, Interval]) -> dict[int, float]:
    """By the index of each angle. The equations must repeat with them, whatever the varied parameters are."""
    periods = {model.states.index(name): period for name, period in model.angle_periods().items()}
    moving = {list(model.parameters).index(name) for name in varied}
    trials = Trials(model, varied) if periods else None
    for (name, graph), (i, period) in zip(model.structure.angles.items(), periods.items()):
        assert trials is not None
        if indices(graph, "p") & moving:
            raise InputError(f"the period of the angle {name} depends on a varied parameter; rescale the angle")
        turned = np.array([trials.x, trials.x])
        turned[:, i] = period * (trials.shares + [[0], [1]])
        before, after = (trials.values(equations, 0.3, x) for x in turned)
        if not agree(before, after):
            raise InputError(f"the equations do not repeat when the angle {name} grows by its period, {period:.9g}")
    return periods


def _typical_rate(model: Model, equations: Sequence[Node], periods: dict[int, float]) -> float:
    """The fastest that an angle turns, or that it and the others answer a change, at the initial state."""
    n, rows = len(equations), jacobian(equations)
    x = np.repeat(model.initial_vector()[:, None], _PHASES, axis=1)
    for k, (i, period) in enumerate(periods.items()):
        x[i] += period * np.arange(_PHASES) * (k + 1) / _PHASES
    gains = [rows[i][j] * rows[j][i] for i in periods for j in range(n) if j in rows[i] and i in rows[j]]
    turning = [(equations[i] * (2 * math.pi / period)) ** 2 for i, period in periods.items()]
    squares = np.abs(Formulas(gains + turning)(x=x, p=model.parameter_vector()[:, None], t=np.zeros((1, 1))))
    return math.sqrt(squares[np.isfinite(squares)].max(initial=0.0)) or 1.0


def _fastest_decay(model: Model, equations: Sequence[Node]) -> float:
    """The fastest that a state answers its own change, about the initial state."""
    slopes = [row[i] for i, row in enumerate(jacobian(equations)) if i in row]
    rates = np.abs(Trials(model, {}).values(slopes))
    return float(np.median(np.where(np.isfinite(rates), rates, 0.0).max(axis=0, initial=0.0))) or 1.0


def _moving_totals(model: Model, varied: Mapping[str, Interval], others: Sequence[Total]) -> Held:
    """Of the model's named totals and some others, those whose value or weights depend on a varied parameter."""
    if not (model.totals or others):
        return ()
    places = {name: list(model.parameters).index(name) for name in varied}
    starts, held = start_graphs(model.structure, model.initial_vector(), model.parameter_vector()), []
    for name, total in [*model.conserved.items(), *(("", total) for total in others)]:
        target = entry("p", places[name]) if name in places else substitute([total.graph], starts)[0]
        if not (indices(target, "p") | indices(total.graph, "p")).isdisjoint(places.values()):
            if name:
                trials = Trials(model, varied)
                require_conserved(name, total, model.structure.equations, trials.x, trials.p)
            held.append((total, target))
    return tuple(held)


def lifted(model: Model, varied: Mapping[str, Interval] = MappingProxyType({}), laws: Sequence[Total] = ()) -> Model:
    """The model itself, if the engine can follow it as it is over these ranges. Time that cannot is refused.

    laws: conserved totals besides those that the model names.
    """
    held = _moving_totals(model, varied, laws)
    if held and model.is_map:
        raise InputError("a conserved total of a map cannot follow a varied parameter")
    is_plain = not held and not model.structure.is_timed and (model.is_map or not model.angles)
    return model if is_plain else _lifted(model, tuple(model.parameters), tuple(varied.items()), held)


@functools.lru_cache(maxsize=16)
def _lifted(model: Model, _order: tuple[str, ...], ranges: tuple[tuple[str, Interval], ...], held: Held) -> Model:
    equations, period = equations_and_period(model, dict(ranges))
    if model.is_map or (equations is model.structure.equations and period is None and not model.angles and not held):
        return model
    return Lifted(model, equations, period, dict(ranges), held)
