"""A family of solutions: all that the explorer needs to know about one kind of branch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..results.branch import Branch
from ..results.ends import End, Reason
from ..results.orbit import Piecewise
from ..results.point import Point
from ..tracking.ledger import Leg, Special, Tier, Traced
from .dynamics.flow import Flow
from .dynamics.line import Line
from .dynamics.recurrence import Returns

Start = tuple[Any, Any]  # a problem, and one of its samples from which to trace
Acceptable = Callable[[Any], bool]  # whether a first sample is near enough to its birthplace
REMOTE = 1e3  # a multiplier: what starts within a pixel of such a cycle is gone after one period

# What a trajectory can do besides settling on a solution of some family.
IRREGULAR, UNBOUNDED, ESCAPED, UNDECIDED = "other", "unbounded", "escaped", "unknown"


@dataclass(frozen=True, eq=False)
class Fate:
    """Where a trajectory goes. `kind` is a family's, or one of the above; an escaped one left the domain."""

    kind: str
    x: np.ndarray  # a state on it; at an equilibrium or a cycle, absent populations are at zero
    extremes: np.ndarray | None = None  # (2, n), if it moves
    seed: Any = None  # the solution, where x alone does not give it
    outlines: np.ndarray | None = None  # rows of numbers that bound those by which its family recognises it
    is_smooth: bool = True  # False at an equilibrium without a Jacobian
    envelope: np.ndarray | None = None  # the extremes of all the user's states
    lyapunov: float = 0.0
    spikes: int = 1  # of a cycle: how many peaks it has in a period
    note: str = ""  # what an undecided trajectory does, to follow "a simulation"

    @property
    def reach(self) -> np.ndarray:
        """The largest size of each state."""
        return np.abs(self.x) if self.extremes is None else np.abs(self.extremes).max(axis=0)


@dataclass(frozen=True, eq=False)
class Run:
    """The latest piece of a trajectory, at a value of the line's parameter."""

    flow: Flow
    piece: Piecewise
    value: float
    is_slow: bool = False  # it has run for long, so a rough guess is worth Newton's method
    is_last_try: bool = False  # any guess is
    is_encore: bool = False  # it began on irregular motion, whose near returns are unstable cycles

    @cached_property
    def returns(self) -> Returns:
        return Returns(self.piece, self.flow.system.scale)


class Family(ABC):
    """One kind of solution along a line: its problem, its stability, its search, and its form as a result."""

    kind: ClassVar[str]
    bend: ClassVar[float]  # the turn per step to aim at, in radians
    is_costly: ClassVar[bool] = False  # whether its side branches wait for the rest, and share a budget of work
    has_cheap_cascades: ClassVar[bool] = False  # whether one from a simpler family is followed to its end at once
    has_isolas: ClassVar[bool] = False  # whether closed branches with small basins are the rule, and are sought

    def __init__(self, line: Line) -> None:
        self.line, self.system = line, line.system

    @property
    def tier(self) -> Tier:
        """That of the branches which it finds by itself."""
        return Tier.PRIMARY if self.is_costly else Tier.EQUILIBRIA

    def calibrate(self) -> object:
        """Set the system's scales. The simplest family of a model does."""
        raise NotImplementedError

    def first(self, calibrated: bool) -> Start | None:
        """The solution that the model's initial state stands for. Sets the system's scales unless `calibrated`."""
        return None

    def search(self, values: Sequence[float]) -> Iterator[Start]:
        """Solutions, stable or not, found from nothing at these parameter values; the likeliest first."""
        return iter(())

    def shadowed(self, x: np.ndarray, value: float) -> Iterator[Start]:
        """If it `has_isolas`: solutions, stable or not, that the run from x stays near; each may come once."""
        return iter(())

    @abstractmethod
    def capture(self, run: Run, known: Sequence[Fate]) -> Fate | None:
        """The stable solution on which a run is settling: one of the `known`, or confirmed by Newton's method."""

    @abstractmethod
    def describe(self, fate: Fate) -> str:
        """A captured solution in a few words."""

    @abstractmethod
    def between(self, problem: Any, a: Any, b: Any, value: float) -> Fate | None:
        """The solution between two neighbours on a branch, well enough for `capture` to know it."""

    @abstractmethod
    def departures(self, problem: Any, a: Any, b: Any, value: float) -> list[np.ndarray]:
        """States from which a trajectory leaves the unstable solution between two neighbours."""

    @abstractmethod
    def state(self, problem: Any, sample: Any) -> np.ndarray:
        """A state on a solution."""

    def extent(self, problem: Any, sample: Any) -> np.ndarray:
        """Rows of states whose box holds a solution."""
        return self.state(problem, sample)[None]

    @abstractmethod
    def start_from_fate(self, fate: Fate, value: float) -> Start | None:
        """A start on the branch of a solution that `capture` found."""

    @abstractmethod
    def start_from_point(self, point: Point, calibrated: bool = False) -> Start | None:
        """A start on the branch of a stored point; None if of another family. Sets scales unless `calibrated`."""

    @abstractmethod
    def born_at(self, special: Special, acceptable: Acceptable) -> list[Start]:
        """Starts just off a point at which, by the table of kinds, this family is born."""

    def stillborn(self, special: Special) -> End:
        """Why `born_at` found nothing."""
        return End(Reason.FAILED, f"no {self.kind} could be started from {special.label}")

    def birthplaces(self, leg: Leg) -> tuple[str, ...]:
        """The kinds of point at which a leg may have arrived."""
        return (str(leg.track.arrival),)

    def distance_to_birthplace(self, leg: Leg, special: Special) -> float:
        """How far, scaled, the last sample of a leg is from a point of the kind at which it arrives."""
        return np.inf

    def parents(self, leg: Leg) -> list[Fate]:
        """Solutions, at the leg's last parameter value or beside it, on the branch at which it arrives."""
        return []

    @abstractmethod
    def unstable(self, sample: Any) -> int | None:
        """The number of unstable directions; None if some direction is neutral, or it is not known."""

    def is_unchecked(self, sample: Any) -> bool:
        """Whether its stability should be known, and could not be computed."""
        return False

    def must_fold(self, stable: Sequence[Any], unstable: Sequence[Any]) -> bool:
        """Whether a fold parts stable samples from those with one unstable direction. The nearest come first."""
        return False

    def precedence(self, sample: Any) -> int:
        """Of unstable isolas, those with the least are followed first. Side branches have 1 and more."""
        return 0

    def is_remote(self, sample: Any) -> bool:
        """Whether it is one of the countless solutions, deep in chaos, that no trajectory stays near."""
        return False

    @abstractmethod
    def borders_stability(self, sample: Any) -> bool:
        """Whether a special point has no unstable direction besides its critical ones."""

    @abstractmethod
    def branch(self, traced: Traced) -> Branch:
        """What was traced, as a result in the user's names and coordinates."""
