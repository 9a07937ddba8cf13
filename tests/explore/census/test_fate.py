"""Where trajectories go, in models whose attractors are known in closed form."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.explore.census.fate import fate
from continuation.problems.cycles import capture
from continuation.problems.dynamics.line import Line
from continuation.problems.dynamics.system import System
from continuation.problems.families import families_along
from continuation.problems.family import IRREGULAR, UNBOUNDED
from continuation.tracking.problem import Axis

CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}  # radius 1, period 2 pi
SPIRAL = {"x": "x*(p - 0.001*(x^2 + y^2)) - y", "y": "y*(p - 0.001*(x^2 + y^2)) + x"}  # radius^2 = 1000 p


def model_of(equations, p, start):
    return ct.Model(equations=equations, parameters={"p": p}, initial=dict(zip(equations, start)))


def fate_of(equations, p, start):
    axis = Axis("p", p - 1, p + 1)
    system = System(model_of(equations, p, start), [axis])
    system.scale = np.ones(system.n)
    return fate(families_along(Line(system, system.parameters, axis)), p, system.guess)


def test_a_slow_spiral_inwards_ends_at_the_focus():
    found = fate_of(SPIRAL, -1e-4, [1.0, 0.0])
    assert found.kind == "equilibrium"
    assert found.x == pytest.approx([0, 0], abs=1e-12)


def test_a_spiral_is_not_solved_for_at_every_turn(monkeypatch):
    tries, solve = [], capture.from_loop
    monkeypatch.setattr(capture, "from_loop", lambda *loop: tries.append(loop) or solve(*loop))
    assert fate_of(SPIRAL, -1e-4, [1.0, 0.0]).kind == "equilibrium" and 0 < len(tries) <= 3


def test_a_cycle_inside_a_loop_that_failed_is_still_found(monkeypatch):
    failures, solve = [None], capture.from_loop
    monkeypatch.setattr(capture, "from_loop", lambda *loop: failures.pop() if failures else solve(*loop))
    found = fate_of(SPIRAL, 1e-3, [1.5, 0.0])
    assert not failures and found.extremes == pytest.approx(np.array([[-1, -1], [1, 1]]), abs=1e-5)


def test_a_slow_spiral_outwards_ends_on_the_cycle():
    found = fate_of(SPIRAL, 1e-3, [0.05, 0.0])
    assert found.kind == "cycle"
    assert found.extremes == pytest.approx(np.array([[-1, -1], [1, 1]]), abs=1e-5)


def test_a_slowly_dying_population_is_absent_from_the_cycle():
    found = fate_of(CIRCLE | {"z": "z*(p + 0.1*x)"}, -1e-4, [1.0, 0.0, 0.5])
    assert found.kind == "cycle"
    assert found.extremes[:, 2].tolist() == [0, 0]


def test_a_slowly_invading_population_is_waited_for():
    found = fate_of(CIRCLE | {"z": "z*p*(1 - z)"}, 1e-3, [1.0, 0.0, 1e-30])
    assert found.kind == "cycle"
    assert found.extremes[:, 2] == pytest.approx([1, 1], abs=1e-6)


def test_a_cycle_approached_in_turns_from_two_sides_is_found_once_round():
    found = fate_of(CIRCLE | {"u": "p*u - v/2", "v": "p*v + u/2"}, -1e-3, [1.0, 0.0, 0.5, 0.0])
    assert found.seed.orbit.period == pytest.approx(2 * math.pi, rel=1e-8)


def test_a_torus_has_exponent_zero():
    second = {"u": "u*(1 - u^2 - v^2) - p*v", "v": "v*(1 - u^2 - v^2) + p*u"}
    found = fate_of(CIRCLE | second, (math.sqrt(5) - 1) / 2, [1.0, 0.0, 0.5, 0.0])
    assert found.kind == IRREGULAR
    assert found.lyapunov == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("p", [0.9, 0.95, 0.99, 0.999])
def test_a_strongly_attracting_heteroclinic_cycle_is_irregular(p):
    equations = {a: f"{a}*(1 - {a} - p*{b} - 1.75*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found = fate_of(equations, p, [0.3, 0.4, 0.2])
    assert found.kind == IRREGULAR and found.extremes[1] == pytest.approx(1)


def test_the_lorenz_attractor_has_its_exponent():
    found = fate_of({"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8/3*z"}, 28.0, [1.0, 2.0, 3.0])
    assert found.kind == IRREGULAR
    assert found.lyapunov == pytest.approx(0.906, abs=0.06)  # the scatter of a few hundred turns


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "p - sin(x)"},
        {"x": "y", "y": "p - sin(x) - 0.3*y"},
        {"x": "0.01*p + cos(x)^2", "y": "sin(x) - y"},
        {"x": "p/x^3"},
        {"x": "p*exp(-x)"},
        CIRCLE | {"z": "100*p*x^2/z"},
    ],
)
def test_rotation_and_slow_growth_are_unbounded(equations):
    assert fate_of(equations, 1.5, [1.0] * len(equations)).kind == UNBOUNDED


def test_a_cycle_is_solved_for_where_a_prey_has_died_out_in_finite_time():
    found = fate_of(CIRCLE | {"z": "z*(1 - z) - p*sqrt(z)*(2 + x)"}, 1.0, [1.0, 0.0, 0.5])
    orbit = found.seed.orbit
    assert orbit.stable
    assert orbit.period == pytest.approx(2 * math.pi, rel=1e-8)
    assert np.abs(orbit.multipliers.values()) == pytest.approx([1, math.exp(-4 * math.pi), 0], abs=1e-9)


def test_folds_are_found_on_a_branch_that_is_upright_to_rounding():
    model = model_of({"x": "p - exp(-40*(x + 2)) + exp(40*(x - 2)) - 1e-13*sin(2*x)"}, 0.5, [-1.98])
    folds = ct.diagram(model, {"p": (-1, 1)}).points("LP")
    assert sorted(point.state["x"] for point in folds) == pytest.approx([-math.pi / 4, math.pi / 4], abs=1e-6)


def test_a_long_cycle_through_many_kinks_is_solved_for():
    equations = {"x": "y - x", "y": "0.1*abs(z) - x*z", "z": "x*y - p"}
    found = fate_of(equations, 4.70481, [2.6177, 5.4049, 0.2664])
    assert found.kind == "cycle"

    def rates(t, state):
        x, y, z = state
        return [y - x, 0.1 * abs(z) - x * z, x * y - 4.70481]

    once = solve_ivp(rates, (0, found.seed.orbit.period), found.x, "DOP853", rtol=1e-10, atol=1e-10)
    assert once.y[:, -1] == pytest.approx(found.x, abs=1e-4)
