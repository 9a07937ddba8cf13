"""Steps along a branch of cycles neither change branches nor pass over points."""

import numpy as np
import pytest
from support import assert_finds, case

import continuation as ct


def test_doubled_branches_do_not_list_the_folds_of_their_parent():
    model, reference = case("diagrams/food_chain_folds")
    result = ct.diagram(model, {"b1": reference["range"]}, search=False, max_doublings=3)
    folds = [point.parameters["b1"] for point in result.points("LPC")]
    assert len(folds) > 1 and np.diff(sorted(folds)).min() > 1e-6
    assert not [doubt for doubt in result.doubts if doubt.kind == "bookkeeping"]


def test_a_multiplier_that_leaps_past_minus_one_and_back():
    model, reference = case("diagrams/spiral_homoclinic")
    result = ct.diagram(model, {"nu": reference["range"]}, search=False, max_doublings=0)
    assert_finds(result.points(), reference["points"], ["nu"])
    for value in (-0.72129207971, -0.72130417659):
        assert sum(p.parameters["nu"] == pytest.approx(value, abs=2e-9) for p in result.points("PD")) == 2


@pytest.mark.parametrize("shear", [0.0, 0.9, 4.0])
def test_small_ellipses_grow_quickly_whatever_their_shape(shear):
    """In u = x + shear*y and y, the cycles are circles of radius sqrt(p)."""
    gain, u = f"(p - (x + {shear}*y)^2 - y^2)", f"(x + {shear}*y)"
    rates = {"x": f"{gain}*x - y - {shear}*{u}", "y": f"{u} + {gain}*y"}
    (cycles,) = ct.diagram(ct.Model(rates, {"p": -0.5}), {"p": (-1, 1)}, search=False).branches[1:]
    assert cycles["y"] == pytest.approx(np.sqrt(np.abs(cycles.values)), abs=1e-6)
    radii = cycles["y"][1:5]
    assert radii[-1] > 6 * radii[0]  # the mesh, if it slid, would bend the branch and hold this under 4
