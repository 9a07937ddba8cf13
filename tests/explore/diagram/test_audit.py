"""The audit finds what continuation misses, and doubts what it cannot settle. The truths are closed forms."""

import numpy as np
import pytest
from support import case, radial, values

import continuation as ct
from continuation.explore.census.survey import Survey
from continuation.explore.diagram.probes import Probes
from continuation.problems.cycles.problem import CycleProblem
from continuation.problems.dynamics.line import Line
from continuation.problems.dynamics.system import System
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.problems.families import families_along
from continuation.problems.family import Fate
from continuation.tracking.problem import Axis

RANGE = {"p": (-1, 1)}


def stable_cycles(result):
    return [branch for branch in result.branches if branch.kind == "cycle" and branch.stable.any()]


def covered(result, kind, value):
    return any(
        doubt.kind == kind and low <= value <= high for doubt in result.doubts for low, high in doubt.where.values()
    )


@pytest.mark.parametrize("middle", [0.3, -0.9995, 0.9995])
def test_an_isola_of_cycles_is_found(middle):
    """The origin is always stable, and R = 1 +- sqrt(w^2 - (p - m)^2). At the ends only a sliver is in range."""
    centre, half = (middle, 0.25) if abs(middle) < 0.9 else (middle + np.sign(middle) * 0.25, 0.25)
    result = ct.diagram(radial(f"{half**2} - (p - {centre})^2 - (R - 1)^2", p=0), RANGE)
    folds = [fold for fold in (centre - half, centre + half) if abs(fold) < 1]
    assert values(result, "LPC") == pytest.approx(folds, abs=1e-8)
    assert len(stable_cycles(result)) == 1 and result.audited and not result.doubts


def narrow_wells(state):
    """Stable at 0, and at +-1 with basins of width 0.02."""
    return f"-1000*{state}*({state}^2 - 0.98)*({state}^2 - 1)*({state}^2 - 1.02)*({state}^2 - 1.5)/(1 + {state}^8)"


@pytest.mark.parametrize(
    ("wells", "gate", "count"),
    [
        ({"u": narrow_wells("u") + " - (u + v)/1000", "v": "-u - v"}, "u^2", 2),
        ({name: narrow_wells(name) + f" - ({name} - abs({name}))" for name in "uvw"}, "u^2 + v^2 + w^2", 3),
    ],
    ids=["signs", "exchanges"],
)
def test_the_images_of_an_attractor_under_symmetry_are_found(wells, gate, count):
    """Each well with a gate of 1 has an isola of cycles, R = 1 +- sqrt(1/4 - p^2), which random starts miss."""
    growth = f"(0.25 - p^2 - (x^2 + y^2 - 1)^2 - 100*({gate} - 1)^2)"
    equations = {"x": f"{growth}*x - y", "y": f"{growth}*y + x"} | wells
    model = ct.Model(equations, {"p": 0.0}, initial=dict.fromkeys(equations, 0.0) | {"x": 1.1, "u": 1.0})
    assert values(ct.diagram(model, RANGE), "LPC") == pytest.approx([-0.5] * count + [0.5] * count, abs=1e-8)
    system = System(model)
    attractors = Survey(system, system.parameters).complete().attractors
    assert sum(attractor.kind == "cycle" for attractor in attractors) == count


def test_a_narrow_cycle_past_a_fold_is_found():
    """On the unit circle the angle obeys a' = (0.3 - p)(p - 0.32) + 1 - cos(a): it rotates only for 0.3 < p < 0.32."""
    model = radial("1 - R", "50*(0.32 - p)*(p - 0.3)/(1 + 50*(p - 0.31)^2) + 1 - x", p=0).with_initial(x=1.0)
    result = ct.diagram(model, RANGE)
    assert values(result, "SNIC") == pytest.approx([0.3, 0.32], abs=1e-8) and not result.doubts


def test_a_point_that_was_stepped_over_is_bracketed_again(monkeypatch):
    crossings, hidden = EquilibriumProblem.crossings, []

    def blind_once(problem, a, b):
        found = crossings(problem, a, b)
        hidden.extend(found)
        return found if len(hidden) > len(found) else []

    monkeypatch.setattr(EquilibriumProblem, "crossings", blind_once)
    result = ct.diagram(radial("p - 0.3 - R", p=0), RANGE, search=False)
    assert values(result, "H") == pytest.approx([0.3], abs=1e-10) and stable_cycles(result) and not result.doubts


def test_a_point_that_cannot_be_located_is_a_doubt(monkeypatch):
    monkeypatch.setattr(EquilibriumProblem, "crossings", lambda *_: [])
    result = ct.diagram(radial("p - 0.3 - R", p=0), RANGE)
    assert covered(result, "bookkeeping", 0.3) and not covered(result, "bookkeeping", 0.35)
    assert stable_cycles(result)  # simulation finds the cycles all the same


def test_unknown_stability_is_a_doubt(monkeypatch):
    analysed = CycleProblem.analysed

    def unchecked(problem, *rest):
        orbit = analysed(problem, *rest)
        if 0.4 < orbit.parameters[0] < 0.8:
            orbit.multipliers, orbit.tests, orbit.attracts = None, [], None
        return orbit

    monkeypatch.setattr(CycleProblem, "analysed", unchecked)
    result = ct.diagram(radial("p - R", p=0.1), RANGE)
    assert covered(result, "stability", 0.6) and not covered(result, "stability", 0.2)


def test_an_attractor_that_is_left_out_is_a_doubt():
    result = ct.diagram(ct.Model({"x": "0.1*p + x - x^3"}, {"p": 0}, initial={"x": 1}), RANGE, max_branches=1)
    assert covered(result, "attractor", 0.0) and "x = -1" in result.doubts[0].message and result.complete


def test_escape_needs_nothing_stable():
    result = ct.diagram(ct.Model({"x": "p + x^2"}, {"p": -1}), RANGE)
    assert result.points("LP") and not result.doubts and not result.irregular


def test_a_torus_is_irregular_with_exponent_zero():
    """A second oscillator, of radius sqrt(p) and an incommensurate frequency, starts at p = 0."""
    first = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    second = {"u": "u*(p - u^2 - v^2) - w*v", "v": "v*(p - u^2 - v^2) + w*u"}
    model = ct.Model(first | second, {"p": -0.5, "w": (1 + 5**0.5) / 2}, initial=dict.fromkeys("xyuv", 0.3))
    result = ct.diagram(model, RANGE)
    (torus,) = result.irregular
    assert torus.range == pytest.approx((0, 1), abs=0.011) and abs(torus.lyapunov) < 2e-3 and not result.doubts
    assert torus.extremes[:, 1, 2] == pytest.approx(np.sqrt(torus.values), abs=0.01)


def test_lorenz_has_its_chaos():
    """The attractor appears at 24.06, after long chaotic transients, and the exponent grows from 0.906 at 28."""
    (chaos,) = ct.diagram(case("lorenz")[0], {"rho": (20, 28)}).irregular
    assert 22 < chaos.range[0] < 24.1 and chaos.range[1] == 28 and chaos.lyapunov == pytest.approx(0.906, abs=0.06)


def test_branches_that_were_cut_short_join_without_overlap():
    result = ct.diagram(ct.Model({"x": "p - x"}, {"p": 0}), RANGE, max_steps=6)
    assert sum(np.ptp(branch.values) for branch in result.branches if branch.size) <= 2 + 1e-6


def test_an_unlabelled_loss_of_stability_is_a_doubt_at_negative_concentrations_too(monkeypatch):
    """Only the equilibrium with z = -1 has a Hopf point."""
    crossings = EquilibriumProblem.crossings
    monkeypatch.setattr(EquilibriumProblem, "crossings", lambda self, a, b: [] if a.y[2] < 0 else crossings(self, a, b))
    growth = "((p + 0.7)*(1 - z)/2 - 1 - x^2 - y^2)"
    equations = {"x": f"{growth}*x - y", "y": f"{growth}*y + x", "z": "z*(1 - z^2)"}
    result = ct.diagram(ct.Model(equations, {"p": 0.0}, initial={"x": 0.1, "y": 0.1, "z": 0.9}), RANGE)
    assert covered(result, "bookkeeping", 0.3)


def test_a_negative_branch_that_is_cut_short_shows_nothing_beyond_an_unlabelled_change(monkeypatch):
    """At z = -1 the cycles of R - R^2 = 0.3 - p turn stable at R = 1/2, and their period is 2 pi (1 + R)."""
    monkeypatch.setattr(CycleProblem, "crossings", lambda *_: [])
    growth, turning = "((p + 0.7 + R - R^2)*(1 - z)/2 - 1)".replace("R", "(x^2 + y^2)"), "(1 + x^2 + y^2)"
    equations = {"x": f"{growth}*x - y/{turning}", "y": f"{growth}*y + x/{turning}", "z": "z*(1 - z^2)"}
    model = ct.Model(equations, {"p": 0.0}, initial={"x": 0.1, "y": 0.1, "z": 0.9})
    result = ct.diagram(model, RANGE, max_period=4 * np.pi)
    (branch,) = [branch for branch in result.branches if branch.kind == "cycle"]
    assert branch.ends[-1].reason == "domain" and not branch.stable.any() and not result.doubts


def test_negative_concentrations_come_last():
    equations = {"a": "p - a*b - 0.1*a^3", "b": "1 - b^2 - a*b"}
    result = ct.diagram(ct.Model(equations, {"p": 1}, initial={"a": 1, "b": 1}), {"p": (0.1, 2)})
    is_negative = [bool((branch.states < 0).any(axis=1).all()) for branch in result.branches if branch.size]
    assert any(is_negative) and is_negative == sorted(is_negative)


@pytest.mark.parametrize(("reach", "is_window"), [(0.9, True), (3.0, False)])
def test_only_a_cycle_within_the_envelope_passes_for_a_window(reach, is_window):
    system = System(radial("1 - R", p=0))
    probes, box = Probes(families_along(Line(system, system.parameters)), Axis("p", -1, 1)), np.array([[-1.0], [1.0]])
    probes.at(0.0).census.fates.append(Fate("other", np.zeros(1), box))
    assert probes.may_be_window(Fate("cycle", np.zeros(1), reach * box), probes.near(0.01)) == is_window


def test_a_cycle_beyond_the_death_of_irregular_motion_is_no_window():
    system = System(radial("1 - R", p=0))
    probes, box = Probes(families_along(Line(system, system.parameters)), Axis("p", -1, 1)), np.array([[-1.0], [1.0]])
    probes.at(0.0).census.fates.append(Fate("other", np.zeros(1), box))
    probes.at(0.01).is_charted, cycle = True, Fate("cycle", np.zeros(1), 0.9 * box)
    is_window = [probes.may_be_window(cycle, probes.unparted_from(value)) for value in (-0.02, 0.005, 0.02)]
    assert is_window == [True, True, False]
