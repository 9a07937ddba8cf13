"""Floquet multipliers that have passed their checks, and stability where they have not.

The corrector's own maps come first, as they cost nothing. Where they fail, and through kinks and jumps, the linearised
flow is integrated again along the same orbit, by a scheme that damps stiff modes and on a mesh of its own.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics import mesh
from ...numerics.compiler.jit import Field
from ...numerics.corrector import Work
from ...numerics.floquet import floquet_multipliers, flow_and_trace, interval_maps
from ...numerics.modes import DIES, RESOLVED_TURN, count_pieces, filter_flow
from ...numerics.nodes import Values
from ...numerics.scheme import Scheme, radau
from ..dynamics.scratch import MapWork, for_maps
from .many_states import fastest_live_rate, monodromy
from .switches import Passages

_TRUSTED = 1e-4  # the largest failure of a check, in the logarithm of a multiplier, at the default tolerance
_WITH_EASE = 0.1  # of that: a check passed by this much needs no second opinion
MOST_PIECES = 10  # per interval, on average
_FEW_NUMBERS = 3e6  # in the factorisations of all pieces: so small a task may have any number per interval
_MANY_STATES = 24  # from here on, following every decaying mode costs far more than the orbit
FEW_STAGES = 4  # there, a map costs the cube of this, and a shorter interval is the cheaper way to accuracy
_NEGLIGIBLE_LOG = -12.0  # a multiplier under 1e-5 decides neither stability nor a bifurcation
_SAME_SIZE = 1.0  # in the logarithm: a multiplier that another mesh moves further has no reliable sign either
_LEAST_TRUSTED = 1e-2  # the largest failure at any tolerance
_TRUSTED_TOLS = 100  # times tol: multipliers are less accurate than their orbit
_LARGEST_LOG = 690.0  # moduli are capped, so that they stay finite
_ROUNDING = float(np.finfo(float).eps)  # times the integral of the trace: what a fast mode costs the slow ones
_SLIVER = 1e-8  # of the interval that holds a switch: the time allowed for passing through it, on each side
_CLEAR_GROWTH = 3.0  # e-folds per turn: an orbit too sensitive for its multipliers must show this much for a verdict
_SAME_GROWTH = 0.01  # relative: and the same on a finer mesh
_NO_GUIDES = np.empty((0, 0))


def trusted_at(tol: float) -> float:
    """The largest failure of a check that is let pass."""
    return min(max(_TRUSTED, _TRUSTED_TOLS * tol), _LEAST_TRUSTED)


def _from_polar(logarithm: float, angle: float) -> complex:
    size = math.exp(logarithm if abs(logarithm) < _LARGEST_LOG else math.copysign(_LARGEST_LOG, logarithm))
    return complex(-size) if angle == math.pi else cmath.rect(size, angle)


@dataclass(slots=True, eq=False)
class Multipliers:
    spectrum: np.ndarray  # (2, n - 1): log moduli, descending, and arguments; the trivial 1 is left out
    fold: float  # zero where one is 1
    flip: float  # zero where one is -1
    error: float
    confirmed: int | None = None  # how many, from the largest on, if not all
    _nontrivial: tuple[complex, ...] = ()

    def nontrivial(self) -> tuple[complex, ...]:
        if not self._nontrivial:
            self._nontrivial = tuple(map(_from_polar, *self.spectrum.tolist()))
        return self._nontrivial

    def has_sizes_of(self, other: "Multipliers") -> bool:
        """Whether those outside the unit circle are roughly the same."""
        return bool(np.abs(self.spectrum[0].clip(min=0.0) - other.spectrum[0].clip(min=0.0)).max() < _SAME_SIZE)

    def values(self) -> np.ndarray:
        return np.array([1.0, *self.nontrivial()[: self.confirmed]], complex)


Checked = tuple[Multipliers, float]  # with the amount by which their product misses the trace


def passes_with_ease(checked: Checked, trusted: float) -> bool:
    return checked[1] <= _WITH_EASE * trusted and checked[0].error <= _WITH_EASE * trusted


def _of_maps(maps: np.ndarray, flow: np.ndarray, trace: float, resolved: bool) -> Checked:
    """`Maps.multipliers`, which destroys the flow."""
    n = flow.shape[1]
    spectrum = np.empty((2, n - 1))
    along, mismatch, fold, flip = floquet_multipliers(maps, flow, trace, resolved, spectrum)
    if n > 2:  # in the plane only the trace is used
        along += _ROUNDING * abs(trace)
    return Multipliers(spectrum, fold, flip, along), mismatch if math.isfinite(fold + flip) else math.inf


def own_multipliers(scheme: Scheme, work: Work) -> Checked | None:
    """From the maps of a smooth orbit just corrected, unless they are many and stiff."""
    blocks = work.blocks
    trace, resolved = flow_and_trace(scheme, work.values, flow := blocks.gap)  # which is free between solves
    if not resolved and flow.shape[1] >= _MANY_STATES:
        return None
    return _of_maps(blocks.maps, flow, trace, resolved)


class Maps(NamedTuple):
    """The linearised flow around an orbit, in scaled states."""

    maps: np.ndarray  # (N, n, n or more): one for each interval
    flow: np.ndarray  # (N, n): at the start of each
    trace: float  # its integral
    resolved: bool  # whether the maps follow every mode that does not simply die

    def multipliers(self) -> Checked:
        return _of_maps(self.maps, self.flow.copy(), self.trace, self.resolved)

    def area_growth(self) -> float:
        """The logarithm of the product of the two largest multipliers, the trivial one included; NaN on failure."""
        intervals, n = self.flow.shape
        # With one more state, which stands still and is called the flow, none of the n is split off.
        maps, flow = np.zeros((intervals, n + 1, n + 1)), np.zeros((intervals, n + 1))
        maps[:, 0, 0], maps[:, 1:, 1:], flow[:, 0] = 1.0, self.maps[:, :, :n], 1.0
        found, mismatch = Maps(maps, flow, self.trace, self.resolved).multipliers()
        return float(found.spectrum[0, :2].sum()) if mismatch < math.inf else math.nan


class _Modes(NamedTuple):
    """What `count_pieces` finds."""

    pieces: np.ndarray
    growth: float


def _total(pieces: np.ndarray) -> float:
    return float(mesh.sum_and_peak(pieces, 0, len(pieces))[0])


def _around_switches(edges: np.ndarray, passages: Passages) -> tuple[np.ndarray, np.ndarray]:
    """A closed mesh with a sliver of an interval around each passage, and the numbers of those intervals."""
    period, times, half = edges[-1], passages.times, _SLIVER * passages.durations
    apart = np.abs((edges[:-1, None] - times + period / 2) % period - period / 2)
    before = (times - half) % period
    points = np.sort(np.concatenate([edges[:-1][(apart > 2 * half).all(axis=1)], before, (times + half) % period]))
    return np.append(points, points[0] + period), np.searchsorted(points, before)


class Linearisation:
    """The linearised flow along the orbit y, which has just been factored in `work`.

    The states in `on_planes` are zero all along it, each on an invariant plane of its own.
    """

    def __init__(
        self, scheme: Scheme, field: Field, y: np.ndarray, work: Work, passages: Passages | None, on_planes: np.ndarray
    ) -> None:
        self.scheme, self.field, self.y, self.passages, self.on_planes = scheme, field, y, passages, on_planes
        self.values, self.blocks = work.values, work.blocks

    def multipliers(self, tol: float, own: Checked | None = None) -> Multipliers | None:
        """The multipliers, or None if one is not 1 or their product misses the trace. `own` saves finding those."""
        trusted = trusted_at(tol)
        passed = []
        if self.passages is None:
            is_dear = len(self.values.scale) >= _MANY_STATES and not self._own.resolved
            if is_dear and (quick := self._leading(_WITH_EASE * trusted)):
                return quick
            found, mismatch = own = own or self._own.multipliers()
            if passes_with_ease(own, trusted):
                return found
            if mismatch <= trusted and found.error <= trusted:
                passed.append((max(mismatch, found.error), found))
        if self._damped is not None and self._pieces is not None:
            found, mismatch = self._damped.multipliers()
            # The pieces were counted at three places in each interval. A miss of the trace alone shows a faster mode.
            pieces = self._pieces
            while found.error <= trusted < mismatch < math.inf and self._is_affordable(pieces := 2 * pieces):
                finer, before = self._integrated(pieces), mismatch
                if finer is None:
                    break
                found, mismatch = finer.multipliers()
                if mismatch > before / 2:
                    break
            if mismatch < math.inf:
                found, mismatch = self._with_decay_followed(found, mismatch, pieces)
            if mismatch <= trusted and found.error <= trusted:
                passed.append((max(mismatch, found.error), found))
        return min(passed, key=lambda pair: pair[0])[1] if passed else None

    def _with_decay_followed(self, found: Multipliers, mismatch: float, pieces: np.ndarray) -> Checked:
        """The multipliers again, if one that matters belongs to a mode that was left to die in some interval.

        Along a canard a mode dies and then grows as much. A map that merely damps it gives any size and either sign.
        """
        least = 1 + sum(size > _NEGLIGIBLE_LOG for size in found.spectrum[0].tolist())  # with the flow's own
        for modes in range(least, len(self.values.scale) + 1):
            if (needed := self._finer_for(modes, pieces)) is not None:
                finer, pieces = self._integrated(needed) if self._is_affordable(needed) else None, needed
                if finer is None:
                    return found, math.inf
                found, mismatch = finer.multipliers()
            elif modes > least:
                continue
            if not self._rests_on_damping(found, pieces):
                break
        return found, mismatch

    def _rests_on_damping(self, found: Multipliers, pieces: np.ndarray) -> bool:
        """Whether a multiplier moves when the modes that die are damped once more in each interval.

        The slowest modes usually carry the multipliers, but one that is coupled to no other can dive below the rest.
        """
        if self._modes is None or not found.spectrum[0, 0] > 0.0 or self._modes.growth < DIES:  # nothing comes back
            return False
        dying = self._modes.pieces[-1] > pieces
        other = self._integrated(pieces + dying) if np.count_nonzero(dying) else None
        return other is not None and not found.has_sizes_of(other.multipliers()[0])

    def _finer_for(self, modes: int, pieces: np.ndarray) -> np.ndarray | None:
        """More pieces, if these do not follow the decay of so many modes, the slowest."""
        if modes == 1 or self._modes is None or not np.count_nonzero(self._modes.pieces[modes - 1] > pieces):
            return None
        return np.maximum(pieces, self._modes.pieces[modes - 1])

    def _leading(self, trusted: float) -> Multipliers | None:
        """The multipliers to an absolute accuracy, once halving the intervals no longer moves them.

        Only modes that grow or turn set that mesh, so the very smallest multipliers are no more than very small.
        """
        size, scale, band = self.values.size, self.values.scale, max(self.field.lower, self.field.upper)
        start, middle = (fastest_live_rate(each, scale, band) for each in self._jacobians)
        reach = np.max([start, middle, np.roll(start, -1)], axis=0) * self._durations
        pieces, coarse = np.maximum(np.ceil(reach / (2 * RESOLVED_TURN)), 1.0), np.array(np.inf)
        while pieces.mean() <= MOST_PIECES:
            maps = self._integrated(pieces, min(size - 1, FEW_STAGES))
            if maps is None or (product := monodromy(maps.maps)) is None:
                break
            found, mismatch = Maps(product[None], maps.flow[:1], maps.trace, True).multipliers()
            if not mismatch <= trusted:
                break
            values = found.values()
            fine = np.sort([values.real, np.abs(values)])
            if np.abs(fine - coarse).max() <= trusted:
                return found if found.error <= trusted else None
            pieces, coarse = 2 * pieces, fine
        return None

    def attracts(self) -> bool | None:
        """Whether the orbit is stable, if that is clear without the multipliers.

        Beside a saddle the direction of the flow is lost in the orbit's error, and the trivial multiplier cannot be
        told from the next. Their product can: a cycle is stable if and only if it shrinks areas (Muldowney, 1990).
        One that expands volumes is unstable whatever else it does (Liouville's formula).
        """
        if self.passages is None and self._own.trace > _CLEAR_GROWTH:
            return False
        growth = math.nan if self._damped is None else self._damped.area_growth()
        if self._pieces is None or not abs(growth) > _CLEAR_GROWTH:
            return None
        pieces = self._pieces
        # A decay that is not followed counts for too little.
        if growth > 0 and (needed := self._finer_for(2, pieces)) is not None:
            pieces = needed
            followed = self._integrated(pieces) if self._is_affordable(pieces) else None
            if followed is None or not abs(growth := followed.area_growth()) > _CLEAR_GROWTH:
                return None
        finer = self._integrated(pieces + 1)
        is_confirmed = finer is not None and abs(finer.area_growth() - growth) < _SAME_GROWTH * abs(growth)
        return growth < 0 if is_confirmed else None

    @property
    def _own(self) -> Maps:
        flow = np.empty(self.blocks.gap.shape)
        own = Maps(self.blocks.maps, flow, *flow_and_trace(self.scheme, self.values, flow))
        return self._evened(own, self._gains(self.scheme, self.values)) if len(self.on_planes) else own

    def _gains(self, scheme: Scheme, values: Values) -> np.ndarray:
        """The integral of each absent population's own rate."""
        rates = values.by_interval(values.jacobian[:, self.on_planes * (values.stride + 1)], slice(None))
        return values.durations @ (scheme.quadrature @ rates)

    def _evened(self, found: Maps, gains: np.ndarray) -> Maps:
        """Maps with the same multipliers, in which each absent population grows evenly and affects nothing.

        Its multiplier is the exponential of its gain. Within a turn it may swing over a hundred decades, which would
        magnify the rounding in the other multipliers as much.
        """
        absent, maps = self.on_planes, found.maps.copy()
        capped = gains.clip(-_LARGEST_LOG, _LARGEST_LOG)
        maps[:, absent], maps[:, :, absent] = 0.0, 0.0
        maps[:, absent, absent] = np.exp(capped / len(maps))
        return Maps(maps, found.flow, found.trace + float((capped - gains).sum()), found.resolved)

    @property
    def _durations(self) -> np.ndarray:
        return self.values.durations

    @property
    def _jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        """At the start and in the middle of each interval."""
        return self.values.jacobians(self.field, 0), self.values.jacobians(self.field, self.values.size // 2)

    @cached_property
    def _modes(self) -> _Modes | None:
        """None in the plane, where only the trace is needed, and where the Jacobian is not finite."""
        scale, durations = self.values.scale, self._durations
        if len(scale) == 2:
            return None
        pieces = np.empty((len(scale), len(durations)))
        growth = count_pieces(*self._jacobians, scale, durations, pieces)
        return None if math.isnan(growth) else _Modes(pieces, growth)

    @cached_property
    def _pieces(self) -> np.ndarray | None:
        """Into how many pieces each interval must be cut to follow every mode that does not simply die in it.

        The orbit's mesh need not follow a mode that it does not use.
        """
        if self._modes is None:
            return np.ones(len(self._durations)) if len(self.values.scale) == 2 else None
        return self._modes.pieces[0] if self._is_affordable(self._modes.pieces[0]) else None

    def _is_affordable(self, pieces: np.ndarray) -> bool:
        total, size = _total(pieces), len(self.scheme.end) * len(self.values.scale)
        return total <= MOST_PIECES * len(pieces) or total * size**2 <= _FEW_NUMBERS

    @cached_property
    def _damped(self) -> Maps | None:
        return None if self._pieces is None else self._integrated(self._pieces)

    def _integrated(self, pieces: np.ndarray, stages: int | None = None) -> Maps | None:
        """Gauss maps keep a stiff mode alive instead of damping it, so take Radau maps. None if the orbit slides."""
        damping, scale = radau(stages or len(self.scheme.end) - 1), self.values.scale
        edges = np.empty(int(_total(pieces)) + 1)
        mesh.spread_edges(self._durations, pieces, edges)
        if self.passages is not None:
            edges, slivers = _around_switches(edges, self.passages)
        count, n = len(edges) - 1, len(scale)
        maps, flow, rates = np.empty((count, n, n)), np.empty((count, n)), np.empty((count, n))
        trace, gains = 0.0, np.zeros(len(self.on_planes))
        for rows, work in self._in_blocks(damping, edges):
            used = rows.stop - rows.start
            trace += flow_and_trace(damping, work.values, work.flow)[0]
            maps[rows], flow[rows] = work.blocks.maps[:used, :, :n], work.flow[:used]
            if self.passages is not None:
                rates[rows] = work.values.by_interval(work.values.f, 0)[:used] / scale
            if len(gains):
                gains += self._gains(damping, work.values)
        if self.passages is not None:
            # The saltation matrix (Aizerman and Gantmacher, 1958). At a mere kink it is the identity.
            before, after, normals = rates[slivers], rates[(slivers + 1) % count], self.passages.normals * scale
            arriving, leaving = (normals * before).sum(axis=1), (normals * after).sum(axis=1)
            if not (arriving * leaving > 0).all():
                return None
            kicks = (after - before) / arriving[:, None]
            maps[slivers] = np.eye(n) + kicks[:, :, None] * normals[:, None, :]
            trace += float(np.log(leaving / arriving).sum())
        found = Maps(maps, flow, trace, True)
        found = self._evened(found, gains) if len(gains) else found
        filter_flow(found.maps, flow)
        return found

    def _in_blocks(self, damping: Scheme, edges: np.ndarray) -> Iterator[tuple[slice, MapWork]]:
        """The maps on a mesh, a few intervals at a time. Those of no length fill up the last block."""
        start, count, scale = 0, len(edges) - 1, self.values.scale
        while start < count:
            work = for_maps(self.field, count - start, len(damping.end) - 1, len(scale))
            stop, y = min(count, start + len(work.flow)), work.y
            work.edges[:], work.values.scale[:] = edges[stop], scale
            work.edges[: stop - start] = edges[start:stop]
            intervals = len(self.blocks.gap)
            mesh.move_to_edges(self.scheme, damping.abscissae, self.y, _NO_GUIDES, intervals, work.edges, y, _NO_GUIDES)
            interval_maps(damping, self.field, y, work.values, work.blocks)
            yield slice(start, stop), work
            start = stop
