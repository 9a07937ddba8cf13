"""What an exploration has found so far: branches as traced, and each special point once."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from operator import lt, sub
from typing import Any

import numpy as np

from ..results.ends import STOPPED, End, Reason
from .problem import SAME, Event, Track


class Tier(IntEnum):
    """The order in which users read a diagram, and so the order in which it is computed."""

    EQUILIBRIA = 0
    PRIMARY = 1  # born on a simpler family, as cycles are at a Hopf point
    FOUND = 2  # seen to attract in a simulation
    STABLE_SIDE = 3  # born where a branch of its own family is stable, so that it may be stable too
    PRIMARY_REST = 4  # the rest of a primary branch, after a long unstable stretch
    CONNECTING = 5  # the same for the other branches above
    ASIDE = 6  # born unstable
    UNPHYSICAL = 7  # with negative states that the equations never reach


@dataclass(eq=False)
class Special:
    """A special point. `used` says that the branch born there is traced or under way."""

    problem: Any
    event: Event[Any]
    owner: Traced
    signature: np.ndarray
    used: bool = False
    label: str = ""

    @property
    def kind(self) -> str:
        return self.event.kind

    @property
    def values(self) -> list[float]:
        return self.event.limit or self.event.sample.parameters


@dataclass(eq=False)
class Leg:
    """One direction of a branch."""

    problem: Any
    track: Track[Any]
    terminus: Special | None = None  # the point on another branch at which it ends


@dataclass(eq=False)
class Traced:
    """A branch: up to two legs, from a common seed or from the point `origin` of another branch."""

    kind: str
    legs: list[Leg] = field(default_factory=list)
    origin: Special | None = None
    doublings: int = 0
    tier: Tier = Tier.PRIMARY
    depth: int = 0  # the branching points between a primary branch and this one
    effort: int = 0
    refusal: End | None = None  # why it was not traced at all

    @property
    def ends(self) -> list[End]:
        """In the order of `samples`."""
        if self.refusal is not None:
            return [self.refusal]
        ends = [leg.track.end for leg in reversed(self.legs)]
        if len(ends) == 2 or ends[0].reason == Reason.CLOSED:
            return ends
        return [STOPPED if self.origin is None else End(Reason.JOINED, f"born at {self.origin.label}"), *ends]

    @property
    def samples(self) -> list[Any]:
        """Those of two legs from a common seed, as one sequence."""
        if len(self.legs) < 2:
            return [sample for leg in self.legs for sample in leg.track.samples]
        forward, backward = (leg.track.samples for leg in self.legs)
        return backward[:0:-1] + forward


class Ledger:
    def __init__(self) -> None:
        self.branches: list[Traced] = []
        self.specials: list[Special] = []
        self.warnings: list[str] = []

    def begin(self, branch: Traced) -> Traced:
        self.branches.append(branch)
        return branch

    def refuse(self, kind: str, reason: Reason, message: str) -> None:
        """Record, once, why something was not traced."""
        end = End(reason, message)
        if all(branch.refusal != end for branch in self.branches):
            self.branches.append(Traced(kind, refusal=end))

    def register(self, problem: Any, event: Event[Any], owner: Traced) -> tuple[Special, bool]:
        """The entry for an event, and whether it is new."""
        signature, scale = problem.signature(event.sample)
        alike = [known for known in self.specials if known.kind == event.kind]
        values, reach = signature.tolist(), (SAME * problem.agreement * scale).tolist()
        for known in alike:
            gaps = map(abs, map(sub, known.signature.tolist(), values))
            is_near = len(known.signature) == len(values) and all(map(lt, gaps, reach))
            if is_near and problem.is_same_point(known.event, event):
                return known, False
        self.specials.append(Special(problem, event, owner, signature, label=f"{event.kind}{len(alike) + 1}"))
        return self.specials[-1], True

    def of_kind(self, *kinds: str) -> list[Special]:
        return [special for special in self.specials if special.kind in kinds]

    def drop_samples(self) -> None:
        """Once they are recorded. Branches and points refer to each other, so Python would free them late."""
        for branch in self.branches:
            for leg in branch.legs:
                leg.track.samples.clear()

    def all_warnings(self) -> list[str]:
        from_tracks = [text for branch in self.branches for leg in branch.legs for text in leg.track.warnings]
        return list(dict.fromkeys(self.warnings + from_tracks))
