"""A model whose own parameter values are those of a bifurcation, as a normal form's often are."""

import itertools

import pytest

import continuation as ct

WINDOW = {"p": (-0.01, 0.013), "q": (-0.012, 0.01)}
FORMS = {
    "BT": {"x": "y", "y": "p + q*u + 0.6*u^2 - 1.1*u*y"},
    "CP": {"x": "p + q*u - u^3 + 0.3*y*u^2", "y": "u^2 - y"},
}


@pytest.mark.parametrize("p", [0.0, -1e-20, -1e-12])
@pytest.mark.parametrize(("kind", "place", "guess"), [("BT", 0, 0.1), ("BT", 1, 1.3), ("CP", 0, 1.0)])
def test_the_organising_centre_is_found(kind, place, guess, p):
    model = ct.Model(FORMS[kind], {"p": p, "q": 0}, definitions={"u": f"x - {place}"}, initial={"x": guess, "y": 0.1})
    result = ct.regions(model, WINDOW, workers=1)
    (point,) = result.points(kind)
    assert [point.parameters["p"], point.parameters["q"], point.state["x"]] == pytest.approx([0, 0, place], abs=1e-8)
    assert not result.doubts


@pytest.mark.parametrize(("place", "guess", "p"), [(0, 0.1, -1e-20), (1, 1.3, 0.0)])
def test_the_resonance_of_a_map_is_found(place, guess, p):
    images = {name: f"{name} + {rate}" for name, rate in FORMS["BT"].items()}
    given = {"definitions": {"u": f"x - {place}"}, "initial": {"x": guess, "y": 0.1}}
    (point,) = ct.regions(ct.Model(map=images, parameters={"p": p, "q": 0}, **given), WINDOW, workers=1).points("R1")
    assert [point.parameters["p"], point.parameters["q"]] == pytest.approx([0, 0], abs=1e-8)


def types(rates, is_map):
    images = {name: f"{name} + {rate}" for name, rate in rates.items()}
    model = ct.Model(**{"map": images} if is_map else {"equations": rates}, initial={"x": 0.3})
    return [(found.type, found.stable) for found in ct.equilibria(model)]


FOLDS = [{"x": "x*(1 - x) - 0.25"}, {"x": "(x - 1)^2"}, {"x": "y", "y": "x^2 - 2*x + 1 - y"}]
NILPOTENT = {"x": "y", "y": "x^2 - x*y"}


@pytest.mark.parametrize(("rates", "is_map"), [*itertools.product(FOLDS, [False, True]), (NILPOTENT, False)])
def test_a_double_root_has_no_stability(rates, is_map):
    assert types(rates, is_map) == [("non-hyperbolic", None)]


@pytest.mark.parametrize("is_map", [False, True])
def test_the_roots_just_past_a_fold_have_theirs(is_map):
    assert types({"x": "x*(1 - x) - 0.25 + 1e-10"}, is_map) == [("unstable node", False), ("stable node", True)]
