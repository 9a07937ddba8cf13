"""One equilibrium on a branch, with its eigenvalues and their noise."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...tracking.problem import Sample


class Gauge(NamedTuple):
    """The least unit of each state on a stretch of branch, which holds while each |x| is between `low` and `high`."""

    floor: np.ndarray
    low: list[float]
    high: list[float]


def count_unstable(reals: list[float], noises: list[float]) -> int | None:
    if any(abs(real) <= noise for real, noise in zip(reals, noises)):
        return None
    return sum(real > 0 for real in reals)


@dataclass(slots=True, eq=False)
class Equilibrium(Sample):
    """`tests` holds the eigenvalues' real parts, descending; the lists are empty where there is no Jacobian.

    Each eigenvalue has its own entry in `noises` and `least_frequencies`; `noise` is that of the least certain sign.
    """

    imaginary: list[float] = field(default_factory=list)
    noises: list[float] = field(default_factory=list)
    least_frequencies: list[float] = field(default_factory=list)
    gauge: Gauge = None  # type: ignore[assignment]
    is_plain: bool = False  # whether the common noise is enough to find a zero of a real part within a step from here
    # The number of eigenvalues right of the axis. None if any is too near it to tell, or there is no Jacobian.
    unstable: int | None = None
    frequency: float | None = None  # of the pair that crosses here, where several are on the axis

    @property
    def x(self) -> np.ndarray:
        return self.y[:-1]

    @property
    def eigenvalues(self) -> np.ndarray:
        return np.array(self.tests) + 1j * np.array(self.imaginary)

    @property
    def stable(self) -> bool | None:
        """None where the linearisation does not decide."""
        return self.tests[0] < 0 if self.tests and abs(self.tests[0]) > self.noises[0] else None

    def is_critical(self, margin: float = 1.0) -> bool:
        """Whether an eigenvalue is within so many times its own noise of the axis."""
        return any(abs(real) <= margin * noise for real, noise in zip(self.tests, self.noises))

    @property
    def omega(self) -> float:
        """The frequency of the complex pair that crosses the imaginary axis, or is nearest to it."""
        if self.frequency is not None:
            return self.frequency
        return min((abs(real), imaginary) for real, imaginary in zip(self.tests, self.imaginary) if imaginary > 0)[1]
