"""Scheduling the work on a diagram: which family is followed next, and from where."""

import heapq
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...failures import explained
from ...problems.dynamics.line import Line
from ...problems.dynamics.system import System
from ...problems.families import families_along
from ...problems.family import Family, Fate, Start
from ...results.ends import Reason
from ...results.kinds import KINDS
from ...tracking.ledger import Ledger, Leg, Special, Tier, Traced
from ...tracking.overlap import Coverage
from ...tracking.problem import ON_BOUND, Axis, Event
from ..options import Options
from .bookkeeping import reconcile
from .budget import MORE_WORK, Budget
from .legs import Legs

_SEARCH_VALUES = 11
_VISIBLE_DOUBLINGS = 2  # each further one is a fifth as wide and twice as dear
_SIDE_BRANCH_COST = 2  # times the work on its parent, if that is a side branch too: it has twice the intervals
_EARLY_SHARE = 0.4  # of max_branches: further side branches wait, to leave room for what simulation finds


class Task(NamedTuple):
    """Work that waits its turn. Tasks sort in the order of work."""

    tier: Tier
    depth: int
    number: int
    family: Family
    work: Callable[[], object]


def _root(branch: Traced) -> Traced:
    """The branch from which a chain of births leads to this one."""
    return branch if branch.origin is None else _root(branch.origin.owner)


class Explorer:
    """Builds up the diagram of a system along one axis, the other parameters being `fixed`."""

    def __init__(self, system: System, fixed: np.ndarray, axis: Axis, options: Options) -> None:
        self.line = Line(system, fixed, axis, options.tol, options.max_period)
        self.system, self.axis, self.options = system, axis, options
        self.families, self.ledger = families_along(self.line), Ledger()
        self.may_switch: Callable[[Special], bool] = lambda _: True
        self.seeks_parents = True  # whether a branch that ends on an unknown one leads to that one too
        self.coverage: dict[str, Coverage[Any]] = {kind: Coverage() for kind in self.families}
        self.budget = Budget(system.n, options.max_branches)
        self._tasks: list[Task] = []
        self.legs = Legs(self)
        self._numbers = itertools.count()

    def begin(self, calibrated: bool = False) -> Start | None:
        """Trace the branch of the initial state, and return its start."""
        for family in self.families.values():
            if (start := family.first(calibrated)) is not None:
                self.add(family, start, family.tier)
                return start
        return None

    def search(self, count: int = _SEARCH_VALUES) -> None:
        """Trace what each family finds from nothing, at about so many values."""
        for family in self.families.values():
            for start in family.search([*self.line.spread(count), *self.options.marks]):
                self._add_in_turn(family, start)
                self.work_through(Tier.EQUILIBRIA)

    def add_fate(self, found: Fate, value: float) -> bool:
        family = self.families.get(found.kind)
        start = None if family is None else family.start_from_fate(found, value)
        return family is not None and start is not None and self.add(family, start)

    def has_traced(self, found: Fate, value: float) -> bool:
        start = self.families[found.kind].start_from_fate(found, value)
        return start is not None and self.coverage[found.kind].covers(*start)

    def add(self, family: Family, start: Start, tier: Tier | None = None) -> bool:
        """Trace the branch through a solution in both directions, unless it is known. False if it is left out."""
        problem, sample = start
        if (place := self.coverage[family.kind].place_of(problem, sample)) is not None:
            reconcile(self, place)
            return True
        tier = tier or (Tier.FOUND if family.is_costly else Tier.EQUILIBRIA)
        if self._is_outside(start) or self._is_full(family, tier):
            return False
        self.legs.trace(self.ledger.begin(Traced(family.kind, tier=tier)), [start, (problem, sample.reversed())])
        return True

    def _add_in_turn(self, family: Family, start: Start) -> None:
        if self.is_physical(family, start):
            self.add(family, start, family.tier)
        else:
            self.schedule(Tier.UNPHYSICAL, 0, family, partial(self.add, family, start, Tier.UNPHYSICAL))

    def schedule(self, tier: Tier, depth: int, family: Family, work: Callable[[], object]) -> None:
        heapq.heappush(self._tasks, Task(tier, depth, next(self._numbers), family, work))

    def work_through(self, last: Tier = Tier.UNPHYSICAL) -> None:
        """Do the waiting work up to a tier, and what that turns up."""
        while self._tasks and self._tasks[0].tier <= last:
            task = heapq.heappop(self._tasks)
            try:
                task.work()
            except Exception as error:
                self.ledger.refuse(task.family.kind, Reason.FAILED, explained(error, "in starting a branch"))

    def is_physical(self, family: Family, start: Start) -> bool:
        return bool(self.system.is_physical(family.state(*start)))

    def _is_outside(self, start: Start) -> bool:
        problem, sample = start
        in_range = self.axis.low <= sample.parameters[0] <= self.axis.high
        return not in_range or min(problem.margins(sample), default=0) < -ON_BOUND

    def _count(self, family: Family) -> int:
        return sum(branch.kind == family.kind and bool(branch.legs) for branch in self.ledger.branches)

    def _is_full(self, family: Family, tier: Tier, effort: float = 0.0) -> bool:
        """Whether a further branch would pass the limit on their number, or on their work. The refusal is recorded."""
        most = self.options.max_branches
        if self._count(family) >= most:
            limit = f"the limit of {most} was reached"
        elif not self.budget.allows(tier, effort):
            limit = "the work allowed for them was used up"
        else:
            return False
        message = f"further {family.kind} branches were left out: {limit}; {MORE_WORK}"
        self.ledger.refuse(family.kind, Reason.LIMIT, message)
        return True

    def record(self, branch: Traced, leg: Leg, event: Event[Any]) -> tuple[Special, bool]:
        """Enter an event in the ledger, and what is born there in the queue. Also says whether it is new."""
        special, is_new = self.ledger.register(leg.problem, event, branch)
        born = KINDS[event.kind].born
        if is_new and born is not None:
            family = self.families[born]
            tier, depth = self._rank(special, family)
            self.schedule(tier, depth, family, partial(self._switch, special, family, tier, depth))
        return special, is_new

    def _rank(self, special: Special, family: Family) -> tuple[Tier, int]:
        """The tier and depth of the branch that is born at a point."""
        owner = special.owner
        if not self.is_physical(self.families[owner.kind], (special.problem, special.event.sample)):
            return Tier.UNPHYSICAL, 0
        if not family.is_costly:
            return Tier.EQUILIBRIA, 0
        if owner.kind != family.kind:
            return Tier.PRIMARY, 0
        is_deep = owner.doublings + KINDS[special.kind].doublings > _VISIBLE_DOUBLINGS
        is_deep &= not (family.has_cheap_cascades and _root(owner).tier == Tier.EQUILIBRIA)
        tier = Tier.STABLE_SIDE if family.borders_stability(special.event.sample) and not is_deep else Tier.ASIDE
        siblings = sum(other.owner is owner and KINDS[other.kind].born is not None for other in self.ledger.specials)
        return tier, owner.depth + siblings

    def _switch(self, special: Special, family: Family, tier: Tier, depth: int) -> None:
        if special.used or not self.may_switch(special):
            return
        if tier == Tier.STABLE_SIDE and self._count(family) >= _EARLY_SHARE * self.options.max_branches:
            self.schedule(Tier.ASIDE, depth, family, partial(self._switch, special, family, Tier.ASIDE, depth))
            return
        special.used = True
        stops = (*self.options.marks, self.axis.low, self.axis.high)

        def passes_nothing(sample: Any) -> bool:
            return all((stop - special.values[0]) * (stop - sample.parameters[0]) >= 0 for stop in stops)

        if not family.is_costly:  # cheap enough to be traced whole, back through the point
            for start in family.born_at(special, passes_nothing):
                self._add_in_turn(family, start)
            return
        if self._is_full(family, tier, _SIDE_BRANCH_COST * special.owner.effort if special.owner.doublings else 0.0):
            return
        doublings = special.owner.doublings + KINDS[special.kind].doublings
        if doublings > self.options.max_doublings:
            message = f"{special.label} would be doubling number {doublings}; raise max_doublings (--max-doublings)"
            self.ledger.refuse(family.kind, Reason.LIMIT, message)
            return
        starts = family.born_at(special, passes_nothing)
        if not starts and tier == Tier.UNPHYSICAL:
            message = f"no {family.kind} could be started from {special.label}, among states that are never reached"
            self.ledger.refuse(family.kind, Reason.DOMAIN, message)
        elif not starts:
            self.ledger.refuse(family.kind, *family.stillborn(special))
        elif inside := [start for start in starts if not self._is_outside(start)]:
            branch = Traced(family.kind, origin=special, doublings=doublings, tier=tier, depth=depth)
            self.legs.trace(self.ledger.begin(branch), inside)
