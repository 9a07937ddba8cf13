"""Functions with a removable singularity, against quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

from continuation.model import special


@pytest.mark.parametrize("order", range(5))
def test_exprel_and_its_derivatives(order):
    x = np.array([-300.0, -7.0, -1.0, -0.9, -0.03, -1e-9, 0.0, 0.01, 0.99, 1.01, 20.0])
    expected = [quad(lambda t, a: t**order * np.exp(a * t), 0, 1, (a,), epsabs=0, epsrel=1e-13)[0] for a in x]
    with np.errstate(all="ignore"):
        assert special.exprel_of_each(x, order) == pytest.approx(expected, rel=1e-11, abs=0)
    assert [special.exprel(a, order) for a in x] == pytest.approx(expected, rel=1e-11, abs=0)
