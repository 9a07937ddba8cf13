"""What exists at one set of parameter values."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from ..model.delayed import Delayed
from ..model.lifts import Lifted, lifted
from ..model.model import Model
from ..problems.cycles.starts import from_stored
from ..problems.dynamics import roots
from ..problems.dynamics.eigenvalues import spectrum_at_root
from ..problems.dynamics.line import Line
from ..problems.dynamics.scaling import calibrate
from ..problems.dynamics.system import System
from ..problems.equilibria.starts import equilibrium_near
from ..problems.families import families_along
from ..results.equilibrium import Equilibrium
from ..results.kinds import CYCLE, MARK
from ..results.orbit import Cycle
from ..results.point import Point
from . import map_orbits
from .accumulating import settling_part
from .census.fate import fate
from .census.trials import trial_starts
from .delays import lowering as delays
from .delays.refining import Refinement
from .lowering import own_cycle, raised_cycle, system_for
from .options import Options, require_model, tolerance

_SCATTERED = 6  # random starts in the search for a cycle
_HALTED = 1e-9  # of a rate away from the equilibrium: what a solve leaves of one that vanishes there


def forcing_period(model: Model) -> float | None:
    """None if the model is not forced. Time that is not periodic is refused."""
    found = lifted(model)
    return found.forcing_period_at(found.parameter_vector()) if isinstance(found, Lifted) and found.clock else None


def all_equilibria(system: System, rng: np.random.Generator) -> np.ndarray:
    """Calibrate the system's scales, and search."""
    parameters = system.parameters
    first = equilibrium_near(system, parameters, system.guess)
    calibrate(system, parameters, system.guess if first is None or not first.any() else first)
    found = np.vstack([roots.search(system, parameters, rng) for _ in range(1 if system.n > 10 else 3)])
    found = roots.told_apart(system, parameters, found if first is None else np.vstack([first, found]))
    states = system.expand(found)
    return found[np.lexsort((system.model.lowered(states) if isinstance(system.model, Lifted) else states).T[::-1])]


def resting_part(model: Model) -> Model:
    """The model without its accumulating states, unless they come to a halt, as products do without substrate."""
    rest = settling_part(model)
    if rest is model or model.structure.is_timed or rest.structure.delays:
        return rest
    with np.errstate(all="ignore"):
        system = system_for(rest)
        found = all_equilibria(system, np.random.default_rng(0))
        for state in map(system.named, found[system.is_physical(found)]):
            beside = {
                name: value + (abs(start) or 1.0) for (name, value), start in zip(state.items(), rest.initial_vector())
            }
            there, usual = model.rhs(**state), model.rhs(**beside)
            if any(abs(there[name]) > _HALTED * abs(usual[name]) for name in model.states if name not in state):
                return rest
        whole = system_for(model)
        return rest if equilibrium_near(whole, whole.parameters, whole.guess) is None else model


def described(system: System, x: np.ndarray) -> Equilibrium:
    spectrum = spectrum_at_root(system, system.parameters, x)
    if spectrum is None:
        return Equilibrium(system.named(x), None)
    own = list(range(len(spectrum.values)))
    if isinstance(system.model, Lifted):  # each circle adds its pull
        own = sorted(np.argsort(np.abs(spectrum.values + system.model.pull))[len(system.model.circles) :].tolist())
    return Equilibrium(system.named(x), spectrum.values[own], spectrum.noise[own])


def equilibria(model: Model) -> list[Equilibrium]:
    """The equilibria in the model's domain that a seeded search finds, with their types.

    Those of a map are its fixed points, with `multipliers`. A forced model has none. States that only
    accumulate are left out.
    """
    model = resting_part(require_model(model))
    with np.errstate(all="ignore"):
        if forcing_period(model) is not None:
            return []
        if model.is_map:
            return list(map_orbits.fixed_points(system_for(model)))
        return _equilibria_with_delays(model) if model.structure.delays else _equilibria_of_ode(model)


def _equilibria_of_ode(model: Model) -> list[Equilibrium]:
    system = system_for(model)
    return [described(system, x) for x in all_equilibria(system, np.random.default_rng(0))]


def _at(model: Model, **solution: Any) -> Point:
    return Point(model, MARK, MARK, dict(model.parameters), 0.0, **solution)


def _require_resolved(refinement: Refinement, solutions: list[Point]) -> None:
    if not all(map(refinement.is_resolved, solutions)):
        raise InputError("a lag is too long, beside the model's fastest changes, for its past to be resolved")


def _equilibria_with_delays(model: Model) -> list[Equilibrium]:
    def job(delayed: Delayed, _: Point | None) -> list[Point]:
        found = (_at(model, state=own.state, eigenvalues=own.eigenvalues) for own in _equilibria_of_ode(delayed))
        return [delays.own_point(delayed, point) for point in found]

    refinement = Refinement(model, [], Options.tol)
    points = refinement.settle(job, list)[1]
    _require_resolved(refinement, points)
    return [Equilibrium(point.state or {}, point.eigenvalues) for point in points]


def cycle_of(seed: Any) -> Cycle:
    """A solution at the model's own parameter values, in the user's states."""
    problem, orbit = seed
    model, found = problem.system.model, problem.cycle(orbit)
    return own_cycle(model, found, model.parameter_vector()) if isinstance(model, Lifted) else found


def _seeds(line: Line, is_forced: bool) -> Iterator[Any]:
    system, families, rng = line.system, families_along(line), np.random.default_rng(0)
    if is_forced:
        families[CYCLE].calibrate()
        starts = trial_starts(system, system.parameters, [], _SCATTERED, rng)
    else:
        starts = trial_starts(system, system.parameters, list(all_equilibria(system, rng)), _SCATTERED, rng)
    for found in (fate(families, 0.0, x) for x in starts):
        if found.kind == CYCLE:
            yield families[CYCLE].start_from_fate(found, 0.0)
    yield from families[CYCLE].search([0.0])


def cycle(model: Model, near: Cycle | None = None, *, tol: float = Options.tol) -> Cycle:
    """One cycle at the model's parameter values: an oscillation, a rotation, a forced response or a map's k-cycle.

    By default it is the stable cycle that the initial state leads to or, failing that, one that a search finds.
    With `near`, a cycle at nearby values, it is found by Newton's method, and may be unstable.
    States that only accumulate are left out.
    """
    model = settling_part(require_model(model))
    if near is not None and (not isinstance(near, Cycle) or near.states != model.states):
        raise InputError("`near` must be a cycle of a model with the same states")
    tol = tolerance(tol)
    with np.errstate(all="ignore"):
        if model.is_map:
            return map_orbits.cycle(system_for(model), near)
        return _cycle_with_delays(model, near, tol) if model.structure.delays else _cycle_of_ode(model, near, tol)


def _cycle_of_ode(model: Model, near: Cycle | None, tol: float) -> Cycle:
    system = system_for(model)
    line = Line(system, system.parameters, tol=tol)
    if near is None:
        seeds = _seeds(line, forcing_period(model) is not None)
    else:
        seeds = iter([from_stored(line, raised_cycle(system.model, near), 0.0, beside=False)])
    seed = next(filter(None, seeds), None)
    if seed is None:
        raise SolveError("no cycle was found at these parameter values")
    return cycle_of(seed)


def _cycle_with_delays(model: Model, near: Cycle | None, tol: float) -> Cycle:
    refinement = Refinement(model, [], tol, None if near is None else _at(model, cycle=near))
    if near is None and forcing_period(model) is None:  # coarse ladders could make a stable state of an unstable one
        refinement.learn(_at(model, state=own.state) for own in _equilibria_of_ode(refinement.delayed()[0]))

    def job(delayed: Delayed, start: Point | None) -> list[Point]:
        found = _cycle_of_ode(delayed, None if start is None else start.cycle, tol)
        refinement.start = delays.own_point(delayed, _at(model, cycle=found))
        return [refinement.start]

    (point,) = refinement.settle(job, list)[1]
    _require_resolved(refinement, [point])
    assert point.cycle is not None
    return point.cycle
