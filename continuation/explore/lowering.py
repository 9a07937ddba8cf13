"""Between the user's states and those of a lifted model, for results and for the points that work starts from."""

import bisect
import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..model.breaks import Warp
from ..model.graph import ZERO, Node, entry
from ..model.lifts import Lifted, lifted
from ..model.model import Model
from ..model.totals import Total
from ..numerics import mesh, polynomials
from ..numerics.scheme import nearly_gauss
from ..problems.dynamics.system import System
from ..results.branch import Branch
from ..results.diagram import Diagram
from ..results.doubts import Irregular
from ..results.orbit import Cycle
from ..results.point import Point
from ..results.probes import Probe, Run
from ..results.region_map import RegionMap
from ..tracking.problem import Axis

_SLIVER = 1e-9  # of an interval: a cut this near its end is at its end
_BESIDE_BREAK = 1e-6  # of the period: mesh points crowd there only because time halts
_PER_PIECE = 6  # intervals between two breaks, at least, in a first guess
_LEAST_LOG = -690.0  # where multipliers are capped


def system_for(model: Model, axes: Sequence[Axis] = ()) -> System:
    """The system to solve, in which the model is lifted if it needs to be."""
    varied = {axis.name: (axis.low, axis.high) for axis in axes}
    system = System(lifted(model, varied), axes)
    if not (model.initial_formulas and system.eliminated):
        return system
    # The totals that were found in the equations follow the initial formulas too.
    laws = [Total(_law(system, state), state) for state in system.eliminated]
    held = lifted(model, varied, laws)
    return system if getattr(held, "held", ()) == getattr(system.model, "held", ()) else System(held, axes)


def _law(system: System, state: int) -> Node:
    """The total by which a state is eliminated."""
    terms = (weight * entry("x", k) for k, weight in zip(system.kept, system.expansion[state].tolist()) if weight)
    return entry("x", state) - sum(terms, ZERO)


def _without(values: list[complex], known: list[float], measure: Callable[[complex], complex]) -> list[complex]:
    """The values, less the one whose measure is nearest to each known number."""
    for number in known:
        gaps = [abs(measure(value) - number) for value in values]
        del values[gaps.index(min(gaps))]
    return values


def own_eigenvalues(model: Lifted, eigenvalues: np.ndarray) -> np.ndarray:
    return np.array(_without(eigenvalues.tolist(), [-model.pull] * model.pulls, complex), dtype=complex)


def _own_multipliers(model: Lifted, cycle: Cycle, turns: int) -> np.ndarray:
    """A response, of so many turns of the clock, has no trivial one."""
    if not len(cycle.multipliers):
        return cycle.multipliers
    trivial, *others = cycle.multipliers.tolist()
    known = [max(logarithm, _LEAST_LOG) for logarithm in model.radial_exponents(cycle.period, turns)]
    own = _without(others, known, lambda value: cmath.log(value or 1e-300))
    return np.array(own if model.clock else [trivial, *own], dtype=complex)


def _started_at(cycle: Cycle, time: float) -> tuple[np.ndarray, np.ndarray]:
    """The durations and nodes of the same polynomials, less the clock's, from a time on and once round."""
    edges, size = [0.0, *itertools.accumulate(cycle.durations.tolist())], len(cycle.abscissae)
    period, margin = edges[-1], _SLIVER * edges[-1] / len(edges)
    twice = [*edges, *(period + edge for edge in edges[1:])]
    inner = twice[bisect.bisect(twice, time + margin) : bisect.bisect(twice, time + period - margin)]
    new = np.array([time, *inner, time + period])
    nodes, durations = mesh.on_edges(nearly_gauss(size - 1), cycle.nodes[:, :-2], cycle.durations, cycle.abscissae, new)
    return durations, nodes


def _node_times(edges: np.ndarray, abscissae: np.ndarray) -> np.ndarray:
    return np.append(edges[:-1, None] + np.diff(edges)[:, None] * abscissae, edges[-1])


def _in_real_time(cycle: Cycle, warp: Warp, phase: float, ticks: int) -> tuple[np.ndarray, np.ndarray]:
    """The durations, in forcing periods, and the nodes of a response that starts at a phase of the clock."""
    fixed = np.union1d((warp.edges[:-1] % 1.0 + np.arange(ticks)[:, None]).ravel(), [0.0, ticks])
    fixed = fixed[np.diff(fixed, prepend=-1.0) > _SLIVER]
    own = warp.real(phase + cycle.edges * ticks / cycle.period) % ticks
    edges = np.union1d(fixed, own[np.abs(own[:, None] - fixed).min(axis=1) > _BESIDE_BREAK])
    edges = edges[np.diff(edges, prepend=-1.0) > _SLIVER]
    phases = warp.phases(_node_times(edges, cycle.abscissae))
    return np.diff(edges), cycle.stored_at((phases - phase) % ticks * cycle.period / ticks)


def own_cycle(model: Lifted, cycle: Cycle, parameters: np.ndarray) -> Cycle:
    return _own_cycles(model, [cycle], parameters[None])[0]


def _own_cycles(model: Lifted, cycles: Sequence[Cycle], rows: np.ndarray) -> list[Cycle]:
    """Each at its row of parameters."""
    periods = phases = np.zeros(len(cycles))
    if model.clock is not None and cycles:
        periods = model.forcing_periods(rows)
        phases = model.clock.angle(np.array([cycle.nodes[0] for cycle in cycles])) / (2 * math.pi)
    return [_own_cycle(model, *each) for each in zip(cycles, rows, periods.tolist(), phases.tolist())]


def _own_cycle(model: Lifted, cycle: Cycle, parameters: np.ndarray, period: float, phase: float) -> Cycle:
    """A response starts at t = 0. An angle runs on without a jump, and a rotation spans its whole circle."""
    n, durations, nodes, ticks = len(model.original.states), cycle.durations, cycle.nodes, 0
    if model.clock is not None:
        whole = cycle.period
        ticks = round(whole / period)
        if (warp := model.warp_at(parameters)) is None:
            durations, nodes = _started_at(cycle, -phase % 1.0 * period)
        else:
            durations, nodes = _in_real_time(cycle, warp, phase, ticks)
        durations *= ticks * period / (whole if warp is None else ticks)
    own, extremes, winding = model.lowered(nodes), cycle.extremes[:, :n].copy(), {}
    for circle in model.circles:
        angle = np.unwrap(own[:, circle.across], period=circle.period)
        angle += circle.wrapped(angle.mean()) - angle.mean()
        turns = winding[model.states[circle.across]] = round((angle[-1] - angle[0]) / circle.period)
        own[:, circle.across], span = angle, circle.middle + circle.period * np.array([[-0.5], [0.5]])
        if not turns:
            polynomials.extremes(
                nearly_gauss(len(cycle.abscissae) - 1), angle.copy(), len(cycle.durations), np.zeros(1), span
            )
        extremes[:, circle.across] = span[:, 0]
    multipliers, states = _own_multipliers(model, cycle, ticks), model.original.states
    curve = states, durations, own, cycle.abscissae, cycle.signs[:n], extremes
    return Cycle(*curve, multipliers, cycle.stable, winding, cycle.smooth)


def own_point(model: Model, point: Point) -> Point:
    if not isinstance(model, Lifted):
        return point
    parameters = np.array(list(point.parameters.values()))
    return replace(
        point,
        model=model.original,
        parameters={name: point.parameters[name] for name in model.original.parameters} | model.totals_at(parameters),
        eigenvalues=None if point.eigenvalues is None else own_eigenvalues(model, point.eigenvalues),
        cycle=point.cycle and own_cycle(model, point.cycle, parameters),
    )


def _own_branch(model: Lifted, branch: Branch) -> Branch:
    if branch.states is None or branch.eigenvalues is None:
        rows = np.tile(model.parameter_vector(), (branch.size, 1))
        rows[:, list(model.parameters).index(branch.parameter)] = branch.values
        cycles = _own_cycles(model, branch.cycles, rows)
        return Branch.of_cycles(model.original, branch.parameter, branch.values, cycles, branch.ends)
    states = model.lowered(branch.states)
    count = branch.eigenvalues.shape[1] - model.pulls
    spectra = np.reshape([own_eigenvalues(model, row) for row in branch.eigenvalues.data], (len(states), count))
    return Branch.of_equilibria(
        model.original, branch.parameter, branch.values, branch.stability, states, spectra, branch.ends
    )


def _own_stretch(model: Lifted, stretch: Irregular) -> Irregular:
    extremes = stretch.extremes[:, :, : len(model.original.states)].copy()
    for circle in model.circles:
        extremes[:, :, circle.across] = [circle.span(*box) for box in stretch.extremes]
    return Irregular(stretch.values, extremes, stretch.range, stretch.lyapunov, model.original.states)


def own_diagram(diagram: Diagram) -> Diagram:
    model = diagram.model
    if not isinstance(model, Lifted):
        return diagram
    return replace(
        diagram,
        model=model.original,
        branches=[_own_branch(model, branch) for branch in diagram.branches],
        _points=[own_point(model, point) for point in diagram.points()],
        irregular=[_own_stretch(model, stretch) for stretch in diagram.irregular],
    )


def _own_run(model: Lifted, run: Run, parameters: np.ndarray) -> Run:
    times = run.times
    if model.clock is not None:
        period = model.forcing_period_at(parameters)
        phases, warp = (
            float(model.clock.angle(run.states[0])) / (2 * math.pi) % 1.0 + times / period,
            model.warp_at(parameters),
        )
        times = period * (warp.real(phases) if warp else phases)
    return Run(run.kind, times, model.lowered(run.states))


def _own_probe(model: Lifted, result: RegionMap, probe: Probe) -> Probe:
    parameters = np.array(list((dict(model.parameters) | dict(zip(result.parameters, probe.place))).values()))
    solutions = [own_point(model, point) for point in probe.solutions]
    return Probe(probe.place, solutions, [_own_run(model, run, parameters) for run in probe.runs])


def own_map(result: RegionMap) -> RegionMap:
    model = result.model
    if not isinstance(model, Lifted):
        return result
    curves = [replace(curve, solutions=[own_point(model, at) for at in curve.solutions]) for curve in result.curves]
    points = [own_point(model, point) for point in result.points()]
    regions = [
        replace(region, probe=region.probe and _own_probe(model, result, region.probe)) for region in result.regions
    ]
    return replace(result, model=model.original, curves=curves, regions=regions, _points=points)


def raised_cycle(model: Model, cycle: Cycle) -> Cycle:
    """A stored cycle in the states of a model that may be lifted. Only the user's states have true extremes."""
    if not isinstance(model, Lifted):
        return cycle
    durations, nodes, phases = cycle.durations, cycle.nodes, np.zeros(1)
    if model.clock is not None:
        parameters = model.parameter_vector()
        ticks = max(round(cycle.period / model.forcing_period_at(parameters)), 1)  # it may be from nearby values
        turn, warp = cycle.period / ticks, model.warp_at(parameters)
        phases = cycle.times / turn
        if warp is not None:
            edges = warp.phases(cycle.edges / turn)
            edges = np.union1d(edges, np.linspace(edges[0], edges[-1], _PER_PIECE * ticks * len(warp.edges))[1:-1])
            edges = edges[np.diff(edges, prepend=-np.inf) > _BESIDE_BREAK]
            durations, phases = np.diff(edges) * turn, _node_times(edges, cycle.abscissae)
            nodes = cycle.stored_at(warp.real(phases) * turn)
    nodes, signs = model.raised(nodes, phases), np.zeros(len(model.states), np.int8)
    signs[: len(cycle.signs)] = cycle.signs
    extremes = np.array([nodes.min(axis=0), nodes.max(axis=0)])
    own = [k for k in range(len(model.states)) if k not in model.auxiliary]
    extremes[:, own] = cycle.extremes[:, own]
    multipliers = np.append(1.0, cycle.multipliers) if model.clock and len(cycle.multipliers) else cycle.multipliers
    return Cycle(model.states, durations, nodes, cycle.abscissae, signs, extremes, multipliers, cycle.stable)


def raised_point(model: Model, point: Point) -> Point:
    """Its state is the model's initial one already."""
    return replace(point, cycle=point.cycle and raised_cycle(model, point.cycle))
