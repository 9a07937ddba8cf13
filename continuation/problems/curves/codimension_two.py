"""Points of codimension two along curves of folds, doublings and tori, for flows and for maps alike.

They are those of Kuznetsov (2004, chapter 9). With the critical multipliers set aside, another one reaches 1 or -1, or
a pair the unit circle; or the critical pair reaches a strong resonance; or the normal form's coefficient vanishes.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ...results.ends import End, Reason
from ...tracking.problem import Crossing, Event, Problem, S, Track, changes_sign
from ..dynamics import unit_circle
from ..dynamics.line import Line
from ..dynamics.periodic_forms import Cubic
from ..dynamics.unit_circle import Multipliers, flip_test, fold_test, is_torus, torus_cosine, torus_pair, torus_test
from ..family import Start

# By the kind of curve: where another multiplier reaches 1, or -1, or another pair the unit circle.
_FURTHER = {
    "LP": ("R1", "LPPD", "LPNS"),
    "LPC": ("R1", "LPPD", "LPNS"),
    "PD": ("LPPD", "R2", "PDNS"),
    "NS": ("LPNS", "PDNS", "NSNS"),
}
_FURTHER_TESTS = fold_test, flip_test, torus_test
_CRITICAL_TESTS = {"PD": flip_test, "NS": torus_test}
_RESONANCES = {"R1": 1.0, "R2": -1.0, "R3": -0.5, "R4": 0.0}  # cosines
_DEGENERATE = {"PD": "GPD", "NS": "CH"}
_CUSPS = {"LP": "CP", "LPC": "CPC"}
_MERGING = 0.1  # a multiplier this near the critical one shares its rounding, and only their sum is accurate
_AT_POLE = 1e-4  # a further multiplier's test this small makes the cubic coefficient infinite
_LEAST_NOISE = 1e-7  # of a test: one that is zero all along a curve stays under this
_STANDSTILL = 1e-4  # scaled speed of the parameters; along a canard or a long tail they turn by rounding alone


class _Readings(NamedTuple):
    """What the multipliers of a sample say."""

    shows_critical: bool  # on a steep curve it can have any size within rounding, and would pass for another
    others: list[complex]
    further: list[float]  # the `_FURTHER_TESTS` of those


class WithCodimensionTwo(Problem[S]):
    """For a curve of this `kind`. Other kinds than those of `_FURTHER` have no such points."""

    kind: str
    _latest: tuple[tuple[Any, _Readings], ...] = ()  # each sample ends one step, and starts the next

    @abstractmethod
    def multipliers_of(self, sample: S) -> Multipliers:
        """The nontrivial ones; none if they are not known."""

    @abstractmethod
    def cubic_at(self, sample: S, angle: float) -> Cubic | None:
        """The normal form's coefficient, for the multiplier of this argument."""

    @abstractmethod
    def passes_branch_point(self, a: S, b: S, share: float) -> bool:
        """Whether another family of cycles crosses this one, about so far along a step. That makes no fold or cusp."""

    @abstractmethod
    def start_on(self, line: Line, sample: S, value: float) -> tuple[str, Start | None]:
        """The kind of a sample's solution, and a start on the like one at a value of a line nearby."""

    def cubic(self, sample: Any) -> Cubic | None:
        if not sample.forms:
            angle = unit_circle.critical_angle(self.kind, self.multipliers_of(sample))
            sample.forms = (None if angle is None else self.cubic_at(sample, angle),)
        return sample.forms[0]

    def criticality(self, sample: S) -> int:
        """-1 where what is born is stable within the centre manifold, 1 where not, and 0 where that is not known."""
        cubic = self.cubic(sample)
        return (cubic and cubic.criticality) or 0

    def others(self, sample: S) -> list[complex]:
        """The multipliers that are not critical."""
        values = list(self.multipliers_of(sample))
        if self.kind == "NS":
            return [value for k, value in enumerate(values) if k not in torus_pair(values)] if values[1:] else []
        critical = -1.0 if self.kind == "PD" else 1.0
        values.sort(key=lambda value: abs(value - critical))
        if (
            len(values) > 1
            and abs(values[1] - critical) < _MERGING
            and abs((values[0] + values[1]).imag) < _LEAST_NOISE
        ):
            values[1] = complex((values[0] + values[1]).real - critical)
        return values[1:]

    def crossings(self, a: S, b: S) -> list[Crossing[S]]:
        if self.kind not in _FURTHER or not (self.multipliers_of(a) and self.multipliers_of(b)):
            return []
        if not (self._readings(a).shows_critical and self._readings(b).shows_critical):
            return self._cusp(a, b) if self.kind in _CUSPS else []
        own = self._cusp(a, b) if self.kind in _CUSPS else self._degeneracy(a, b)
        return own + self._further(a, b) + (self._resonances(a, b) if self.kind == "NS" else [])

    def _readings(self, sample: S) -> _Readings:
        for known, readings in self._latest:
            if known is sample:
                return readings
        critical, others = _CRITICAL_TESTS.get(self.kind, fold_test)(self.multipliers_of(sample)), self.others(sample)
        readings = _Readings(abs(critical) < _MERGING, others, [test(others) for test in _FURTHER_TESTS])
        self._latest = (sample, readings), *self._latest[:1]
        return readings

    def _of_others(self, test: Callable[[Multipliers], float], sample: S) -> float:
        return test(self.others(sample))

    def _further(self, a: S, b: S) -> list[Crossing[S]]:
        found, noise = [], max(a.noise, b.noise, _LEAST_NOISE)
        first, second = self._readings(a), self._readings(b)
        for kind, test, before, after in zip(_FURTHER[self.kind], _FURTHER_TESTS, first.further, second.further):
            if not changes_sign(before, after, noise):
                continue
            if test is fold_test and self.passes_branch_point(a, b, before / (before - after)):
                continue
            if test is not torus_test:
                found.append(Crossing(partial(self._of_others, test), partial(_named, kind)))
            elif is_torus(first.others) or is_torus(second.others):
                found.append(Crossing(partial(self._of_others, test), partial(self._torus_or_none, kind)))
        return found

    def _torus_or_none(self, kind: str, sample: S) -> str | None:
        return kind if is_torus(self.others(sample)) else None

    def _from_resonance(self, cosine: float, sample: S) -> float:
        values = self.multipliers_of(sample)
        return torus_cosine(values) - cosine if values else math.nan

    def _resonances(self, a: S, b: S) -> list[Crossing[S]]:
        tests = {kind: partial(self._from_resonance, cosine) for kind, cosine in _RESONANCES.items()}
        noise = max(a.noise, b.noise, _LEAST_NOISE)
        passed = (kind for kind, test in tests.items() if changes_sign(test(a), test(b), noise))
        return [Crossing(tests[kind], partial(_named, kind)) for kind in passed]

    def _poles(self, sample: S) -> float:
        """A factor that vanishes, with a change of sign, where the cubic coefficient has a pole."""
        _, others, (fold, flip, _) = self._readings(sample)
        return (fold * (flip if self.kind == "PD" else 1.0)) if others else 1.0

    def _weighted(self, sample: S) -> float:
        cubic = self.cubic(sample)
        return math.nan if cubic is None else math.asinh(cubic.value * self._poles(sample))

    def _degeneracy(self, a: S, b: S) -> list[Crossing[S]]:
        """A weighted coefficient also changes sign with its weight, where another multiplier has no pole to show."""
        first, second = self.cubic(a), self.cubic(b)
        if first is None or second is None or not (first.criticality or second.criticality):
            return []
        weights = self._poles(a), self._poles(b)
        if first.value * second.value * weights[0] * weights[1] >= 0:
            return []
        if weights[0] * weights[1] < 0 and self.passes_branch_point(a, b, weights[0] / (weights[0] - weights[1])):
            return []
        return [Crossing(self._weighted, self._degenerate_or_none)]

    def _degenerate_or_none(self, sample: S) -> str | None:
        return _DEGENERATE[self.kind] if abs(self._poles(sample)) > _AT_POLE else None

    def _heading(self, values: list[float]) -> complex:
        return complex(*(value / axis.width for value, axis in zip(values, self.axes)))

    def _speed_along(self, way: complex, sample: S) -> float:
        return (self._heading(sample.rates) * way.conjugate()).real

    def _cusp(self, a: S, b: S) -> list[Crossing[S]]:
        """At a cusp the parameters stop, and go back the way they came."""
        before, after = self._heading(a.rates), self._heading(b.rates)
        if (before * after.conjugate()).real >= 0 or max(abs(before), abs(after)) < _STANDSTILL:
            return []
        if self.passes_branch_point(a, b, abs(before) / (abs(before) + abs(after))):
            return []
        speed = partial(self._speed_along, (before - after) / abs(before - after))
        return [Crossing(speed, partial(self._cusp_or_none, max(abs(before), abs(after))))]

    def _cusp_or_none(self, speed: float, sample: S) -> str | None:
        """A sharp turn is no stop."""
        return _CUSPS[self.kind] if abs(self._heading(sample.rates)) < _STANDSTILL + speed * _MERGING**2 else None

    def ends_at(self, track: Track[S], event: Event[S]) -> End | None:
        """Beyond a double multiplier at 1 or -1, a torus curve goes on as one of neutral saddles."""
        if self.kind == "NS" and event.kind in ("R1", "R2"):
            return End(Reason.JOINED, f"its multipliers turn real at {self.where(event.sample)}")
        return None


def _named(kind: str, sample: object) -> str:
    return kind
