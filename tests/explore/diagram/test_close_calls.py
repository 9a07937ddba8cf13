"""Points that one step can hide or feign, and branches that end out of reach."""

import numpy as np
import pytest
from support import POSITIVE, radial, values

import continuation as ct
from continuation.explore.diagram import budget
from continuation.explore.diagram.shown import bridged
from continuation.problems.dynamics.line import Line
from continuation.tracking.ledger import Tier

RANGE = {"p": (-1, 1)}


def test_a_neutral_saddle_beside_a_branch_point_is_no_hopf_point():
    """The eigenvalues are +-p and -0.0001 +- i, so two real parts cancel at |p| = 0.0001."""
    equations = {"z": "z*(p - z)", "x": "-0.0001*x - y", "y": "x - 0.0001*y"}
    result = ct.diagram(ct.Model(equations, {"p": -0.5}), RANGE)
    assert [point.kind for point in result.points()] == ["BP"] and result.complete


def test_a_hopf_point_on_a_line_of_equilibria():
    """At p = 0 every z is at rest. Cycles have R = z - 0.3 and p = R/(1 - z)."""
    equations = {"x": "x*(z - 0.3 - R) - y", "y": "y*(z - 0.3 - R) + x", "z": "z*(R - p*(1 - z))"}
    model = ct.Model(equations, {"p": -0.5}, definitions={"R": "x^2 + y^2"}, domain={"z": (0, 1)})
    (hopf,) = ct.diagram(model, RANGE).points("H")
    assert hopf.parameters["p"] == pytest.approx(0, abs=1e-10) and hopf.state["z"] == pytest.approx(0.3, abs=1e-8)


def test_a_stable_window_within_one_step_is_opened_where_a_search_hits_it(monkeypatch):
    """The origin's growth rate is 1 but for a dip, which is negative within w*sqrt(log 2) of its middle."""
    monkeypatch.setattr(Line, "spread", lambda *_: [0.4003])
    result = ct.diagram(radial("1 - 2*exp(-((p - 0.4)/0.001)^2) + R", p=0), RANGE)
    assert values(result, "H") == pytest.approx(0.4 + 0.001 * np.sqrt(np.log(2)) * np.array([-1, 1]), abs=1e-9)


def test_a_side_branch_that_has_used_up_its_work_goes_on_while_it_is_stable(monkeypatch):
    """On the unit circle z = +-sqrt(p) branches off at p = 0, and is stable."""
    monkeypatch.setitem(budget._SHARES, Tier.STABLE_SIDE, budget._Share(0.0, 0.0))
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "z": "(z - x)*(p - (z - x)^2) + X"}
    model = ct.Model(equations, {"p": -0.5}, definitions={"X": "x*(1 - x^2 - y^2) - y"}, initial={"x": 1})
    result = ct.diagram(model, RANGE)
    cycles = [branch for branch in result.branches if branch.kind == "cycle"]
    assert [[end.reason for end in branch.ends] for branch in cycles] == [["range", "range"]] * 2
    assert not result.doubts


def test_a_branch_joins_another_in_the_tail_of_its_loop():
    """A food chain, whose cycles lose z at a period of 540. Those without z are called a loop from 280 on."""
    equations = {
        "x": "x*(1.478/(1 + 0.07867*y) - 0.06901 - x/1.416) - grazing",
        "y": "0.9168*grazing - 0.2223*y - hunting",
        "z": "0.6689*hunting - 0.01949*z",
    }
    flows = {"grazing": "a*x^0.6088*y/(1 + 3.061*x^0.6088)", "hunting": "0.287*y*z/(1 + 1.67*y)"}
    initial, domain = {"x": 0.05, "y": 1.1, "z": 0.24}, dict.fromkeys("xyz", POSITIVE)
    model = ct.Model(equations, {"a": 1.2}, definitions=flows, initial=initial, domain=domain)
    result = ct.diagram(model, {"a": (0.38, 5.2)}, max_doublings=0)
    (joining,) = [branch for branch in result.branches if "too near HET1" in branch.ends[-1].message]
    assert joining.values[-1] == pytest.approx(values(result, "HET")[0], abs=1e-6) and not result.doubts
    assert joining.cycles[-1].period > result.points("HET")[0].cycle.period


def test_unseen_windows_do_not_part_a_gap():
    gaps = [(0.0, 0.1), (0.1001, 0.2), (0.2001, 0.3), (0.4, 0.5)]
    assert bridged(gaps, 0.001) == [(0.0, 0.3), (0.4, 0.5)] and bridged([], 0.001) == []


def test_a_fold_that_is_flat_to_rounding_is_no_line_of_equilibria():
    """p = 3 - tanh(x + 20) + tanh(x - 20) turns at x = 0, where it changes by 1e-17."""
    model = ct.Model({"x": "p - 3 - tanh(x - 20) + tanh(x + 20)", "y": "-y"}, {"p": 2}, initial={"x": 20})
    result = ct.diagram(model, {"p": (0.5, 2.5)}, search=False)
    assert values(result, "LP") == pytest.approx([1.0], abs=1e-9) and not result.doubts
