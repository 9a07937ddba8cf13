"""The fixed points and cycles of a map at one set of parameter values."""

import numpy as np

from ..errors import SolveError
from ..problems.dynamics.eigenvalues import spectrum_at_root
from ..problems.dynamics.line import Line
from ..problems.dynamics.system import System
from ..problems.families import families_along
from ..problems.maps import starts
from ..problems.maps.orbits import apart, wrapped
from ..results.equilibrium import FixedPoint
from ..results.kinds import CYCLE, EQUILIBRIUM
from ..results.orbit import Cycle
from .census.census import Census
from .census.trials import nearby

_SEARCHES, _RANDOM_STARTS = 3, 12


def fixed_points(system: System) -> list[FixedPoint]:
    """Calibrate the system's scales, and search."""
    line, rng, found = Line(system, system.parameters), np.random.default_rng(0), []
    families_along(line)[EQUILIBRIUM].calibrate()
    orbits = [orbit for _ in range(_SEARCHES) for orbit in starts.fixed_points(line, 0.0, rng)]
    for k, orbit in enumerate(orbits):
        if all(apart(system, orbit.points, other.points) > starts.SAME_ORBIT for other in orbits[:k]):
            x, multipliers = orbit.points[0], np.array(orbit.multipliers) if orbit.multipliers else None
            as_root = spectrum_at_root(system, system.parameters, x)
            noise = max(orbit.noise, as_root.noise.max() if as_root else 0.0)
            found.append(FixedPoint(system.named(wrapped(system, x)), multipliers, np.full(system.n, noise)))
    return sorted(found, key=lambda point: list(point.state.values()))


def cycle(system: System, near: Cycle | None) -> Cycle:
    """The cycle by Newton's method from `near`, or else the first stable one that a trajectory settles on."""
    line = Line(system, system.parameters)
    families = families_along(line)
    families[EQUILIBRIUM].calibrate()
    if near is None:
        census, trials = Census(families), [system.guess, *nearby(system, _RANDOM_STARTS, np.random.default_rng(0))]
        guesses = (found.seed for found in map(census.follow, filter(system.inside, trials)) if found.kind == CYCLE)
    points = next(guesses, None) if near is None else near.values[:-1, system.kept]
    seed = None if points is None else starts.solved(line, points, 0.0)
    if seed is None or points is None or seed.problem.k != len(points):
        raise SolveError("no cycle was found at these parameter values")
    return seed.problem.cycle(seed.orbit)
