"""What an exploration has found so far: branches as traced, and each special point once."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..results.base import End
from ..tracking.problem import Event, Track

_SAME_POINT = 30  # times the problem's agreement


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
    rank: float = 0.0  # how far down the order of interest it stands
    effort: int = 0
    refusal: End | None = None  # why it was not traced at all


class Ledger:
    def __init__(self) -> None:
        self.branches: list[Traced] = []
        self.specials: list[Special] = []
        self.warnings: list[str] = []

    def begin(self, branch: Traced) -> Traced:
        self.branches.append(branch)
        return branch

    def register(self, problem: Any, event: Event[Any], owner: Traced) -> tuple[Special, bool]:
        """The entry for an event, and whether it is new."""
        signature, scale = problem.signature(event.sample)
        for known in self.specials:
            alike = known.kind == event.kind and len(known.signature) == len(signature)
            if alike and (np.abs(known.signature - signature) < _SAME_POINT * problem.agreement * scale).all():
                return known, False
        number = 1 + sum(known.kind == event.kind for known in self.specials)
        self.specials.append(Special(problem, event, owner, signature, label=f"{event.kind}{number}"))
        return self.specials[-1], True

    def of_kind(self, *kinds: str) -> list[Special]:
        return [special for special in self.specials if special.kind in kinds]

    def all_warnings(self) -> list[str]:
        from_tracks = [text for branch in self.branches for leg in branch.legs for text in leg.track.warnings]
        return list(dict.fromkeys(self.warnings + from_tracks))
