"""Branches of equilibria whose answers are known in closed form."""

import numpy as np
import pytest
from support import POSITIVE, radial, values

import continuation as ct
from benchmarks.generated.generator import generate
from continuation.problems.dynamics.system import System
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.tracking.events import bifurcations
from continuation.tracking.problem import Axis
from continuation.tracking.zeros import LostError


def scalar(rhs, start=1.0, p=0.5, **options):
    return ct.Model({"x": rhs}, {"p": p}, initial={"x": start}, **options)


def assert_honest(result, kind, truths, most=1e-8):
    points = sorted(result.points(kind), key=lambda point: point.parameters[result.parameter])
    assert len(points) == len(truths)
    for point, truth in zip(points, truths):
        assert abs(point.parameters[result.parameter] - truth) <= point.error <= most


@pytest.mark.parametrize("slope", [1.0, 1e-2, 1e-4])
def test_folds_however_close(slope):
    fold = 2 * (slope / 3) ** 1.5
    assert_honest(ct.diagram(scalar(f"p + {slope}*x - x^3"), {"p": (-1, 1)}), "LP", [-fold, fold])


def test_close_hopf_points_and_the_cycles_between():
    result = ct.diagram(radial("1e-6 - (p - 0.37)^2 - R", p=0.0), {"p": (0, 1)})
    assert_honest(result, "H", [0.369, 0.371])
    assert [end.reason for end in result.branches[1].ends] == ["joined", "joined"]
    assert len(result.branches) == 2


@pytest.mark.parametrize("cubic", [-0.7, 0.3])
def test_lyapunov_coefficient(cubic):
    (hopf,) = ct.diagram(radial(f"p + {cubic}*R", "2", p=-0.5), {"p": (-1, 1)}).points("H")
    assert hopf.l1 == pytest.approx(cubic)  # r^2 = 2|w|^2 when <q, q> = 1, and omega = 2


def test_neutral_saddle_is_no_hopf_point():
    assert not ct.diagram(ct.Model({"x": "y", "y": "x + p*y"}, {"p": -1}), {"p": (-1, 1)}).points()


def test_imperfect_pitchfork_is_a_fold():
    result = ct.diagram(scalar("p*x - x^3 + 1e-7", 0.0, -1.0), {"p": (-1, 1)})
    assert_honest(result, "LP", [3 * (1e-7 / 2) ** (2 / 3)])
    assert not result.points("BP")


def test_transcritical_off_the_axes():
    result = ct.diagram(scalar("(x - sin(p))*(x - sin(p) - p + 0.3)", 0.0, 0.0), {"p": (-1, 1)}, search=False)
    assert_honest(result, "BP", [0.3])
    assert len(result.branches) == 2


def test_symmetry_makes_a_double_branch_point():
    equations = {a: f"p*{a} - {a}^3 + 0.3*({b} + {c}) + 0.2*{a}^2" for a, b, c in ("xyz", "yzx", "zxy")}
    result = ct.diagram(ct.Model(equations, {"p": -1}, initial=dict.fromkeys("xyz", 0)), {"p": (-1, 0.5)}, search=False)
    assert_honest(result, "BP", [-0.6, 0.3])
    assert len(result.branches) == 5


@pytest.mark.parametrize(
    ("model", "window", "kind", "value"),
    [
        (scalar("p - x^2", 0.0, 0.0), (-1, 1), "LP", 0.0),
        (scalar("p*x - x^3", 0.0, 0.0), (-1, 1), "BP", 0.0),
        (radial("p - R", p=0.0), (-1, 1), "H", 0.0),
        (radial("p - R", p=0.0), (0, 1), "H", 0.0),
    ],
)
def test_starting_on_the_special_point(model, window, kind, value):
    assert_honest(ct.diagram(model, {"p": window}), kind, [value])


def test_value_outside_the_range_is_carried_in():
    (branch,) = ct.diagram(scalar("p + x - x^3", -2.0, -5.0), {"p": (-0.2, 0.2)}, search=False).branches
    assert (branch["x"] < -0.8).all()
    assert sorted(branch["p"][[0, -1]]) == [-0.2, 0.2]


def test_isola_is_found_and_closed():
    result = ct.diagram(scalar("(1 - (x - 5)^2 - p^2)*(1 + x)", -1.0), {"p": (-3, 3)})
    assert [[end.reason for end in branch.ends] for branch in result.branches] == [["range", "range"], ["closed"]]
    assert_honest(result, "LP", [-1, 1])


@pytest.mark.parametrize(
    ("model", "reason", "words"),
    [
        (scalar("1 - p*x"), "unbounded", "x grows"),
        (scalar("sqrt(p) - x"), "domain", "undefined"),
        (scalar("p - x", domain={"x": POSITIVE}), "domain", "x reaches 0"),
        (scalar("p - x + heav(x - 0.2)", 1.5, 0.5), "domain", "discontinuity"),
    ],
)
def test_ends_are_named(model, reason, words):
    result = ct.diagram(model, {"p": (-1, 1)}, search=False)
    (end,) = [end for end in result.branches[0].ends if end.reason != "range"]
    assert end.reason == reason and words in end.message
    assert ("discontinuous" in " ".join(result.warnings)) == (words == "discontinuity")


def test_corners_are_passed():
    result = ct.diagram(scalar("p - x + 2*max(x, 0) - 3*max(x - 1, 0)", -1.0, -1.0), {"p": (-2, 2)}, marks=[-0.5])
    assert sorted(point.state["x"] for point in result.points("UZ")) == pytest.approx([-0.5, 0.5, 1.25])
    assert len(result.branches) == 1


def test_branch_stops_at_a_singular_origin():
    equations = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "-0.3*y + 0.6*x*y/(x + y)"}
    result = ct.diagram(ct.Model(equations, {"a": 1}, domain=dict.fromkeys("xy", POSITIVE)), {"a": (0.5, 2.5)})
    assert result.branches[0].ends[1].reason == "domain"
    assert result.branches[0]["a"][-1] == pytest.approx(2, abs=1e-3)


def test_nothing_found_is_a_failure():
    result = ct.diagram(scalar("1 + p^2 + x^2"), {"p": (0, 1)})
    assert not result.complete and result.branches[0].size == 0


def test_two_conservation_laws():
    equations = {"S": "k*P - 10*S*E + 5*C", "E": "-10*S*E + 7*C", "C": "10*S*E - 7*C", "P": "2*C - k*P"}
    model = ct.Model(
        equations, {"k": 1}, initial={"S": 3, "E": 0.5, "C": 0, "P": 0}, domain=dict.fromkeys("SECP", POSITIVE)
    )
    (branch,) = ct.diagram(model, {"k": (0.01, 10)}).branches
    assert branch["E"] + branch["C"] == pytest.approx(0.5)
    assert branch["S"] + branch["C"] + branch["P"] == pytest.approx(3)
    assert np.abs(list(model.rhs(k=branch["k"], **{name: branch[name] for name in "SECP"}).values())).max() < 1e-11
    assert branch.stable.all() and branch.eigenvalues.shape[1] == 2


def test_epidemic_threshold_in_a_large_population():
    equations = {"S": "0.01*R - b*S*I/N", "E": "b*S*I/N - 0.2*E", "I": "0.2*E - 0.3*I", "R": "0.3*I - 0.01*R"}
    initial, domain = {"S": 1e6, "E": 0, "I": 10, "R": 0}, dict.fromkeys("SEIR", POSITIVE)
    model = ct.Model(equations, {"b": 0.1}, definitions={"N": "S + E + I + R"}, initial=initial, domain=domain)
    assert_honest(ct.diagram(model, {"b": (0, 1)}), "BP", [0.3])


def test_through_a_removable_singularity():
    result = ct.diagram(scalar("p - x/(1 - exp(-x))", 0.0, 1.0), {"p": (0.5, 2)}, marks=[1.0])
    (point,) = result.points("UZ")
    assert point.state["x"] == pytest.approx(0, abs=1e-14)
    assert point.eigenvalues == pytest.approx([-0.5])
    assert values(result, "LP") == []


@pytest.mark.parametrize("b2", -np.geomspace(1e-4, 0.3, 9))
@pytest.mark.parametrize("low", [-1, -0.77, -3.1])
def test_a_hopf_point_within_one_step_of_a_fold(b2, low):
    """In the Bogdanov-Takens normal form the Hopf point is at b1 = 0, and the fold at b1 = b2^2/4."""
    model = ct.Model({"x": "y", "y": "b1 + b2*x + x^2 - x*y"}, {"b1": -0.3, "b2": b2}, initial={"x": -0.5, "y": 0})
    found = {point.kind: point.parameters["b1"] for point in ct.follow(model, {"b1": (low, 1)}).points()}
    assert found == pytest.approx({"H": 0, "LP": b2**2 / 4}, abs=1e-12)


def test_a_test_that_jumps_between_eigenvalues_gives_no_hopf_point():
    """A pair is born at a branch point with a double zero, and a step over it may take it for another pair."""
    specimen = generate(15012)
    axis = Axis("dy", *specimen.ranges["dy"])
    system = System(ct.Model(**specimen.sections()), [axis])
    system.scale, x = np.array([24.0, 76, 15, 32, 32]), np.array([0.0368, 0, 58.4268, -4227.91, -901.372])
    problem = EquilibriumProblem.through(system, system.parameters, axis, x)
    a, kinds = problem.start(x, 0.2054472).reversed(), set()
    for ds in np.linspace(0.1, 0.3, 60):
        b = problem.advance(a, ds)
        b.arc = ds
        try:
            kinds |= {event.kind for event in bifurcations(problem, a, b, 1e-8)}
        except LostError:
            kinds.add("lost")
    assert "lost" in kinds and "H" not in kinds
