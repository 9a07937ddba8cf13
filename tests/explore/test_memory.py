"""What a job needs only while it runs is given up without waiting for Python's collector."""

import gc

import pytest

import continuation as ct
from continuation.problems.curves.cycle_curves import CycleCurve
from continuation.problems.cycles.orbits import Orbit

BAUTIN = {"x": "(a + b*r - r^2)*x - y", "y": "x + (a + b*r - r^2)*y"}
MODEL = ct.Model({name: text.replace("r", "(x^2 + y^2)") for name, text in BAUTIN.items()}, {"a": -0.5, "b": 1.0})


@pytest.fixture
def new_objects():
    gc.collect()
    gc.disable()
    before = {id(item): item for item in gc.get_objects()}
    yield lambda kind: [item for item in gc.get_objects() if type(item) is kind and id(item) not in before]
    gc.enable()


def test_a_diagram_leaves_only_the_orbits_at_its_points(new_objects):
    diagram = ct.diagram(MODEL, {"a": (-0.5, 0.5)}, search=False)
    (fold,) = diagram.points("LPC")
    assert fold.parameters["a"] == pytest.approx(-0.25, abs=1e-8)
    assert len(new_objects(Orbit)) <= len(diagram.points()) < diagram.branches[fold.branch].size


def test_a_traced_curve_holds_no_work_arrays(new_objects):
    ct.regions(MODEL, {"a": (-0.5, 0.5), "b": (-1.0, 1.0)}, workers=1)
    curves = new_objects(CycleCurve)
    assert curves and all(curve._work is None for curve in curves)
