"""Holding a diagram against simulation: every trajectory must end on something that it shows as stable.

What a trajectory finds is continued and added. What it leaves open becomes a doubt.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...failures import explained, log
from ...problems.family import ESCAPED, IRREGULAR, UNBOUNDED, UNDECIDED, Fate
from ...progress import report
from ...results.doubts import Doubt, DoubtKind
from ...results.kinds import KINDS
from ...tracking.ledger import Tier
from ..census import trials
from ..census.fate import HASTY, fate
from .bookkeeping import UNSEEN
from .ends import NARROW, Ends
from .probes import WINDOW, Probe, Probes
from .shown import Interval, Shown, Step, bridged, runs, uncovered
from .stretches import Stretches

if TYPE_CHECKING:
    from .explorer import Explorer

_FEW_STATES = 12  # beyond this a simulation is dear, and there are fewer
_SPREAD, _SPARSE_SPREAD = 7, 3  # probes over the range
_MOST_PHASES, _MOST_GAPS = 6, 12  # further probes of each sort
_MOST_MARKS, _MARK_STARTS = 12, 5
_EVEN_SCAN, _SCAN = 12, 52  # further probes that halve the widest gaps, and those with the ones around tangles
_TANGLES = ("PD", "NS")
_ISOLA_VALUES, _ISOLA_STARTS = 12, 6
_MOST_DEPARTURES = 8  # starts beside unstable solutions, at one value
_AT_END = 1.3e-4  # of the range: where a branch that only just enters it is looked for
_BURST = 8  # spikes: such a cycle changes with each spike added, so if it cannot be followed its envelope is shown


class Audit:
    def __init__(self, explorer: "Explorer") -> None:
        self.explorer, self.families, self.line = explorer, explorer.families, explorer.line
        self.system, self.axis = explorer.system, explorer.axis
        self.shown, self.rng = Shown(explorer.families, explorer.ledger), np.random.default_rng(0)
        self.probes = Probes(self.families, self.axis)
        self.stretches = Stretches(self.probes, self.shown, self.system.model.states)
        self.ends = Ends(self)
        self.is_finished = False
        self.is_small = self.system.dimension <= _FEW_STATES
        self._scanned, self._scanned_evenly = 0, list[float]()
        self.spent: Counter[str] = Counter()  # on simulations, by their purpose
        self._known: dict[tuple[float, int], list[Fate]] = {}  # by value and number of branches

    def glance(self, values: Sequence[float]) -> None:
        """Add what the initial state and the unstable solutions soon lead to at some values. Nothing is concluded."""
        for value in values:
            for x in [self.system.guess, *self._departures(value)]:
                self.follow(self.probes.at(value), x, "", HASTY)

    def seek_isolas(self, values: Sequence[float]) -> None:
        """Add the solutions that random trajectories shadow. The unstable ones are countless, and wait their turn."""
        explorer = self.explorer
        for family in (family for family in self.families.values() if family.has_isolas):
            for value in values:
                report(f"searching for isolas at {self.axis.name} = {value:.6g}")
                starts = [*self.among_shown(_ISOLA_STARTS // 3), *trials.nearby(self.system, _ISOLA_STARTS, self.rng)]
                for start in (s for x in filter(self.is_fit_start, starts) for s in family.shadowed(x, value)):
                    if family.unstable(start[1]) == 0:
                        if not explorer.add(family, start):
                            self._left_out(value, f"a stable {family.kind}")
                    else:
                        work = partial(explorer.add, family, start, Tier.ASIDE)
                        explorer.schedule(Tier.ASIDE, family.precedence(start[1]), family, work)
                explorer.work_through(Tier.STABLE_SIDE)

    def _left_out(self, value: float, words: str) -> None:
        """A stable solution for which there was no room, unless it is one of the countless windows in chaos."""
        self.probes.at(value).unsettled.append(
            f"{words} at {self.axis.name} = {value:.6g} was left out; raise max_branches (--max-branches)"
        )

    def run(self) -> None:
        self.seek_isolas(self.line.spread(_ISOLA_VALUES if self.is_small else _SPARSE_SPREAD))
        for value in self.line.spread(_SPREAD if self.is_small else _SPARSE_SPREAD):
            self._survey(value)
        for value in self._unvisited_phases()[: _MOST_PHASES if self.is_small else 1]:
            self._survey(value)
        if self.is_small:
            for value in self.explorer.options.marks[:_MOST_MARKS]:  # the user looks at these above all
                self.spot_check(value, [self.system.guess, *self.among_shown(_MARK_STARTS)], "marks")
            for share in (_AT_END, 1 - _AT_END):
                self._long_shots(self.probes.at(self.axis.low + share * self.axis.width), HASTY)
        self.finish()

    def finish(self) -> None:
        """Probe what the latest branches have brought, and chart the irregular motion."""
        self._drop_shown_windows()
        self.ends.look_past_edges()
        self.chart_irregular()
        self._scan()
        self.ends.scan_beside_crises()
        self._mirror()
        for _ in range(_MOST_GAPS):
            gaps = self.stretches.gaps()
            unvisited = [gap for gap in gaps if not any(probe.is_decisive for probe in self.probes.within(gap))]
            if not unvisited:
                break
            self._survey(float(np.mean(max(unvisited, key=np.ptp))))
            self.chart_irregular()
        self.drop_transients()
        self.ends.look_behind_transients()
        self.is_finished = True

    def drop_transients(self) -> None:
        """Before a crisis, chance leaves stray runs that have not yet fallen to what is stable. Give them long."""
        for first, last in list(runs(self.probes.in_stretches())):
            probes = self.probes.ordered[first : last + 1]
            if probes[-1].value - probes[0].value < WINDOW * self.axis.scale(probes[0].value):
                middle = (probes[0].value + probes[-1].value) / 2
                for probe in sorted(probes, key=lambda probe: abs(probe.value - middle)):
                    probe.census.drop_transients(self._attractors_at(probe.value))
                    if probe.irregular:
                        break  # the stretch is real
        for probe, is_in_stretch in list(zip(self.probes.ordered, self.probes.in_stretches())):
            while probe.windows and not is_in_stretch:  # with no chaos beside it, such a cycle is no window
                self._continue(probe, probe.windows.pop())

    def _drop_shown_windows(self) -> None:
        """What passed for a window may lie on a branch that was traced since, such as the rest of a cascade."""
        for probe in (probe for probe in self.probes.ordered if probe.windows):
            shown = [found for found in self._attractors_at(probe.value) if self.families[found.kind].is_costly]
            if shown:
                ends = [fate(self.families, probe.value, window.x, HASTY, shown) for window in probe.windows]
                probe.windows = [window for window, end in zip(probe.windows, ends) if end not in shown]

    def is_fit_start(self, x: np.ndarray) -> bool:
        return bool(self.system.inside(x) and self.system.is_physical(x))

    def _departures(self, value: float) -> list[np.ndarray]:
        """States beside the unstable solutions that the diagram shows, the least unstable of each family first."""
        steps = [step for step in self.shown.at(value) if step.unstable]
        steps.sort(key=lambda step: (step.family.is_costly, step.unstable))
        starts: list[np.ndarray] = []
        for step in steps:
            if len(starts) < _MOST_DEPARTURES and self.is_fit_start(step.family.state(step.problem, step.a)):
                starts += filter(self.is_fit_start, step.family.departures(step.problem, step.a, step.b, value))
        return starts

    def _survey(self, value: float) -> None:
        probe, system = self.probes.at(value), self.system
        self.follow(probe, system.guess, "from the initial state")
        for x in self._departures(value):
            if probe.irregular and self._is_spent():  # chaos is known here, and each run into it is dear
                self.follow(probe, x, "", HASTY)
            else:
                self.follow(probe, x, "from beside an unstable solution")
        self._long_shots(probe, HASTY if self._is_spent() or probe.irregular else None)

    def _is_spent(self) -> bool:
        return self.spent["survey"] > self.explorer.budget.simulation

    def among_shown(self, count: int) -> list[np.ndarray]:
        states = self.shown.states().reshape(-1, self.system.n)
        is_fit = self.system.inside(states) & self.system.is_physical(states)
        return [
            self.system.at_rest(x)
            for x in trials.among(np.vstack([self.system.guess, states[is_fit]]), count, self.rng)
        ]

    def _long_shots(self, probe: Probe, patience: int | None) -> None:
        randoms = [*self.among_shown(1), *trials.scattered(self.system, 4 if self.is_small else 1, self.rng)]
        for x in filter(self.is_fit_start, randoms):
            self.follow(probe, x, "", patience)

    def _next_scan_value(self) -> float | None:
        """Beyond the plane, evenly over the range; then around doublings, tori and chaos."""
        ledger, axis = self.explorer.ledger, self.axis
        if self._scanned < _EVEN_SCAN and self.system.dimension > 2:
            values = [axis.low, *(probe.value for probe in self.probes.ordered), *self._scanned_evenly, axis.high]
            low, high = max(itertools.pairwise(sorted(values)), key=lambda pair: pair[1] - pair[0])
            self._scanned_evenly.append((low + high) / 2)
            return self._scanned_evenly[-1]
        centres = [s.values[0] for s in ledger.specials if s.kind in _TANGLES and s.owner.tier < Tier.UNPHYSICAL]
        centres += [end for stretch in self.stretches.irregular() for end in stretch.range]
        return trials.around(centres, axis, self._scanned) if centres else None

    def _scan(self) -> None:
        """Probe densely for cycles on isolas, which no branch leads to."""
        while self.is_small and self._scanned < _SCAN and self.spent["scan"] < self.explorer.budget.scan:
            value = self._next_scan_value()
            if value is None:
                return
            self._scanned += 1
            if not (self.is_charted(value) or self.probes.within((value, value))):
                self.spot_check(value, [self.system.guess, *self.among_shown(1)], "scan")

    def is_charted(self, value: float) -> bool:
        return any(stretch.range[0] <= value <= stretch.range[1] for stretch in self.stretches.irregular())

    def _mirror(self) -> None:
        """The image of an attractor under a symmetry is another, and no branch need lead to it."""
        system, tried = self.system, set[tuple[float, bytes]]()
        found = system.symmetries(self.line.at(self.line.spread(1)[0]))
        while found and self.spent["mirror"] < self.explorer.budget.scan:
            middles = self.shown.stable_middles(NARROW * self.axis.width)
            untried = next(((value, x) for value, x in middles if (value, x.tobytes()) not in tried), None)
            if untried is None:
                return
            value, x = untried
            tried.add((value, x.tobytes()))
            self.spot_check(value, [symmetry(system.expand(x))[system.kept] for symmetry in found], "mirror")

    def spot_check(self, value: float, starts: list[np.ndarray], purpose: str) -> None:
        """A few long shots, and what follows from anything new that they find."""
        is_new, branches = not self.probes.within((value, value)), len(self.explorer.ledger.branches)
        probe = self.probes.at(value)
        for x in filter(self.is_fit_start, starts):
            if not probe.irregular:
                self.follow(probe, x, "", purpose=purpose)
        if probe.irregular or probe.windows or len(self.explorer.ledger.branches) > branches:
            self.ends.look_past_edges()
            self.chart_irregular()
        elif is_new and not (probe.complaints or probe.unshown):
            self.probes.ordered.remove(probe)  # so few runs must not cut short what its neighbours leave open

    def _attractors_at(self, value: float) -> list[Fate]:
        key = value, len(self.explorer.ledger.branches)
        if key not in self._known:
            steps = (step for step in self.shown.at(value) if step.unstable == 0)
            found = (step.family.between(step.problem, step.a, step.b, value) for step in steps)
            self._known[key] = list(filter(None, found))
        return self._known[key]

    def follow(
        self, probe: Probe, x: np.ndarray, origin: str, patience: int | None = None, purpose: str = "survey"
    ) -> None:
        """One simulation. One without an `origin` is a long shot, which need not be decided."""
        value, where = probe.value, f"{self.axis.name} = {probe.value:.6g}"
        if not self.system.inside(x):
            return
        report(f"checking against simulation at {where}")
        probe.is_decisive |= bool(origin)
        shown, seen, effort = self._attractors_at(value), list(probe.census.fates), self.system.effort
        try:
            found = probe.census.follow(x, bool(origin), patience, shown)
        except Exception as error:
            probe.complaints.append(explained(error, f"in a simulation at {where}"))
            return
        self.spent[purpose] += self.system.effort - effort
        log.debug("a simulation %s at %s: %s %s", origin, where, found.kind, found.note)
        if origin and (found.kind in (UNBOUNDED, ESCAPED) or not found.is_smooth):
            probe.needs_nothing_stable = True
        if found.kind == UNDECIDED:
            if origin:
                probe.unsettled.append(f"a simulation {origin} at {where} {found.note}; simulate there to see why")
        elif found.kind in self.families and found not in shown and found not in seen:
            is_near_chaos = not probe.irregular and self._may_be_window(found, self.probes.unparted_from(value))
            if is_near_chaos and not self.explorer.has_traced(found, value):
                probe.windows.append(found)
            elif found.spikes >= _BURST and (self.explorer.legs.has_crept or not self._is_shown(found, value)):
                probe.census.fates.append(replace(found, kind=IRREGULAR))
            else:
                self._continue(probe, found)

    def _may_be_window(self, found: Fate, interval: Interval) -> bool:
        return self.families[found.kind].is_costly and self.probes.may_be_window(found, interval)

    def _continue(self, probe: Probe, found: Fate) -> None:
        if not self._is_shown(found, probe.value):
            where = f"{self.axis.name} = {probe.value:.6g}"
            sight = f"a simulation at {where} settles on {self.families[found.kind].describe(found)}"
            advice = "narrow the range around it, or raise max_branches (--max-branches)"
            probe.unshown.append((found, f"{sight}, which the diagram does not show as stable; {advice}"))

    def _is_shown(self, found: Fate, value: float) -> bool:
        """Continue an attractor that the diagram may lack, and say whether it has it now."""
        if not self.explorer.add_fate(found, value):
            return False
        self.explorer.work_through(Tier.STABLE_SIDE)

        def may_be_it(step: Step) -> bool:
            return step.family.kind == found.kind and not step.unstable

        return any(map(may_be_it, self.shown.at(value)))

    def _unvisited_phases(self) -> list[float]:
        """The middles of the stretches between special points that have no probe; widest first."""
        specials = [special for special in self.explorer.ledger.specials if special.owner.tier <= Tier.FOUND]
        cuts = [special.values[0] for special in specials if KINDS[special.kind].curve or special.event.limit]
        phases = uncovered((self.axis.low, self.axis.high), [(cut, cut) for cut in cuts], NARROW * self.axis.width)
        unvisited = [phase for phase in phases if not self.probes.within(phase)]
        return [float(np.mean(phase)) for phase in sorted(unvisited, key=np.ptp, reverse=True)]

    def chart_irregular(self) -> None:
        """Carry each irregular attractor along the range, to find its envelope and its two ends."""
        while self.spent["chart"] < self.explorer.budget.simulation and (step := self.stretches.next_charting_step()):
            probe, witness = step
            probe.is_charted = True
            self.follow(probe, witness.x, "", purpose="chart")

    def doubts(self) -> list[Doubt]:
        name, doubts, complained = self.axis.name, [], []
        stretches = [stretch.range for stretch in self.stretches.irregular()]
        for probe, is_in_stretch in zip(self.probes.ordered, self.probes.in_stretches()):
            around = [span for span in stretches if span[0] <= probe.value <= span[1] and not probe.irregular]
            for found, complaint in probe.unshown:  # the chaos around a window may have been found after it
                if not any(self._may_be_window(found, span) for span in around):
                    probe.complaints.append(complaint)
            if not is_in_stretch:  # inside one, a run that does not settle is what the diagram says
                probe.complaints, probe.unsettled = probe.complaints + probe.unsettled, []
        for first, last in runs([bool(probe.complaints) for probe in self.probes.ordered]):
            complained.append(self.probes.reach(first, last))
            doubts.append(Doubt(DoubtKind.ATTRACTOR, {name: complained[-1]}, self.probes.ordered[first].complaints[0]))
        gaps = self.stretches.gaps() if self.is_finished else []
        wholes = bridged(gaps, UNSEEN * self.axis.width)  # stable windows too narrow to see may be countless
        for gap in gaps:
            probes = self.probes.within(gap)
            if not any(probe.is_decisive for probe in probes):
                probes = self.probes.within(next(whole for whole in wholes if gap[1] <= whole[1]))
            is_explained = any(probe.needs_nothing_stable for probe in probes)
            if not is_explained and uncovered(gap, complained, 0.0):
                message = "nothing stable is known here, and no simulation escapes; narrow the range around it"
                doubts.append(Doubt(DoubtKind.ATTRACTOR, {name: gap}, message))
        return doubts
