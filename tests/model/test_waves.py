"""A forced model on its clock has the rates of its own text."""

import re

import numpy as np
import pytest
from support import text_rhs

import continuation as ct
from continuation.model.graph import ordered
from continuation.model.lifts import lifted


@pytest.mark.parametrize(
    ("forcing", "needs_angle"),
    [
        ("cos(w*t)", False),
        ("sin(a - 2*w*t) + cos(3*w*(t + 1))^3", False),
        ("exp(sin(w*t - x))", False),
        ("cos(w*t + sin(w*t))", True),
        ("sin(w*t)^2", True),  # half a turn in each period
        ("sqrt(1 - cos(w*t))", True),  # which a rounding past 1 would leave undefined
    ],
)
def test_the_rates_at_each_phase(forcing, needs_angle):
    model = ct.Model({"x": f"{forcing} - x"}, {"w": 1.7, "a": 0.4})
    clocked, phases = lifted(model, {"w": (1.0, 2.0)}), np.linspace(0.03, 0.97, 9)
    parameters, x = clocked.parameter_vector(), np.full((9, 1), 0.6)
    rates = clocked.structure.rhs(x=clocked.raised(x, phases).T, p=parameters)[0]
    frozen = text_rhs(ct.Model({"x": re.sub(r"\bt\b", "s", forcing) + " - x"}, {**model.parameters, "s": 0.0}))
    expected = [frozen([0.6], s=t)[0] for t in phases * clocked.forcing_period_at(parameters)]
    assert rates == pytest.approx(expected, abs=1e-13)
    assert any(item.op == "atan2" for item in ordered(clocked.structure.equations)) == needs_angle
