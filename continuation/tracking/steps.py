"""Step control: how long the next step is, and whether the last was too long."""

import math

from ..numerics.quiet_steps import Pace
from ..numerics.step_rules import RESOLUTION, after_success, may_hide_two_zeros, overshoots
from .problem import S, Sample

SMALLEST = 1e-10  # scaled arclength; a shorter step would be lost in the corrector's own error
_CORNER = 1e-7  # a bend that survives down to this step is a corner
_FIRST_SHARE = 0.2718  # of the longest step; not round, so that no step lands exactly on a special point
_CUT = 0.45  # after a rejected step; not a half, so that the same place is not tried twice
_UNDER_FAILURE = 0.6  # of a step that did not converge: the next ones stay under this, or every other would fail


class StepControl:
    """`ds` is the scaled arclength of the next step, and `bend` the turn to aim at, in radians."""

    def __init__(self, bend: float, longest: float) -> None:
        self.bend, self.ds = bend, _FIRST_SHARE * longest
        self._ceiling, self._relief = math.inf, 1.0

    def limit(self, longest: float) -> float:
        self.ds = min(self.ds, longest)
        return self.ds

    @property
    def can_look_closer(self) -> bool:
        return self.ds > RESOLUTION

    @property
    def is_at_corner(self) -> bool:
        return self.ds < _CORNER

    def bends_too_much(self, sample: Sample) -> bool:
        return overshoots(sample.bend, self.bend)

    def may_hide_points(self, before: Sample | None, a: Sample, b: Sample) -> bool:
        # At a pitchfork a test touches zero, and chasing that leads into the singularity.
        if before is None or self.ds <= RESOLUTION or a.sign != b.sign:
            return False
        return may_hide_two_zeros(before.tests, a.tests, b.tests, a.arc - before.arc, b.arc - a.arc, b.noise)

    def accept(self, sample: Sample) -> None:
        self.ds, self._ceiling, self._relief = after_success(
            self.ds, self.bend, sample.bend, self._ceiling, self._relief
        )

    def accept_many(self, samples: list[S]) -> None:
        """Steps whose lengths a kernel has chosen. They only lift the ceiling, if there is one."""
        for sample in samples if self._ceiling < math.inf else ():
            self.accept(sample)

    def pace(self, before: Sample | None, a: Sample) -> Pace:
        """What a kernel needs to go on from a by the same rules."""
        if before is None or len(before.tests) != len(a.tests):
            before = a
        return Pace(self.ds, self.bend, self._ceiling, self._relief, a.arc, a.arc - before.arc, before.tests, a.tests)

    def remember_failure(self) -> None:
        """The step did not converge. Where Newton's method sets the limit, the bend gives no warning of it."""
        self._ceiling, self._relief = _UNDER_FAILURE * self.ds, 1.0

    def reject(self, taken: float) -> bool:
        """Shorten the step after one of this length. False if there is no shorter one."""
        self.ds = _CUT * min(self.ds, taken)
        return self.ds > SMALLEST
