"""The cubic coefficient of a cycle of a flow, against a closed form."""

import math

import numpy as np
import pytest

import continuation as ct
from continuation.problems.cycles import problem

CIRCLE = {"x": "(1 - x^2 - y^2)*x - y", "y": "(1 - x^2 - y^2)*y + x"}


def cubic_at_first_point(model, monkeypatch):
    found, cubic_of = [], problem.cubic_of
    monkeypatch.setattr(problem, "cubic_of", lambda *arguments: found.append(cubic_of(*arguments)) or found[-1])
    ct.follow(ct.Point(model, "", "UZ", dict(model.parameters), 0.0, cycle=ct.cycle(model)), {"p": (-0.1, 0.1)})
    return found[-1]


@pytest.mark.parametrize(("quadratic", "absent"), [(0.0, {}), (0.7, {}), (0.7, {"z": "z*(a - 0.2)"})])
def test_a_torus_point_has_the_coefficient_of_its_plane(quadratic, absent, monkeypatch):
    """For a' = -w b + f(a, b), b' = w a it is (f_aaa + f_abb)/16 + f_ab (f_aa + f_bb)/(16 w), per unit of a^2 + b^2."""
    w = 0.31
    plane = {"a": f"p*a - {w}*b - a^3 + {quadratic}*(a^2 + a*b)", "b": f"p*b + {w}*a"}
    if absent:
        plane["b"] += " + z + a*z"
    initial = dict.fromkeys(CIRCLE | plane | absent, 0.0) | {"x": 1.0}
    model = ct.Model(CIRCLE | plane | absent, {"p": -0.05}, initial=initial)
    radial = -6 / 16 + 2 * quadratic**2 / (16 * w)
    cubic = cubic_at_first_point(model, monkeypatch)
    # The mode has |v| = 1, so the radius is sqrt(2) |z|.
    assert cubic.value == pytest.approx(2 * math.pi * 2 * radial, rel=1e-4)
    assert cubic.criticality == np.sign(radial)
