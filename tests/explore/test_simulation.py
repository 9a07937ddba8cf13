"""Simulation and portraits, against closed forms and SciPy."""

import numpy as np
import pytest
import shapely
from support import POSITIVE, case, radial, scipy_flow

import continuation as ct


def test_extinction_in_finite_time():
    model = ct.load_model("fear").with_parameters(kappa=0.125)
    run = ct.simulate(model, 400, {"z": 0.3, "s": 0.25})
    ((kind, state, time),) = run.events
    assert (kind, state, time) == ("extinction", "z", pytest.approx(261.121307, abs=1e-6))
    assert run(time)[1] == pytest.approx(0.10789828, abs=1e-8)
    assert run.final == {"z": 0, "s": pytest.approx(run(time)[1] * np.exp(-model.parameters["delta"] * (400 - time)))}
    assert run["z"].min() == 0 and (np.diff(run.t) > 0).all()


@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.95])
def test_extinction_time_in_closed_form(alpha):
    run = ct.simulate(ct.Model({"x": "-x^a"}, {"a": alpha}), 100)
    assert run.events == [("extinction", "x", pytest.approx(1 / (1 - alpha), rel=1e-8))]


def test_tiny_is_not_extinct():
    run = ct.simulate(ct.Model({"x": "x*(y - 50)", "y": "1"}, initial={"x": 1, "y": 0}), 100)
    assert not run.events and run(50.0)[0] == 0 and run.final["x"] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(("alpha", "beta"), [(0.9, 1.75), (0.8, 1.3)])
def test_nothing_dies_out_on_a_heteroclinic_cycle(alpha, beta):
    """May and Leonard's: at each saddle log(xyz) falls at the rate alpha + beta - 2."""
    equations = {a: f"{a}*(1 - {a} - alpha*{b} - beta*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    run = ct.simulate(ct.Model(equations, {"alpha": alpha, "beta": beta}, initial={"x": 0.3, "y": 0.4, "z": 0.2}), 1e30)
    assert not run.events and run.curve.nodes[-1].sum() == pytest.approx((2 - alpha - beta) * 1e30, rel=1e-8)


@pytest.mark.parametrize(("rhs", "time"), [("x^2", 1.0), ("1 + x^2", np.pi / 4), ("exp(x)", np.exp(-1))])
def test_blow_up(rhs, time):
    assert ct.simulate(ct.Model({"x": rhs}), 10).events == [("blow-up", "x", pytest.approx(time, rel=1e-7))]


def test_leaving_the_domain():
    run = ct.simulate(ct.Model({"x": "-2"}, domain={"x": POSITIVE}), 10)
    assert run.events == [("domain", "x", pytest.approx(0.5, rel=1e-6))] and run.final == {"x": 0}


def test_dense_output():
    model, times = case("lorenz")[0].with_parameters(rho=28).with_initial(x=1, y=1, z=1), np.linspace(0, 3, 50)
    assert ct.simulate(model, 3)(times) == pytest.approx(scipy_flow(model, [1, 1, 1], 3, t_eval=times).y, abs=1e-6)


def test_stiff_kinetics():
    """Robertson's problem, whose rates span eleven decades."""
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    model = ct.Model(equations, initial={"a": 1, "b": 0, "c": 0})
    run = ct.simulate(model, 1e6)
    truth = scipy_flow(model, [1, 0, 0], 1e6, "LSODA", rtol=1e-10, atol=1e-18).y[:, -1]
    assert list(run.final.values()) == pytest.approx(truth, rel=1e-6) and len(run.t) < 3000


def test_bad_starts():
    with pytest.raises(ct.InputError, match="outside its domain"):
        ct.simulate(ct.load_model("fear"), 1, {"z": -1})
    with pytest.raises(ct.InputError, match="undefined"):
        ct.simulate(ct.Model({"x": "log(x - 2)"}), 1)


def test_basin_agrees_with_simulation():
    model = ct.load_model("fear").with_parameters(kappa=0.2)
    portrait = ct.portrait(model, {"z": (0, 1), "s": (0, 0.6)})
    assert [e.type for e in portrait.equilibria] == ["non-smooth", "unstable focus", "saddle"]
    assert portrait.cycles[0].period == pytest.approx(65.43857103, rel=1e-6)
    (basin,) = map(shapely.Polygon, portrait.basin)
    for z, s in np.random.default_rng(0).random((40, 2)) * [1, 0.6]:
        assert basin.contains(shapely.Point(z, s)) == bool(ct.simulate(model, 500, {"z": z, "s": s}).events)


def test_everything_dies_out_without_growth():
    portrait = ct.portrait(ct.load_model("fear").with_preset("example1a"), {"z": (0, 1), "s": (0, 1)})
    assert sum(shapely.Polygon(polygon).area for polygon in portrait.basin) == pytest.approx(1)


@pytest.mark.parametrize(("kappa", "legs"), [(0.147142358, 2), (0.14714, 2), (0.16, 0), (0.13, 0)])
def test_loop_is_shown_only_where_it_is(kappa, legs):
    assert [path.kind for path in ct.portrait(ct.load_model("fear").with_parameters(kappa=kappa)).paths].count(
        "loop"
    ) == legs


def test_unstable_cycle_in_a_portrait():
    portrait = ct.portrait(radial("-0.16 + R - R^2"))
    assert sorted((cycle.stable, round(cycle.max["x"] ** 2, 5)) for cycle in portrait.cycles) == [
        (False, 0.2),
        (True, 0.8),
    ]


def test_other_forms_of_the_fear_model():
    for forms in ({"psi": "exp(-kappa*s)/(1 + 0.5*sin(kappa*s))"}, {"exposed": "max(z - mu, 0)"}):
        model = ct.load_model("fear").with_definitions(**forms)
        result, run = ct.diagram(model, {"kappa": (0.01, 1)}), ct.simulate(model, 50, {"z": 0.1, "s": 0.05})
        assert result.complete and run.complete
        assert list(run.final.values()) == pytest.approx(scipy_flow(model, [0.1, 0.05], 50).y[:, -1], rel=1e-5)
