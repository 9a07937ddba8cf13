"""Any place on a stored map starts new work, against closed forms."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from support import DATA, POSITIVE, radial, values

import continuation as ct
from continuation.explore.regions.mapper import Mapper


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A map without its regions, which cost the most, as it comes back from a file."""

    def make(start, vary):
        with mock.patch.object(Mapper, "regions", return_value=[]):
            result = ct.regions(start, vary, workers=1)
        result.save(path := tmp_path_factory.mktemp("maps") / "map.h5")
        loaded = ct.load_result(path)
        for before, after in zip(result.curves, loaded.curves, strict=True):
            assert [point.to_dict() for point in before.solutions] == [point.to_dict() for point in after.solutions]
        return loaded

    return make


def middle(result, kind):
    curve = next(curve for curve in result.curves if curve.kind == kind)
    heights = curve.vertices[:, 1]
    return curve.point(np.abs(heights - heights.min() - 0.6 * np.ptp(heights)).argmin())


@pytest.fixture(scope="module")
def bautin(stored):
    return stored(radial("p + q*R - c*R^2", p=-0.5, q=0, c=1), {"p": (-1, 1), "q": (-1, 1)})


def test_hopf_points_and_folds_of_cycles(bautin):
    hopf, fold = middle(bautin, "H"), middle(bautin, "LPC")
    assert hopf.omega == pytest.approx(1) and hopf.l1 == pytest.approx(2 * hopf.parameters["q"])
    (born,) = ct.follow(hopf, {"p": (-1, 1)}, switch=True).branches
    squares = born["x"] ** 2
    assert born["p"] + hopf.parameters["q"] * squares - squares**2 == pytest.approx(0, abs=1e-6)
    assert fold.max["x"] ** 2 == pytest.approx(fold.parameters["q"] / 2, rel=1e-5)
    assert values(ct.follow(fold, {"c": (0.5, 2)}), "LPC") == pytest.approx([1])


def test_a_curve_ends_on_its_point_of_codimension_two(bautin):
    (fold,) = [curve for curve in bautin.curves if curve.kind == "LPC"]
    assert {fold.point(0).kind, fold.point(-1).kind} == {"GH", "LPC"}
    assert values(ct.diagram(bautin.points("GH")[0], {"p": (-1, 1)}), "H") == pytest.approx([0], abs=1e-8)


def test_a_map_in_other_parameters(bautin, stored):
    start = middle(bautin, "LPC")
    result = stored(start, {"p": (-1, -1e-4), "c": (0.5, 2)})
    (fold,) = result.curves
    assert 4 * fold["p"] * fold["c"] == pytest.approx(-(start.parameters["q"] ** 2)) and not result.doubts


def test_an_isola_too_small_for_the_search():
    """Cycles exist where (R - 4)^2 + p^2 + q^2 = 0.06^2, and the outer one attracts."""
    model = radial("(0.06^2 - p^2 - q^2 - (R - 4)^2)/(1 + R^2)", p=0, q=0).with_initial(x=2.01)
    start = ct.Point(model, "UZ", "UZ", {"p": 0, "q": 0}, 0.0, cycle=ct.cycle(model), stable=True)
    result = ct.regions(start, {"p": (-1, 1), "q": (-1, 1)}, workers=1)
    (fold,) = result.curves
    assert np.hypot(*fold.vertices.T) == pytest.approx(0.06, abs=1e-6) and not result.doubts
    assert sorted(kind for kind, _ in result.at(p=0, q=0).attractors) == ["cycle", "equilibrium"]


def test_loops_and_takens_points(stored):
    model = ct.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": -0.1, "b": -0.2}, initial={"x": -0.2, "y": 0})
    vary = {"a": (-0.3, 0.2), "b": (-0.8, 0.2)}
    result = stored(model, vary)
    loop, fold = middle(result, "HOM"), middle(result, "LP")
    (a, b), (saddle,) = loop.parameters.values(), loop.saddles
    assert saddle["x"] == pytest.approx((np.sqrt(b * b - 4 * a) - b) / 2)
    assert values(ct.follow(loop, {"a": vary["a"]}), "HOM") == pytest.approx([a], abs=1e-7)
    assert values(ct.follow(fold, {"a": (-1, 1)}), "LP") == pytest.approx([fold.parameters["b"] ** 2 / 4])
    for start in (loop, *result.points("BT")):
        again = stored(start, vary)
        assert {curve.kind for curve in again.curves} == {"LP", "H", "HOM"} and not again.doubts


@pytest.mark.parametrize("section", ["equations", "map"])
def test_a_cusp_of_one_state_has_no_scale_of_its_own(stored, section):
    formula = "p + q*x - x^3" if section == "equations" else "x + (p + q*x - x^3)/4"
    vary = {"p": (-1, 1), "q": (-1, 1)}
    result = stored(ct.Model(**{section: {"x": formula}}, parameters={"p": 0.1, "q": 1}), vary)
    for start in (*result.points("CP"), middle(result, "LP")):
        again = stored(start, vary)
        (fold,) = again.curves
        assert 27 * fold["p"] ** 2 == pytest.approx(4 * fold["q"] ** 3, abs=1e-8) and not again.doubts
        (branch,) = ct.follow(start, {"p": (-1, 1)}).branches
        assert np.ptp(branch["p"]) == 2


def test_a_fold_beside_another_branch(stored):
    """Past the fold, only x = 0.9 is left."""
    model = ct.Model({"x": "(p - q - (x - 1)^2)*(x - 0.9)"}, {"p": 0.5, "q": 0}, initial={"x": 1.7})
    start = middle(stored(model, {"p": (-1, 1), "q": (-0.5, 0.5)}), "LP")
    assert values(ct.follow(start, {"q": (-1, 1)}), "LP") == pytest.approx([start.parameters["p"]])


def test_a_torus_point_whose_other_states_are_zero(stored):
    rate = "(p - q + R - 1 - u^2 - v^2)"
    equations = {"x": "x*(1 - R) - y", "y": "y*(1 - R) + x", "u": f"{rate}*u - 0.3*v", "v": f"{rate}*v + 0.3*u"}
    model = ct.Model(equations, {"p": -0.1, "q": 0}, definitions={"R": "x^2 + y^2"}, initial={"x": 1, "u": 0, "v": 0})
    start = middle(stored(model, {"p": (-0.3, 0.3), "q": (-0.1, 0.1)}), "NS")
    assert start.criticality == -1 and start.angle == pytest.approx(0.6 * np.pi)
    assert values(ct.follow(start, {"q": (-1, 1)}), "NS") == pytest.approx([start.parameters["p"]], abs=1e-7)


def test_one_leg_of_a_heteroclinic_loop(stored):
    """The energy x^2/2 - x^4/4 + y^2/2 settles at p + q, and the saddles have 1/4."""
    model = ct.Model({"x": "y", "y": "x^3 - x + y*(p + q - x^2/2 + x^4/4 - y^2/2)"}, {"p": 0.1, "q": 0})
    start = middle(stored(model, {"p": (-0.1, 0.4), "q": (-0.05, 0.05)}), "HET")
    assert sorted(saddle["x"] for saddle in start.saddles) == pytest.approx([-1, 1])
    assert values(ct.follow(start, {"p": (-0.1, 0.4)}), "HET") == pytest.approx([0.25 - start.parameters["q"]])


def test_an_angle_on_a_snic_curve(stored):
    model = ct.Model({"u": "p - q*sin(u)", "z": "cos(u) - z"}, {"p": 0.4, "q": 1}, angles={"u": "2*pi"})
    start = middle(stored(model, {"p": (0.3, 2), "q": (0.5, 1.5)}), "SNIC")
    assert start.state == pytest.approx({"u": np.pi / 2, "z": 0}, abs=1e-7) and len(start.eigenvalues) == 2
    assert values(ct.diagram(start, {"p": (0.3, 2)}), "SNIC") == pytest.approx([start.parameters["q"]])


def test_a_branch_point_of_forced_responses(stored):
    """The response z = 0 loses its stability at p = q."""
    model = ct.Model({"x": "cos(t) - x", "z": "(p - q + x)*z - z^3"}, {"p": 0, "q": 0.5}, initial={"x": 0, "z": 0})
    start = middle(stored(model, {"p": (0, 1), "q": (0.3, 0.7)}), "BPC")
    assert start.cycle(0.0) == pytest.approx([0.5, 0], abs=1e-6)
    assert start.multipliers == pytest.approx([1, np.exp(-2 * np.pi)], abs=1e-6)
    (born,) = ct.follow(start, {"p": (0, 1)}, switch=True).branches
    assert born["p"].min() == pytest.approx(start.parameters["q"], abs=1e-6) and born["p"].max() == 1


@pytest.mark.parametrize("sliver", [1e-7, 1e-3])
def test_a_sliver_in_a_stored_mesh_does_not_stall_the_branch(sliver):
    """A response is stored from t = 0, which may cut an interval anywhere."""
    model = ct.Model({"x": "cos(t) - x", "z": "(p - 0.5 + x)*z - z^3"}, {"p": 0}, initial={"x": 0, "z": 0})
    (start,) = ct.diagram(model, {"p": (0, 1)}, search=False).points("BPC")
    edges = np.append(0.0, np.linspace(sliver, start.period, 13))
    times = np.append(edges[:-1, None] + np.diff(edges)[:, None] * start.cycle.abscissae, edges[-1])
    cycle = replace(start.cycle, durations=np.diff(edges), nodes=start.cycle.stored_at(times))
    (born,) = ct.follow(replace(start, cycle=cycle), {"p": (0, 1)}, switch=True).branches
    assert born["p"].max() == 1 and born.size < 40


def test_the_curves_of_a_map(stored):
    model = ct.Model(
        map={"x": "r*x*(1 - x)/s"}, parameters={"r": 2, "s": 1}, initial={"x": 0.4}, domain={"x": POSITIVE}
    )
    result = stored(model, {"r": (0.5, 3.45), "s": (0.98, 1.1)})
    starts = {point.period: point for curve in result.curves if (point := curve.point(1)).kind == "PD"}
    for period, ratio in ((None, 3), (2, 1 + np.sqrt(6))):
        start = starts[period]
        assert start.criticality == -1 and start.multipliers == pytest.approx([-1])
        (born,) = ct.follow(start, {"s": (0.95, 1.2)}, switch=True).branches
        assert born.period[0] == 2 * (period or 1)
        assert born["s"].max() == pytest.approx(start.parameters["r"] / ratio, abs=1e-4)
    crossing = middle(result, "BP")
    assert values(ct.follow(crossing, {"r": (0.5, 2)}), "BP") == pytest.approx([crossing.parameters["s"]])


def test_places_that_start_nothing(bautin):
    with pytest.raises(ct.InputError, match="whole number from 0 to"):
        bautin.curves[0].point(10_000)
    with pytest.raises(ct.InputError, match="compute it again"):
        ct.load_result(DATA / "format-1" / "regions.h5").curves[0].point(0)
    with pytest.raises(ct.InputError, match="approximate edge"):
        type(bautin.curves[0])("edge", bautin.curves[0].values, []).point(0)
    with pytest.raises(ct.InputError, match="outside the range"):
        ct.regions(bautin.points("GH")[0], {"p": (-1, 1), "q": (1, 2)})
