"""Curves of cycles and of connections, against closed forms and an independent integrator."""

from unittest import mock

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import DATA, case, radial

import continuation as ct
from continuation.explore.regions.boundaries import Boundaries
from continuation.explore.regions.mapper import Mapper
from continuation.problems.curves.cycle_branch_points import CycleBranchCurve
from continuation.problems.curves.starts import CURVE_STARTS, LOCAL_CURVES


def curves_only(model, vary):
    """A map without its regions, which cost the most."""
    with mock.patch.object(Mapper, "regions", return_value=[]):
        return ct.regions(model, vary)


@pytest.fixture
def only_offspring(monkeypatch):
    """The lines through the window seed no curves of orbits, so that each has to come from its point."""
    continue_from_line = Boundaries._continue_within_means
    monkeypatch.setattr(
        Boundaries,
        "_continue_within_means",
        lambda self, special: special.kind in LOCAL_CURVES and continue_from_line(self, special),
    )


def of_kind(result, kind):
    return [curve for curve in result.curves if curve.kind == kind]


def messages(curve):
    return [end.message for end in curve.ends]


def with_states(growth, p, q, **equations):
    """The radial model with further states."""
    equations = {"x": "x*g - y", "y": "y*g + x", **equations}
    definitions = {"R": "x^2 + y^2", "g": growth}
    return ct.Model(equations, {"p": p, "q": q}, definitions=definitions, initial=dict.fromkeys(equations, 0))


@pytest.mark.parametrize("growth", ["1 - R", "R - 1"])
def test_snic_on_an_invariant_circle(growth):
    """On the unit circle, attracting or repelling, angle' = p - q sin(angle)."""
    model = radial(growth, "p - q*y", p=0.4, q=1)
    result = curves_only(model, {"p": (0.3, 2), "q": (0.5, 1.5)})
    (snic,), (fold,) = of_kind(result, "SNIC"), of_kind(result, "LP")
    assert snic["p"] == pytest.approx(snic["q"], abs=1e-9) and np.ptp(snic["q"]) == np.ptp(fold["q"]) == 1


def test_plain_fold_is_no_snic():
    model = ct.Model({"x": "p + q*x - x^3", "y": "x - y"}, {"p": 0, "q": 1})
    assert {curve.kind for curve in curves_only(model, {"p": (-1, 1), "q": (-1, 2)}).curves} == {"LP"}


def test_snic_ends_and_the_loops_that_leave_them():
    """Scheffer's plankton model. The values are HomCont's, of AUTO-07p."""
    model = ct.load_model(DATA / "cases" / "maps" / "plankton.toml")
    result = ct.regions(model, {"K": (2, 12), "Z": (0.01, 0.35)})
    ends = sorted((point.parameters["K"], point.parameters["Z"]) for point in result.points("NCH"))
    assert ends == [pytest.approx((5.1804, 0.063855), rel=3e-5), pytest.approx((6.61046, 0.0693248), rel=1e-6)]
    (snic,) = of_kind(result, "SNIC")
    assert np.sort(snic["K"][[0, -1]]).tolist() == [ends[0][0], ends[1][0]]
    (loop,) = [curve for curve in of_kind(result, "HOM") if curve["K"].max() == 12]
    assert loop["Z"].max() == pytest.approx(0.08511084, abs=1e-8) and loop["K"].min() == ends[1][0]
    assert sorted(kind for kind, _ in result.at(K=11, Z=0.08).attractors) == ["cycle", "equilibrium"]


def test_a_loop_that_ends_near_another_loops_point_is_not_tied_to_it():
    """Morris and Lecar's small loop, from the BT point, stops 3% of the window from where the large loop starts."""
    model, reference = case("morris_lecar_snic")
    plane = reference["two_parameter"]
    loops = of_kind(curves_only(model, dict(zip(plane["vary"], plane["ranges"]))), "HOM")
    named = sorted(message for loop in loops for message in messages(loop) if ":" not in message and "ends" in message)
    assert len(loops) == 3 and named == ["ends at BT1", "ends at NCH1", "ends at NCH2"]


TAKENS = ct.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": -0.1, "b": -0.2}, initial={"x": -0.2, "y": 0})


@pytest.mark.parametrize("vary", [{"a": (-1e-4, 1e-4), "b": (-0.01, 0.01)}, {"a": (-0.1, 0.1), "b": (-0.01, 0.5)}])
@pytest.mark.usefixtures("only_offspring")
def test_loop_from_a_takens_point_in_a_narrow_window(vary):
    result = curves_only(TAKENS, vary)
    (loop,) = of_kind(result, "HOM")
    away = loop["b"] < -1e-4
    assert loop["a"][away] / loop["b"][away] ** 2 == pytest.approx(-6 / 25, rel=0.01)
    assert "ends at BT1" in messages(loop) and loop["b"].min() == -0.01 and not result.doubts


@pytest.mark.parametrize("vary", [{"p": (-1e-4, 1e-4), "q": (-0.01, 0.01)}, {"p": (-1, 1), "q": (-1, 0.02)}])
@pytest.mark.usefixtures("only_offspring")
def test_fold_of_cycles_from_a_bautin_point_in_a_narrow_window(vary):
    result = curves_only(radial("p + q*R - R^2", p=-0.5, q=0), vary)
    (fold,) = of_kind(result, "LPC")
    assert fold["p"] == pytest.approx(-(fold["q"] ** 2) / 4, abs=1e-9)
    assert "ends at GH1" in messages(fold) and fold["q"].max() == vary["q"][1] and not result.doubts


@pytest.mark.parametrize("exact", [False, True])
def test_points_and_tangents_of_a_fold_of_cycles(monkeypatch, exact):
    starts, start = [], CURVE_STARTS["LPC"]
    monkeypatch.setitem(CURVE_STARTS, "LPC", lambda *arguments: starts.append(start(*arguments)))
    curves_only(radial("p + q*R - R^2", p=-0.5, q=1), {"p": (-1, 0.1), "q": (0.5, 1.5)})
    curve, point = starts[0]
    for _ in range(4):
        point = curve.advance(point, 0.03, exact=exact)
        (p, q), (dp, dq) = point.parameters, point.rates
        assert p == pytest.approx(-(q**2) / 4, abs=1e-9) and dp / dq == pytest.approx(-q / 2, rel=1e-3)
        assert abs(point.multipliers.spectrum[0, 0]) < (1e-8 if exact else 1e-6)


def test_a_curve_that_cannot_be_started_is_a_doubt(monkeypatch):
    monkeypatch.setitem(CURVE_STARTS, "LPC", lambda *_: None)
    result = curves_only(radial("p + q*R - R^2", p=-0.5, q=0), {"p": (-1, 1), "q": (-1, 1)})
    (doubt,) = [doubt for doubt in result.doubts if "leaves GH1" in doubt.message]
    assert all(low < 0 < high for low, high in doubt.where.values())


@pytest.mark.usefixtures("only_offspring")
def test_tori_from_a_double_hopf_point():
    """Each cycle is invaded by the other oscillation, on q = -p/2 and on p = -q/3."""
    rate = "(q - u^2 - v^2 + R/2)"
    model = with_states("p - R + (u^2 + v^2)/3", -0.5, -0.5, u=f"{rate}*u - 1.37*v", v=f"{rate}*v + 1.37*u")
    result = curves_only(model, {"p": (-1, 0.1), "q": (-1, 0.1)})
    tori = sorted(of_kind(result, "NS"), key=lambda curve: curve["p"].max())
    assert len(tori) == 2 and all("ends at HH1" in messages(curve) for curve in tori)
    assert tori[0]["p"] == pytest.approx(-tori[0]["q"] / 3, abs=1e-7)
    assert tori[1]["q"] == pytest.approx(-tori[1]["p"] / 2, abs=1e-7)


@pytest.mark.usefixtures("only_offspring")
def test_torus_from_a_fold_hopf_point():
    """The cycle has z = -q, and the trace of its amplitude equations is zero at z = 0."""
    result = curves_only(
        with_states("q + z", 0.5, -0.5, z="p - z^2 - R + z^3/4"), {"p": (-0.5, 0.1), "q": (-0.45, 0.55)}
    )
    (torus,) = of_kind(result, "NS")
    assert torus["q"] == pytest.approx(0, abs=1e-7) and "ends at ZH1" in messages(torus) and torus["p"].max() == 0.1


@pytest.mark.parametrize(
    "equations",
    [
        {"u": "(R - q^2 + x)*u - u^3"},
        {"u": "(R - q^2 - 1)*u + v - u^3", "v": "u + (R - q^2 - 1)*v - v^3"},
        {"u": "(R - q^2)*u - u^3 + v^2", "v": "(R - q^2)*v - v^3 + u^2"},
    ],
    ids=["one state", "two together", "two equal multipliers"],
)
def test_branch_points_of_cycles(equations):
    result = curves_only(with_states("p - R", -0.5, 1, **equations), {"p": (0.1, 2), "q": (0.5, 1.2)})
    curve = of_kind(result, "BPC")[0]
    assert curve["p"] == pytest.approx(curve["q"] ** 2, abs=1e-7) and np.ptp(curve["q"]) == pytest.approx(0.7)


def test_a_tame_curve_of_branch_points_would_not_blame_a_stall_on_its_multipliers(monkeypatch):
    causes = []
    monkeypatch.setattr(CycleBranchCurve, "ending", lambda self, track: causes.append(self.stalled(track)))
    equations = {"u": "(R - q^2 - 1)*u + v - u^3", "v": "u + (R - q^2 - 1)*v - v^3"}
    curves_only(with_states("p - R", -0.5, 1, **equations), {"p": (0.1, 2), "q": (0.5, 1.2)})
    assert causes and not any(causes)


def test_breaking_of_a_symmetry_in_time():
    """The cycle is its own mirror image half a period on. Along the curve, SciPy finds a second multiplier 1."""
    model = with_states("p - R", -0.5, 0.1, u="q*u - u^3 + x/2")
    (curve,) = of_kind(curves_only(model, {"p": (-0.1, 1), "q": (0.05, 0.2)}), "BPC")
    assert np.ptp(curve["q"]) == pytest.approx(0.15)

    def half_turn(u, p, q):
        def rates(t, w):
            return [q * w[0] - w[0] ** 3 + np.sqrt(p) * np.cos(t) / 2, q - 3 * w[0] ** 2]

        return solve_ivp(rates, (0, np.pi), [u, 0], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]

    for p, q in curve.vertices[::5]:
        start = brentq(lambda u, *values: half_turn(u, *values)[0] + u, -1, 1, args=(p, q))
        assert half_turn(start, p, q)[1] == pytest.approx(0, abs=1e-7)


def test_fold_of_cycles_ends_where_a_population_vanishes():
    """With differences taken off the surface of cycles, this curve crept until its steps were used up."""
    model = ct.load_model(DATA / "cases" / "maps" / "infected_prey.toml")
    (fold,) = of_kind(curves_only(model, {"beta": (1.1, 1.4), "k": (0.1, 1.3)}), "LPC")
    assert {end.reason for end in fold.ends} == {"joined"} and len(fold.vertices) < 150


def test_heteroclinic_curves_beside_centres():
    """May and Leonard's loop changes its stability on alpha + beta = 2, where the cycles fill a plane."""
    model = ct.load_model(DATA / "cases" / "maps" / "may_leonard.toml")
    loops = of_kind(curves_only(model, {"alpha": (0, 2), "beta": (0, 2.2)}), "HET")
    assert sum(np.ptp(loop["alpha"]) for loop in loops) == pytest.approx(2, abs=1e-3)
    for loop in loops:
        assert loop["alpha"] + loop["beta"] == pytest.approx(2, abs=1e-8)
        assert "stalled" not in [end.reason for end in loop.ends]


@pytest.mark.slow
def test_no_stalls_among_very_unstable_cycles():
    """Two coupled Brusselators have multipliers of 1e20 here, and a homoclinic curve with a hairpin."""
    cell = "2 - (B + 1)*{x} + {x}^2*{y} + D*({u} - {x})", "B*{x} - {x}^2*{y} + 10*D*({v} - {y})"
    names = dict(zip("xyuv", "xyuv")), dict(zip("xyuv", "uvxy"))
    equations = dict(zip("xyuv", (text.format(**own) for own in names for text in cell)))
    model = ct.Model(equations, {"B": 4, "D": 0.1}, initial=dict.fromkeys("xyuv", 2))
    result = curves_only(model, {"B": (4, 8), "D": (0.005, 0.3)})
    assert of_kind(result, "BPC") and of_kind(result, "HOM") and result.complete
    assert not [message for curve in result.curves for message in messages(curve) if "no step converges" in message]
