"""What the loop needs to know about the thing it continues."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..numerics.quiet_steps import Pace
from ..numerics.step_rules import parameter_scale
from ..results.ends import STOPPED, End

Hold = tuple[int, float]  # an axis, and the value at which its parameter is fixed

ON_BOUND = 1e-9  # scaled distance from a bound that counts as being on it
SAME = 30  # times a problem's agreement: solutions this near are one
_LARGEST_EXPONENT = 300.0  # keeps a ratio of determinants finite
ASIDE = 1e-7  # scaled arclength: there and back again gives a solve with other rounding errors


@dataclass(frozen=True, slots=True)
class Axis:
    """A free parameter and its range."""

    name: str
    low: float
    high: float
    width: float = field(init=False)
    is_even: bool = field(init=False)  # whether `scale` is the width all along the range

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", self.high - self.low)
        smallest = min(self.low, self.high, key=abs)
        object.__setattr__(self, "is_even", parameter_scale(smallest, self.low, self.high) == self.width)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def scale(self, value: float) -> float:
        """The size of a change that matters."""
        return self.width if self.is_even else parameter_scale(value, self.low, self.high)


@dataclass(slots=True, eq=False)
class Sample:
    """A converged point. `y` and the unit `tangent` end with the free parameters."""

    y: np.ndarray
    tangent: np.ndarray
    parameters: list[float]
    rates: list[float]  # of the parameters, per unit of scaled arclength
    bend: float = 0.0  # the angle through which the branch turned on the way here
    error: float = 0.0  # what Newton's method left, scaled
    sign: float = 0.0  # of the bordered determinant, which changes at a branch point
    log_determinant: float = 0.0
    tests: list[float] = field(default_factory=list)  # steps stay short enough not to hide two zeros of one
    noise: float = 0.0  # a test smaller than this has no sign
    arc: float = 0.0  # position along its track

    def reversed(self) -> Self:
        return replace(self, tangent=-self.tangent, rates=[-rate for rate in self.rates], sign=-self.sign)


S = TypeVar("S", bound=Sample)


class Crossing(NamedTuple, Generic[S]):
    """A test function that changes sign within a step."""

    value: Callable[[S], float]
    classify: Callable[[S], str | None]  # the kind of point at its zero; None if it is of no interest
    singular: bool = False  # the corrector breaks down at the zero, so it is found by interpolation
    annotate: Callable[[S], S] | None = None  # notes on the located sample which of several tests vanishes there
    reclassify: bool = False  # a coarse mesh may show the wrong kind, so the refined solution decides
    noise: Callable[[S], float] = attrgetter("noise")  # of this test, where another may be nearer to having no sign


@dataclass(eq=False)
class Event(Generic[S]):
    """A located point. `error` is absolute, in the free parameters."""

    kind: str
    sample: S
    error: float
    limit: list[float] | None = None  # the parameters, where they are a limit that the sample only approaches
    saddles: tuple[np.ndarray, ...] = ()
    index: int = 0  # of its sample in the track


@dataclass(eq=False)
class Track(Generic[S]):
    """A branch as followed in one direction from its start."""

    samples: list[S]
    events: list[Event[S]] = field(default_factory=list)
    end: End = STOPPED
    arrival: str | None = None  # the kind of point, on another branch, that the last sample has all but reached
    steps: int = 0
    rejections: int = 0
    cost: float = 0.0  # towards the limit on steps
    warnings: list[str] = field(default_factory=list)

    def extend(self, sample: S) -> None:
        if sample is not self.samples[-1]:
            self.samples.append(sample)

    def drop(self, event: Event[S]) -> None:
        """Take out an event, with its sample."""
        self.events.remove(event)
        del self.samples[event.index]
        for later in self.events:
            later.index -= later.index > event.index

    def cut_at(self, index: int, last: S) -> None:
        """Drop everything from a sample on, and end with another instead."""
        del self.samples[index:]
        self.events, self.arrival = [event for event in self.events if event.index < index], None
        self.extend(last)

    def add(self, event: Event[S]) -> None:
        self.extend(event.sample)
        event.index = len(self.samples) - 1
        self.events.append(event)


class Problem(ABC, Generic[S]):
    """A curve of solutions. Everything about its equations and their linear algebra stays behind these methods."""

    axes: Sequence[Axis]
    has_corners = False  # whether the curve may turn abruptly
    looks_ahead = False  # whether `quiet_steps` is worth asking
    first_step = math.inf  # scaled arclength: a limit on it, where the start is beside a special point
    resolution = 1e-12  # scaled arclength to which events are located
    agreement = 1e-7  # scaled distance below which two solutions are the same

    @abstractmethod
    def advance(self, sample: S, ds: float, hold: Hold | None = None, exact: bool = False) -> S | None:
        """The solution a signed arclength further on, or None. `exact` asks for full accuracy on the same mesh."""

    @abstractmethod
    def longest_step(self, sample: S) -> float:
        """A bound on the next step."""

    @abstractmethod
    def crossings(self, a: S, b: S) -> list[Crossing[S]]:
        """The test functions that change sign between two neighbours."""

    @abstractmethod
    def signature(self, sample: S) -> tuple[np.ndarray, np.ndarray]:
        """A few numbers that identify the solution whatever its mesh and phase, and their scales."""

    def identity(self, sample: S) -> np.ndarray:
        """The signature without its scales."""
        return self.signature(sample)[0]

    def quiet_steps(self, sample: S, pace: Pace) -> list[S]:
        """The next few samples, as far as steps pass the step control at once, with no crossing and no `ending`."""
        return []

    def is_same_point(self, known: Event[S], event: Event[S]) -> bool:
        """Whether two events of one kind, at one solution, are one point."""
        return True

    def confirms(self, a: S, b: S, crossing: Crossing[S], event: Event[S]) -> bool:
        """Whether a point located between two neighbours is real, and not a jump in the error of its test."""
        return True

    def step_cost(self, sample: S) -> float:
        """How much a step counts towards the limit on steps."""
        return 1.0

    def margins(self, sample: S) -> Sequence[float]:
        """Scaled distances from the domain's bounds, negative outside."""
        return ()

    def describe_margin(self, index: int) -> str:
        return "leaves the domain"

    def blend(self, samples: Sequence[S], weights: np.ndarray) -> S | None:
        """A weighted sum of close neighbours, analysed but not corrected. Needed only for singular crossings."""
        return None

    def refine(self, sample: S) -> S | None:
        """The same solution computed again, more finely if there is a mesh."""
        aside = self.advance(sample, ASIDE, exact=True)
        return aside and self.advance(aside, -ASIDE, exact=True)

    def ends_at(self, track: Track[S], event: Event[S]) -> End | None:
        """An end, if the branch stops at this event, the last of the track."""
        return None

    def ending(self, track: Track[S]) -> End | None:
        """An end, if the track has reached one of the problem's own. May add a last event."""
        return None

    def stalled(self, track: Track[S]) -> End | None:
        """The cause, if one is known, why no further step converges."""
        return None

    def release(self) -> None:  # noqa: B027
        """Free what was needed only for stepping."""

    def where(self, sample: Sample, digits: int = 9) -> str:
        return ", ".join(f"{axis.name} = {value:.{digits}g}" for axis, value in zip(self.axes, sample.parameters))


def changes_sign(a: float, b: float, noise: float = 0.0) -> bool:
    return a * b < 0.0 and max(abs(a), abs(b)) > noise


def determinant_crossing(a: S, b: S, classify: Callable[[S], str | None]) -> Crossing[S]:
    reference = max(a.log_determinant, b.log_determinant)

    def value(sample: Any) -> float:
        return sample.sign * math.exp(min(sample.log_determinant - reference, _LARGEST_EXPONENT))

    return Crossing(value, classify, singular=True)
