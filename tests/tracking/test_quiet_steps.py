"""Steps that a kernel takes ahead are those that the loop would have taken."""

import numpy as np
import pytest
from support import case

import continuation as ct
from continuation.problems.curves.equilibrium_curves import EquilibriumCurve
from continuation.problems.curves.local_curves import FoldCurve, HopfCurve
from continuation.problems.dynamics.system import System
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.tracking.loop import Controls, trace
from continuation.tracking.problem import Axis, Track

GROWTH = "(p - q^2 + q*(x^2 + y^2))"
TWO_HOPF_POINTS = {"x": "(1e-3 - (p - 0.3)^2)*x - y - x^3", "y": "x + (1e-3 - (p - 0.3)^2)*y"}
AXES = [Axis("p", -1, 1.1), Axis("q", -0.9, 1.3)]


def branch(equations, x, value, axis=AXES[0], **members):
    system = System(ct.Model(equations, {"p": value}, **members), [axis])
    problem = EquilibriumProblem.through(system, system.parameters, axis, np.array(x, float))
    return problem, problem.start(np.array(x, float), value)


def curve(kind, equations, x, values, omega=0.0):
    problem = kind(System(ct.Model(equations, {"p": 0, "q": 0}), AXES), AXES, np.array(x, float))
    return problem, problem.start(np.array(x, float), values, omega)


@pytest.mark.parametrize(
    ("start", "kinds"),
    [
        (lambda: branch({"x": "p + x - x^3"}, [-1.2], -0.528), ["LP", "LP"]),
        (lambda: branch({"x": "p^2 + x^2 - 0.25"}, [0.5], 0.0), ["LP", "LP", "LP", "LP"]),
        (lambda: branch(TWO_HOPF_POINTS, [0, 0], -0.9), ["H", "H"]),
        (lambda: branch({"x": "p - x"}, [0], 0.0, domain={"x": (-0.3, 0.4)}), []),
        (lambda: branch({"x": "p - x^2"}, [1], 1.0, Axis("p", 1e-6, 10)), []),
        (lambda: curve(FoldCurve, {"x": "p + q*x - x^3"}, [0.5], [-0.25, 0.75]), ["CP"]),
        (lambda: curve(HopfCurve, {"x": f"{GROWTH}*x - y", "y": f"x + {GROWTH}*y"}, [0, 0], [0.25, 0.5], 1.0), ["GH"]),
    ],
)
def test_the_track_is_that_of_single_steps(monkeypatch, start, kinds):
    def both_ways():
        problem, sample = start()
        return [trace(problem, Track([way]), Controls(marks=[0.123])) for way in (sample, sample.reversed())]

    counts = []
    for problem in (EquilibriumProblem, EquilibriumCurve):

        def counted(*arguments, own=problem.quiet_steps):
            counts.append(len(samples := own(*arguments)))
            return samples

        monkeypatch.setattr(problem, "quiet_steps", counted)
    with np.errstate(all="ignore"):
        quick = both_ways()
        for problem in (EquilibriumProblem, EquilibriumCurve):
            monkeypatch.setattr(problem, "quiet_steps", lambda *_: [])
        plain = both_ways()
    assert sum(counts) > 10
    assert [event.kind for track in quick for event in track.events if event.kind != "UZ"] == kinds
    for ours, theirs in zip(quick, plain):
        assert (ours.end.reason, ours.steps, ours.rejections) == (theirs.end.reason, theirs.steps, theirs.rejections)
        assert np.allclose([s.y for s in ours.samples], [s.y for s in theirs.samples], rtol=1e-7, atol=1e-9)


def test_a_limit_on_steps_holds_among_quiet_ones():
    result = ct.diagram(case("cusp")[0], {"a": (-1, 1)}, search=False, max_steps=3)
    assert any(end.message.startswith("3 steps taken") for end in result.branches[0].ends)
