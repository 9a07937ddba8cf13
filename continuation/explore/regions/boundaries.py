"""Finding and continuing every bifurcation curve in a window of two parameters."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...failures import explained
from ...problems.curves.equilibrium_curves import CurvePoint, EquilibriumCurve
from ...problems.curves.local_curves import BranchPointCurve, FoldCurve, HopfCurve, hopf_frequencies
from ...problems.curves.starts import LOCAL_CURVES, curve_start
from ...problems.dynamics.system import System
from ...problems.family import Family, Fate, Start
from ...progress import report
from ...results.doubts import Doubt, DoubtKind
from ...results.ends import End, Reason
from ...results.kinds import EQUILIBRIUM, KINDS, label_of
from ...results.region_map import Curve
from ...tracking.ledger import Ledger, Leg, Special, Traced
from ...tracking.loop import trace
from ...tracking.overlap import Coverage
from ...tracking.problem import ON_BOUND, Axis, Event, Track
from ..diagram.explorer import Explorer
from ..options import Options
from .around import points_around
from .forks import Forks
from .network import DOUBT_MARGIN, Network, strand_of
from .offspring import LOOSE, start_offspring, tie_to_parent, unborn
from .snic import add_snic_curves
from .window import SAME_CURVE, Window

_BEND = 0.1
_ASIDE = 3e-3  # from a codimension-two point, to start another curve through it
_AROUND = 0.01  # of the window: from such a point to the lines that are laid around it
_SAME_POINT = 1e-6  # of the window: more than the error of a located point
_UNSTABLE_EFFORT = 400_000  # some seconds, for all the curves of orbits that start where nothing is stable


class _Seed(NamedTuple):
    """A point of a diagram, from which a curve should be drawn."""

    kind: str
    values: np.ndarray
    borders_stability: bool


class Boundaries:
    """Curves are seeded from diagrams along lines, and from the codimension-two points of other curves."""

    def __init__(self, system: System, axes: Sequence[Axis], options: Options, workers: int = 1) -> None:
        self.system, self.axes, self.options, self.window = system, axes, options, Window(axes)
        self.ledger, self.forks = Ledger(), Forks(system, workers)
        self.forks.share(self)
        self._local = () if system.model.is_map else tuple(LOCAL_CURVES)  # a map's fixed points go the way of orbits
        self._coverage: dict[str, Coverage[Any]] = {kind: Coverage() for kind in self._local}
        self._waiting: deque[Special] = deque()
        self._met = Ledger()  # every point, with the mirror images that `ledger` leaves out
        self._seeds: list[_Seed] = []  # those that were tried
        self._left_out: list[_Seed] = []
        self._unstable_effort = 0
        self._network: tuple[object, Network] | None = None

    def line(self, along: int, through: Sequence[float] | np.ndarray) -> Explorer:
        """An explorer for the line through a point, parallel to one axis."""
        fixed = self.system.at({axis.name: value for axis, value in zip(self.axes, through)})
        axis = self.axes[along]
        fixed[self.system.index(axis.name)] = np.clip(self.system.model.parameters[axis.name], axis.low, axis.high)
        return Explorer(self.system, fixed, axis, replace(self.options, max_doublings=2, max_branches=10))

    def continue_from(self, lines: Sequence[Explorer]) -> None:
        self.continue_all([special for line in lines for special in line.ledger.specials])

    def continue_all(self, found: Sequence[Special]) -> None:
        """Continue the special points of diagrams, equilibria first, and then what their curves give birth to."""
        for special in sorted(found, key=_turn):
            self._guarded(special, partial(self._continue_within_means, special))
        while self._waiting:
            self._guarded(self._waiting[0], partial(self._branch_out, self._waiting.popleft()))

    def continue_surely(self, special: Special) -> None:
        """Continue one point, whatever work has been spent."""
        self._guarded(special, partial(self.continue_point, special))

    def _guarded(self, special: Special, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            place = f"in starting a curve from {special.kind} at {special.problem.where(special.event.sample)}"
            self.ledger.warnings.append(explained(error, place))

    def _seed(self, special: Special) -> _Seed | None:
        """None if no curve continues this point."""
        kind, source, sample = KINDS[special.kind].curve, special.problem, special.event.sample
        if kind is None:
            return None
        values = source.parameters_of(sample)[[self.system.index(axis.name) for axis in self.axes]]
        family = self.line(0, values).families[special.owner.kind]
        is_physical = bool(self.system.is_physical(family.state(source, sample)))
        return _Seed(kind, values, is_physical and _borders_stability(special, family))

    def _continue_within_means(self, special: Special) -> None:
        """Curves of unstable orbits have no end in chaos, so they share one allowance of work."""
        seed, before = self._seed(special), self.system.effort
        if seed is None or seed.borders_stability or seed.kind in LOCAL_CURVES:
            self.continue_point(special)
        elif self._unstable_effort < _UNSTABLE_EFFORT:
            self.continue_point(special)
            self._unstable_effort += self.system.effort - before
        else:
            self._left_out.append(seed)

    def continue_point(self, special: Special) -> None:
        seed = self._seed(special)
        if seed is None or (seed.kind not in self._local and self._is_drawn(seed.kind, seed.values)):
            return
        is_fold = seed.kind == "LP" and seed.kind in self._local
        start = self._as_branch_point(special.event.sample.x, seed.values) if is_fold else None
        start = start or curve_start(special, self.axes)
        if start is None:
            self._seeds.append(seed)
        elif seed.kind in self._local:
            self._add_local(*start)
        else:
            self._seeds.append(seed)  # it may turn out a stub
            self._trace(*start)

    def _as_branch_point(self, x: np.ndarray, values: Any) -> Start | None:
        """The curve of branch points through an equilibrium with a zero eigenvalue, unless that is a fold."""
        x = np.where(self.system.invariant & self.system.is_absent(x), 0.0, x)
        if FoldCurve(self.system, self.axes, np.ones_like(x)).is_unfolded(x, values):
            return None
        for across in np.eye(2):
            problem = BranchPointCurve(self.system, self.axes, x)
            problem.across = across
            if (point := problem.start(x, values)) is not None:
                return problem, point
        return None

    def network(self) -> Network:
        legs = (leg for traced in self.ledger.branches for leg in traced.legs)
        state = len(self.ledger.specials), [(len(leg.track.samples), leg.track.end) for leg in legs]
        if self._network is None or self._network[0] != state:
            self._network = state, Network(self.ledger, self.window)
        return self._network[1]

    def _undrawn(self, seeds: list[_Seed]) -> list[_Seed]:
        """Those that no reported curve passes, each place once."""
        missing: list[_Seed] = []
        for seed in seeds:
            place = self.window.unit(seed.values)
            others = (self.window.unit(other.values) for other in missing if other.kind == seed.kind)
            is_repeat = any(np.abs(other - place).max() < SAME_CURVE for other in others)
            if not is_repeat and not self.network().accounts_for(seed.kind, place):
                missing.append(seed)
        return missing

    def _places(self, seeds: list[_Seed]) -> str:
        where = ", ".join(f"{axis.name} = {value:.6g}" for axis, value in zip(self.axes, seeds[0].values))
        return where if len(seeds) == 1 else f"{where} and {len(seeds) - 1} more"

    def warnings(self) -> list[str]:
        """With a word for each kind of curve that is missing where nothing is stable."""
        words = []
        failed = [seed for seed in self._seeds if not seed.borders_stability]
        for seeds, fate in ((failed, "could not be followed"), (self._left_out, "were left out to save work")):
            for kind, group in itertools.groupby(sorted(self._undrawn(seeds), key=_kind), key=_kind):
                words.append(f"{kind} curves that start where nothing is stable {fate}: {self._places(list(group))}")
        return list(dict.fromkeys(self.ledger.all_warnings() + words))

    def doubts(self) -> list[Doubt]:
        """About the curves that end on nothing, and those that are missing beside something stable."""
        missing = [
            Doubt(
                DoubtKind.CURVE,
                self.window.box([seed.values], DOUBT_MARGIN),
                f"the {seed.kind} curve through {self._places([seed])}, where stability changes, was left out; "
                "raise max_branches (--max-branches)"
                if self._is_full(seed.kind)
                else f"no {seed.kind} curve could be followed from {self._places([seed])}, where stability changes; "
                "draw a diagram through this point",
            )
            for seed in self._undrawn([seed for seed in self._seeds if seed.borders_stability])
        ]
        return self.network().doubts + missing + unborn(self)

    def curve(self, traced: Traced) -> Curve:
        return self.network().curve(traced)

    def vertices(self, traced: Traced) -> np.ndarray:
        """A reported curve's parameter values, with the points at which its legs end."""
        return self.network().strands[traced].values

    def distinct(self) -> dict[Traced, Traced]:
        """For each curve but the stubs, the one that stands for it: itself, or another on the same parameters."""
        return self.network().stands_for

    def _is_drawn(self, kind: str, values: np.ndarray) -> bool:
        """Whether a curve of this kind passes here. A mirror image adds nothing to a map, and would cost as much."""
        place = shapely.Point(self.window.unit(values))
        alike = (traced for traced in self.ledger.branches if traced.kind == kind and traced.legs)
        return any(strand_of(traced, self.window).line.distance(place) < SAME_CURVE for traced in alike)

    def _add_local(self, problem: EquilibriumCurve, point: CurvePoint | None) -> None:
        if (
            point is None
            or (problem.kind == "H" and not point.omega)
            or min(problem.margins(point), default=0) < -ON_BOUND
        ):
            return
        unit = self.window.unit(point.parameters)
        if unit.min() >= 0 and unit.max() <= 1 and not self._coverage[problem.kind].covers(problem, point):
            self._trace(problem, point)

    def _is_full(self, kind: str) -> bool:
        return sum(traced.kind == kind for traced in self.ledger.branches) >= self.options.max_branches

    def _trace(self, problem: Any, point: Any) -> None:
        if self._is_full(problem.kind):
            self.ledger.warnings.append(
                f"further {problem.kind} curves were left out; raise max_branches (--max-branches)"
            )
            return
        report(f"{problem.kind} curve from {problem.where(point)}")
        traced = self.ledger.begin(Traced(problem.kind))
        for sample in (point, point.reversed()):
            leg = Leg(problem, Track([sample]))
            traced.legs.append(leg)
            trace(problem, leg.track, self.options.controls(_BEND), partial(self._watch, problem, traced))
            if problem.kind in self._coverage:
                self._coverage[problem.kind].add(problem, leg.track)
            if (
                not self._enter_last(leg, traced)
                and problem.kind not in self._coverage
                and leg.track.end.reason in LOOSE
            ):
                tie_to_parent(self, leg)
            if leg.track.end.reason == "closed":
                break
        problem.release()
        if isinstance(problem, FoldCurve):
            add_snic_curves(self, traced)

    def _enter_last(self, leg: Leg, traced: Traced) -> bool:
        """The loop does not announce the point at which a curve ends. False if there is none."""
        track = leg.track
        is_at_point = track.end.reason == Reason.JOINED and any(
            e.sample is track.samples[-1] for e in track.events[-1:]
        )
        if is_at_point:
            track.end = End(Reason.JOINED, f"ends at {self.enter(leg.problem, track.events[-1], traced).label}")
        return is_at_point

    def _watch(self, problem: Any, traced: Traced, event: Event[Any]) -> End | None:
        self.enter(problem, event, traced)
        return None

    def enter(self, problem: Any, event: Event[Any], traced: Traced) -> Special:
        """Record a point, once for all its mirror images. A new one waits to start the curves that leave it."""
        met, is_new = self._met.register(problem, event, traced)
        place = self.window.unit(met.values)
        alike = self.ledger.of_kind(event.kind)
        listed = next((old for old in alike if np.abs(self.window.unit(old.values) - place).max() < _SAME_POINT), None)
        if listed is None:
            met.label = label_of(event.kind, len(alike) + 1)
            self.ledger.specials.append(met)
        if is_new:
            self._waiting.append(met)
        return listed or met

    def _branch_out(self, special: Special) -> None:
        """Start the other curves that pass through a codimension-two point, or are born there."""
        if KINDS[special.kind].curves_through:
            self._start_curves_through(special)
        if special in self.ledger.specials:
            start_offspring(self, special)
            for found in points_around(self, special):
                self._continue_within_means(found)

    def _start_curves_through(self, special: Special) -> None:
        point, kinds = special.event.sample, KINDS[special.kind].curves_through
        x, starts = np.where(self.system.invariant & self.system.is_absent(point.x), 0.0, point.x), []
        branching = self._as_branch_point(x, point.parameters) if "LP" in kinds else None
        if branching is not None:
            starts.append(branching)
        elif "LP" in kinds:
            fold = FoldCurve(self.system, self.axes, x)
            starts.append((fold, fold.start(x, point.parameters)))
        for omega in hopf_frequencies(special.kind, point):
            hopf = HopfCurve(self.system, self.axes, x)
            starts.append((hopf, hopf.start(x, point.parameters, omega)))
        for (problem, start), ds in itertools.product(starts, (_ASIDE, -_ASIDE)):
            self._add_local(problem, start and problem.advance(start, ds))
        if branching is not None or isinstance(special.problem, BranchPointCurve):
            self._look_around(x, point.parameters)

    def _look_around(self, x: np.ndarray, values: Sequence[float]) -> None:
        """The equilibria that branch off have curves of their own through such a point. A box of lines meets them."""
        sides = list(itertools.product((0, 1), (_AROUND, -_AROUND)))
        for points in self.forks.each(partial(self._points_beside, x, values), sides):
            for found in points:
                self.continue_point(found)

    def _points_beside(self, x: np.ndarray, values: Sequence[float], side: tuple[int, float]) -> list[Special]:
        along, through = side[0], self.window.values(np.clip(self.window.unit(values) + side[1], 0, 1))
        line = self.line(along, through)
        line.may_switch = lambda found: KINDS[found.kind].born == EQUILIBRIUM
        line.add_fate(Fate(EQUILIBRIUM, x), through[along])
        line.work_through()
        return [found for found in bare_points(line) if found.kind in LOCAL_CURVES]


def bare_points(line: Explorer) -> list[Special]:
    """The special points of a diagram, without its branches."""
    return [replace(special, owner=Traced(special.owner.kind)) for special in line.ledger.specials]


def _borders_stability(special: Special, family: Family) -> bool:
    """Whether the solution may be stable on one side of the point."""
    sample = special.event.sample
    if family.kind != EQUILIBRIUM or family.system.model.is_map:
        return not sample.tests or family.borders_stability(sample)
    critical = 2 if special.kind == "H" else 1
    others = sorted(zip(sample.tests, sample.noises), key=lambda pair: abs(pair[0]))[critical:]
    return all(real < -noise for real, noise in others)


def _turn(special: Special) -> tuple[bool, int]:
    """Equilibria come first, and of a map's cycles the shortest, so that a limit on curves drops the finest detail."""
    return special.kind not in LOCAL_CURVES, special.problem.k if special.problem.system.model.is_map else 0


def _kind(seed: _Seed) -> str:
    return seed.kind
