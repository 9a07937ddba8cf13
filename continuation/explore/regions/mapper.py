"""Deciding each face by its probes. Probes that differ lead to the missing boundary or to a doubt, never to a vote."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...problems.family import IRREGULAR
from ...results.doubts import Doubt, DoubtKind
from ...results.ends import End, Reason
from ...results.kinds import CYCLE
from ...results.probes import Probe
from ...results.region_map import Curve, Region
from ..census.words import label
from . import faces
from .boundaries import Boundaries
from .probes import Outline, Place, Probes
from .repairs import Repairs
from .witnesses import probe_of

_ROUNDS = 10  # of cutting and repairing
_TRIES = 3  # repairs that may fail in one face
_DETOURS = 12  # pairs of probes, out of each other's sight, for which a way round is sought
_CHORD_ERROR = 1e-3  # of the window: a probe this near a drawn curve may lie across the true one
_REPAIR_EFFORT = 1_000_000  # some seconds; the edges of chaos have no end of detail
_CELL = 0.04  # of the window: how closely probes bracket a boundary that was not found
_MOST_CELL_PROBES = 40  # in one map
_CASCADES = ("PD", "NS")
_ON_LINE = 1e-9  # of the window: covers the rounding of a cut
_SHARED_LENGTH = 1e-3  # of the window: more than a mere crossing shares


class Piece(NamedTuple):
    """A face, or the part of one that is nearest to some of its probes."""

    polygon: Any
    outline: Outline | None  # None in a sliver, which has no room for a probe


def _gap(pair: tuple[Place, Place]) -> float:
    return float(np.hypot(*np.subtract(*pair)))


def _is_chaotic(outline: Outline) -> bool:
    return any(attractor.kind == IRREGULAR for attractor in outline)


def _moving(piece: Piece) -> int:
    return sum(attractor.kind in (CYCLE, IRREGULAR) for attractor in piece.outline or ())


class Mapper:
    def __init__(self, boundaries: Boundaries) -> None:
        self.boundaries, self.system, self.window = boundaries, boundaries.system, boundaries.window
        self.probes = Probes(boundaries.forks, self.window)
        self.repairs = Repairs(boundaries, self.probes, self.lines)
        self.edges: list[Curve] = []
        self.doubts: list[Doubt] = []
        self._failed: list[tuple[Place, Place]] = []  # the pairs between which no boundary was found
        self.given: list[Place] = []  # to be probed, besides the places that each face calls for
        self.warnings: list[str] = []
        self._spare_probes = _MOST_CELL_PROBES
        self._deciding: dict[Place, Outline] = {}
        self._inner_places: dict[Any, list[Place]] = {}  # by face, as most outlast a new cut

    def _curves(self) -> list[np.ndarray]:
        curves = dict.fromkeys(self.boundaries.distinct().values())
        return [self.window.unit(self.boundaries.vertices(traced)) for traced in curves]

    def lines(self) -> list[np.ndarray]:
        return [*self._curves(), *self.boundaries.network().contacts(), *self.repairs.edges]

    def _inside(self, face: Any) -> list[Place]:
        own = faces.probe_points(face)
        own += [place for place in self.given if own and face.contains(shapely.Point(place))]
        clear = [place for place in own if face.boundary.distance(shapely.Point(place)) > _CHORD_ERROR]
        return list(dict.fromkeys(clear or own[:1]))

    def _places(self, cut: list[Any]) -> list[list[Place]]:
        """Where to probe. A non-smooth equilibrium can start to attract with no bifurcation, so it calls for more."""
        for face in cut:
            if face not in self._inner_places:
                self._inner_places[face] = self._inside(face)
        places = [self._inner_places[face] for face in cut]
        self.probes.survey(itertools.chain(*places))
        if not all(self.probes[place].is_smooth for place in itertools.chain(*places)):
            places = [own + faces.rim_points(face) for own, face in zip(places, cut)]
            self.probes.survey(itertools.chain(*places))
        return places

    def _differ(self, pair: tuple[Place, Place], places: list[Place]) -> bool:
        """Whether two probes differ, even after each has looked for what the other found."""
        if self.probes[pair[0]].attractors == self.probes[pair[1]].attractors:
            return False
        if len(set(map(self.probes.outlines([*places, *pair]).get, pair))) == 1:
            return False
        self.probes.share(*pair)
        return len(set(map(self.probes.outlines([*places, *pair]).get, pair))) > 1

    def _disagreements(self, face: Any, places: list[Place]) -> Iterator[tuple[Place, Place]]:
        """Pairs of a face's probes that differ and are in sight of each other; the nearest first."""
        if len(set(self.probes.outlines(places).values())) < 2:
            return
        hidden = []
        for pair in sorted(itertools.combinations(places, 2), key=_gap):
            if not face.covers(shapely.LineString(pair)):
                hidden.append(pair)
            elif self._differ(pair, places):
                yield pair
        for first, second in itertools.islice((pair for pair in hidden if self._differ(pair, places)), _DETOURS):
            between = faces.waypoint(face, first, second)
            if between is not None:
                yield from (pair for pair in [(first, between), (between, second)] if self._differ(pair, places))

    def _repair(self, face: Any, places: list[Place], most_effort: int) -> bool:
        """Look for a boundary that is missing in a face."""
        for pair in self._disagreements(face, places):
            if sum(failed[0] in places for failed in self._failed) >= _TRIES or self.system.effort > most_effort:
                return False
            if pair not in self._failed:
                self._failed.append(pair)  # unless the face is cut between them, and then it no longer matters
                if self.repairs.between(*pair):
                    return True
        return False

    def regions(self) -> list[Region]:
        most_effort, cut = self.system.effort + _REPAIR_EFFORT, faces.cut(self.lines())
        for _ in range(_ROUNDS):
            if not any(self._repair(face, own, most_effort) for face, own in zip(cut, self._places(cut))):
                break
            cut = faces.cut(self.lines())
        pieces, borders = [], list(self.repairs.edges)
        for face, places in zip(cut, self._places(cut)):
            parts = self._decide(face, places)
            pieces += parts
            for a, b in itertools.combinations(parts, 2):
                borders += self._border(a, b)
        merged = faces.merge(*zip(*pieces))
        self.warnings += self._unreached()
        # An early attempt may have traced the rim of one basin, and not where its attractor ends.
        borders = [line for line in borders if any(_runs_along(line, polygon) for _, polygon in merged)]
        self.edges = [self._edge(line, borders) for line in borders]
        found = [Piece(polygon, outline or ()) for outline, polygon in merged]  # type: ignore[arg-type]
        return [self._region(piece, borders + self._cascade_ends(piece, found)) for piece in found]

    def _unreached(self) -> list[str]:
        x = next((x for place in self._deciding for x in self.probes[place].unreached), None)
        if x is None:
            return []
        state = ", ".join(f"{name} = {value:.4g}" for name, value in self.system.named(x).items())
        return [
            f"stable steady states that are negative or beyond a pole of the equations, such as {state}, are not "
            "counted, as no run from the initial state's side reaches them; start there to count them"
        ]

    def _cascade_ends(self, piece: Piece, others: list[Piece]) -> list[np.ndarray]:
        """The borders at which a piece loses a cycle to a doubling or a torus.

        What is born there may live on for a strip too thin to probe, and end in a crisis that no curve marks.
        """
        curves = [traced for traced in dict.fromkeys(self.boundaries.distinct().values()) if traced.kind in _CASCADES]
        lines = [self.window.unit(self.boundaries.vertices(traced)) for traced in curves]
        richer = (other for other in others if lines and _moving(other) > _moving(piece))
        shared = (line for other in richer for line in faces.common_lines(piece.polygon, other.polygon))
        band = shapely.MultiLineString([line for line in lines if len(line) > 1]).buffer(_CHORD_ERROR)
        return [line for line in shared if band.intersection(shapely.LineString(line)).length > _CELL]

    def _decide(self, face: Any, places: list[Place]) -> list[Piece]:
        """A face whole if its probes agree, and else divided among them."""
        places = list(places)
        while (place := self._next_cell_probe(face, places)) is not None:
            places.append(place)
        outlines = self.probes.outlines(places)
        self._deciding |= outlines
        self.doubts += self._undecided(face, outlines)
        if len(set(outlines.values())) < 2:
            return [Piece(face, next(iter(outlines.values()), None))]
        parts = faces.divide(face, places, [outlines[place] for place in places])
        return [Piece(polygon, outline) for outline, polygon in parts.items()]

    def _next_cell_probe(self, face: Any, places: list[Place]) -> Place | None:
        """The middle of the widest gap between neighbouring probes that differ."""
        if len(set(self.probes.outlines(places).values())) < 2:
            return None
        pairs = [pair for pair in faces.neighbours(places) if self._differ(pair, places)]
        for pair in sorted(pairs, key=_gap, reverse=True):
            middle = (pair[0][0] + pair[1][0]) / 2, (pair[0][1] + pair[1][1]) / 2
            is_clear = face.buffer(-_CHORD_ERROR).contains(shapely.Point(middle)) and middle not in places
            if self._spare_probes and _gap(pair) > _CELL and is_clear:
                self._spare_probes -= 1
                return middle
        return None

    def _undecided(self, face: Any, outlines: dict[Place, Outline]) -> list[Doubt]:
        """A doubt about a face if a run was undecided at half of its probes; at fewer, they are near its rim."""
        notes = [self.probes[place].undecided for place, own in outlines.items() if not _is_chaotic(own)]
        notes = [note for note in notes if note]
        if not outlines or (2 * len(notes) <= len(outlines) and all(outlines.values())):
            return []
        message = f"a simulation {notes[0]}" if notes else "no attractor was found"
        where = self.window.box(self.window.values(np.reshape(face.bounds, (2, 2))))
        return [Doubt(DoubtKind.ATTRACTOR, where, f"{message}; draw a diagram through this region, or simulate there")]

    def _border(self, a: Piece, b: Piece) -> list[np.ndarray]:
        """The lines between two pieces of one face. Unless one is chaotic, a curve is missing there."""
        lines = faces.common_lines(a.polygon, b.polygon)
        first, second = a.outline or (), b.outline or ()
        if lines and not (_is_chaotic(first) or _is_chaotic(second)):
            sides = f"'{label(self.system, first)}' and '{label(self.system, second)}'"
            message = f"no curve was found between {sides}, so the boundary is rough; narrow the window around it"
            where = self.window.box(self.window.values(np.vstack(lines)), _CELL)
            self.doubts.append(Doubt(DoubtKind.BOUNDARY, where, message))
        return lines

    def _edge(self, line: np.ndarray, borders: list[np.ndarray]) -> Curve:
        values = dict(zip(self.window.names, self.window.values(line).T))
        if (line[0] == line[-1]).all():
            return Curve("edge", values, [End(Reason.CLOSED, "returns to where it began")])
        numbered = {k: other for k, other in enumerate([*self._curves(), *borders]) if other is not line}
        return Curve("edge", values, [faces.end_among(place, numbered) for place in line[[0, -1]]])

    def _region(self, piece: Piece, borders: list[np.ndarray]) -> Region:
        polygon, outline = piece.polygon, piece.outline or ()
        rings = (polygon.exterior, *polygon.interiors)
        outer, *holes = (self.window.values(np.array(ring.coords)[:-1]) for ring in rings)
        approximate = _is_chaotic(outline) or any(_runs_along(line, polygon) for line in borders)
        return Region(label(self.system, outline), outer, holes, list(outline), approximate, self._probe(piece))

    def _probe(self, piece: Piece) -> Probe | None:
        """Of the probes that decided a region, the deepest inside it. One in a periodic window comes last."""

        def merit(place: Place) -> tuple[bool, float]:
            is_typical = self.probes[place].attractors == piece.outline
            return is_typical, piece.polygon.boundary.distance(shapely.Point(place))

        own = (place for place, outline in self._deciding.items() if outline == piece.outline)
        place = max((place for place in own if piece.polygon.contains(shapely.Point(place))), key=merit, default=None)
        return place and probe_of(self.probes[place], self.window.values(np.array(place)), self.warnings)


def _runs_along(line: np.ndarray, polygon: Any) -> bool:
    return bool(polygon.boundary.buffer(_ON_LINE).intersection(shapely.LineString(line)).length > _SHARED_LENGTH)
