"""Reference cases, small models, and an integrator that shares no code with the engine."""

import json
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
CASES = sorted(path.stem for path in (DATA / "cases").glob("*.json"))
POSITIVE = (0, np.inf)


def case(name):
    path = DATA / "cases" / name
    return ct.load_model(path.with_suffix(".toml")), json.loads(path.with_suffix(".json").read_text())


def radial(growth, turning="1", **parameters):
    """r' = r*growth and angle' = turning, with R = r^2."""
    equations = {"x": "x*g - y*w", "y": "y*g + x*w"}
    definitions = {"R": "x^2 + y^2", "g": growth, "w": turning}
    return ct.Model(equations, parameters, definitions=definitions, initial={"x": 0, "y": 0})


def values(result, kind, name=None):
    return sorted(point.parameters[name or result.parameter] for point in result.points(kind))


def cycle_marks(result):
    return [point for point in result.points("UZ") if point.cycle is not None]


def scipy_flow(model, start, until, method="DOP853", **options):
    parameters = model.parameter_vector()
    options = {"rtol": 1e-11, "atol": 1e-13} | options
    return solve_ivp(lambda _, x: model.structure.rhs(x=x, p=parameters), (0, until), start, method=method, **options)


def assert_is_periodic(point, tolerance=1e-6, pieces=6, method="DOP853"):
    """Shoot over each piece of a cycle, so that an unstable one can be checked too."""
    model, cycle = point.model.with_parameters(**point.parameters), point.cycle
    size = np.ptp(cycle.values, axis=0) + 1e-9
    times = np.linspace(0, cycle.period, pieces + 1)
    for start, stop in zip(times, times[1:]):
        end = scipy_flow(model, cycle(start), stop - start, method).y[:, -1]
        assert np.abs((end - cycle(stop)) / size).max() < tolerance
