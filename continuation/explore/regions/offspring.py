"""The curves of orbits that are born at points of codimension two, and that end there.

Each is reached by following the cycles that exist beside the point, along a short line (Kuznetsov, 2004, chapter 8).
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...problems.connections.saddle_nodes import loop_past
from ...problems.curves.equilibrium_curves import CurvePoint, EquilibriumCurve
from ...problems.curves.local_curves import HopfCurve, hopf_frequencies
from ...problems.curves.orbit_curves import OrbitCurve
from ...problems.cycles.family import Cycles
from ...problems.cycles.starts import Seed, from_hopf, from_loop
from ...results.doubts import Doubt, DoubtKind
from ...results.ends import End, Reason
from ...results.kinds import KINDS
from ...tracking.ledger import Ledger, Leg, Special, Traced
from ...tracking.loop import trace
from ...tracking.problem import ON_BOUND, Event, Track
from .window import SAME_CURVE

if TYPE_CHECKING:
    from .boundaries import Boundaries

Kinds = tuple[str, ...]

_NEAR_END = 0.04  # of the window: how far short of its parent a curve of orbits may stop
_SMALL_ORBIT = 0.1  # scaled size of an orbit that is about to shrink away
_SLOWEST_APPROACH = 3  # times the linear estimate of the way left; a loop shrinks like its square, which needs 2
_BESIDE = (0.06, -0.06, 0.02, -0.02, 0.005, -0.005)  # along the parent's curve; far first, where the new one is clear
_SUBSTEPS = 3
_LINE_STEPS = 150  # enough to name a homoclinic end
_LINE_REACH = 6  # times the distance from the parent: what lies further along a line was not born there
_SAME_PLACE = 1e-6  # of the window: more than the error of a located point
LOOSE = (Reason.JOINED, Reason.STALLED)  # ends that may be at a parent


def _reach(leg: Leg, parent: Special) -> float:
    """How far from a parent, as a share of the window, a leg may stop and still be arriving there."""
    curve, last = leg.problem, leg.track.samples[-1]
    if parent.kind == "NCH":
        left = curve.way_to_fold(leg.track)
        return SAME_CURVE + (_SLOWEST_APPROACH * left if left < np.inf else 0.0)
    if last.size >= _SMALL_ORBIT and not (isinstance(curve, OrbitCurve) and curve.has_shrunk(leg.track)):
        return SAME_CURVE
    left = curve.way_to_vanishing(last) if curve.surrounds(last, parent.event.sample.x) else np.inf
    return max(_NEAR_END, _SLOWEST_APPROACH * left) if left < np.inf else _NEAR_END


def tie_to_parent(boundaries: "Boundaries", leg: Leg) -> None:
    """A curve whose orbit shrinks away, or whose saddle meets a fold, ends at the point that gives birth to it."""
    place = boundaries.window.unit(leg.track.samples[-1].parameters)
    gaps = {
        special: float(np.abs(boundaries.window.unit(special.values) - place).max())
        for special in boundaries.ledger.specials
        if leg.problem.kind in KINDS[special.kind].curves_born
    }
    near = [special for special, gap in gaps.items() if gap < _reach(leg, special)]
    if near:
        leg.terminus = min(near, key=gaps.__getitem__)
        leg.terminus.used, leg.track.end = True, End(Reason.JOINED, f"ends at {leg.terminus.label}")


def _beside(boundaries: "Boundaries", curve: EquilibriumCurve, start: CurvePoint | None) -> Iterator[CurvePoint]:
    """Points of a curve on both sides of a start, inside the window and the domain."""
    for ds in _BESIDE:
        point = start
        for _ in range(_SUBSTEPS):
            point = point and curve.advance(point, ds / _SUBSTEPS)
        if point is None or np.abs(boundaries.window.unit(point.parameters) - 0.5).max() > 0.5:
            continue
        if min(curve.margins(point), default=0) >= -ON_BOUND:
            yield point


def _across_first(boundaries: "Boundaries", point: CurvePoint) -> list[int]:
    return np.argsort(np.abs(point.rates) / (boundaries.window.high - boundaries.window.low)).tolist()


def _hopf_cycles(boundaries: "Boundaries", parent: Special, omega: float) -> Iterator[Seed | None]:
    """Small cycles from the Hopf curve of this frequency. A torus curve may be parallel to either axis."""
    origin = parent.event.sample
    curve = HopfCurve(boundaries.system, boundaries.axes, origin.x)
    for hopf in _beside(boundaries, curve, curve.start(origin.x, origin.parameters, omega)):
        if not hopf.omega:
            continue
        for along in _across_first(boundaries, hopf)[: 2 if "NS" in KINDS[parent.kind].curves_born else 1]:
            line = boundaries.line(along, hopf.parameters).line
            yield from_hopf(line, hopf.x, hopf.parameters[along], hopf.omega, lambda _: True)


def _cycles_past_fold(boundaries: "Boundaries", parent: Special) -> Iterator[Seed | None]:
    """Past the end of a SNIC curve the cycle outlives the fold, until it meets the saddle that is born there."""
    curve, origin = parent.problem, parent.event.sample
    for fold in _beside(boundaries, curve, origin):
        loop, along = loop_past(curve, fold), _across_first(boundaries, fold)[0]
        if loop is None:
            continue
        line = boundaries.line(along, fold.parameters).line
        seed = from_loop(line, loop, loop.edges, fold.parameters[along], curve.pinned)
        if seed is not None:
            yield Seed(seed.problem, seed.orbit if _slows(seed) else seed.orbit.reversed())


def _slows(seed: Seed) -> bool:
    problem, orbit = seed
    return bool(problem.durations(orbit.y, orbit.intervals) @ problem.durations(orbit.tangent, orbit.intervals) > 0)


def _first_offspring(boundaries: "Boundaries", parent: Special, kinds: Kinds, seed: Seed) -> Special | None:
    """Follow cycles for as long as they are near the parent, up to a point of one of these kinds."""
    problem, track = seed.problem, Track([seed.orbit])
    home = boundaries.window.unit(parent.values)

    def gap(orbit: Any) -> float:
        values = problem.parameters_of(orbit)[parent.problem.free]
        return float(np.abs(boundaries.window.unit(values) - home).max())

    def watch(event: Event[Any]) -> End | None:
        return End(Reason.JOINED, f"meets a {event.kind} curve") if event.kind in kinds else None

    def pause() -> End | None:
        is_far = gap(track.samples[-1]) > _LINE_REACH * gap(seed.orbit)
        return End(Reason.RANGE, f"leaves the neighbourhood of {parent.label}") if is_far else None

    trace(problem, track, replace(boundaries.options.controls(Cycles.bend), max_steps=_LINE_STEPS), watch, pause)
    if track.end.reason == Reason.FAILED:
        boundaries.ledger.warnings.append(track.end.message)
    event = next((event for event in track.events if event.kind in kinds), None)
    return None if event is None else Ledger().register(problem, event, Traced(Cycles.kind))[0]


def _frequencies(parent: Special) -> list[float]:
    """Those of the Hopf curves through a point."""
    point = parent.event.sample
    return [point.omega] if parent.kind == "GH" else hopf_frequencies(parent.kind, point)


def _legs(boundaries: "Boundaries") -> Iterator[Leg]:
    legs = itertools.chain.from_iterable(traced.legs for traced in boundaries.ledger.branches)
    return (leg for leg in legs if isinstance(leg.problem, OrbitCurve))


def start_offspring(boundaries: "Boundaries", parent: Special) -> None:
    kinds = KINDS[parent.kind].curves_born
    if not kinds:
        return
    for leg in _legs(boundaries):  # they may have been traced before this point was known
        if leg.terminus is None and leg.problem.kind in kinds and leg.track.end.reason in LOOSE:
            tie_to_parent(boundaries, leg)
    if parent.kind == "NCH":
        _seek(boundaries, parent, kinds, [_cycles_past_fold(boundaries, parent)])
        return
    # A BT point has one loop or the other. A ZH point on a curve of branch points may have both of its curves.
    for wanted in [(kind,) for kind in kinds] if parent.kind == "ZH" else [kinds]:
        _seek(boundaries, parent, wanted, [_hopf_cycles(boundaries, parent, omega) for omega in _frequencies(parent)])


def _seek(boundaries: "Boundaries", parent: Special, kinds: Kinds, sources: list[Iterator[Seed | None]]) -> None:
    """Try the cycles of each source until they lead to one more curve that ends at the parent."""
    for seeds in sources:
        before = _arrivals(boundaries, parent, kinds)
        if before >= len(sources):
            return
        for seed in filter(None, seeds):
            found = _first_offspring(boundaries, parent, kinds, seed)
            if found is not None:
                boundaries.continue_point(found)
            if _arrivals(boundaries, parent, kinds) > before:
                break


def _is_at(boundaries: "Boundaries", values: list[float], parent: Special) -> bool:
    return bool(np.abs(np.subtract(*boundaries.window.unit([values, parent.values]))).max() < _SAME_PLACE)


def _arrivals(boundaries: "Boundaries", parent: Special, kinds: Kinds) -> int:
    """How many curves of these kinds end at a point, or at a mirror image of it."""
    legs = (leg for leg in _legs(boundaries) if leg.problem.kind in kinds)
    return sum(leg.terminus is not None and _is_at(boundaries, leg.terminus.values, parent) for leg in legs)


def _must_give_birth(boundaries: "Boundaries", parent: Special) -> bool:
    """Tori are born at only some ZH points, and a BT point on a curve of branch points need have no loop."""
    if parent.kind != "BT":
        return parent.kind in ("GH", "NCH")
    system, x = parent.problem.system, parent.event.sample.x
    folds = (leg for traced in boundaries.ledger.branches if traced.kind == "LP" for leg in traced.legs)
    is_on_fold = any(_is_at(boundaries, point.parameters, parent) for leg in folds for point in leg.track.samples)
    return is_on_fold and not (system.invariant & ~parent.problem.pinned & system.is_absent(x)).any()


def _has_offspring(boundaries: "Boundaries", parent: Special) -> bool:
    """A curve that was traced towards the point may have had to stop just short of it."""
    kinds = KINDS[parent.kind].curves_born
    return bool(_arrivals(boundaries, parent, kinds)) or boundaries.network().ends_at(kinds, parent)


def unborn(boundaries: "Boundaries") -> list[Doubt]:
    """About the points from which theory has a curve leave, where none was found."""
    return [
        Doubt(
            DoubtKind.CURVE,
            boundaries.window.box([parent.values], _NEAR_END),
            f"the {KINDS[parent.kind].curves_born[0]} curve that leaves {parent.label} could not be started, so a "
            "region beside it may be missing; try another window around this point",
        )
        for parent in boundaries.ledger.specials
        if _must_give_birth(boundaries, parent) and not _has_offspring(boundaries, parent)
    ]
