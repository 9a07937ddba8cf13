"""Cutting the unit square into faces along curves, and choosing where to probe them."""

import functools
import math
from collections import deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from ...results.ends import End, Reason

SQUARE = shapely.box(0, 0, 1, 1)
_TOUCHING, _REACH = 3e-3, 0.025  # a loose end is tied to all lines this near, or else to the nearest within reach
_SLIVER = 2e-4  # a face with less room than this is within the error of its own edges
_CLEARANCE = 0.008
_CLEAR_SHARE = 0.6  # of the radius of its largest circle: the clearance in a narrow face
_FAR_CORNERS = [(-9, -9), (-9, 10), (10, -9), (10, 10)]  # they close every Voronoi cell, and claim none of the square
_GRID = 6
_ENOUGH = 4  # grid points in a face; with fewer, its centre and its far ends are probed too
_RIM_PROBES = 3  # per width of the window
_OVERSHOOT = 1e-9  # a tie crosses its target, so that rounding leaves no gap
_SNAP = 1e-12  # well below the overshoot
_WAYPOINT_SPACING = 0.05  # of the window: finer than the grid of probes


def _ties(lines: Sequence[Any]) -> list[Any]:
    """Short segments that close the gaps where a curve stops just short of another, or of the frame."""
    ties = []
    for line in lines:
        if line.is_closed:
            continue
        others = [SQUARE.exterior, *(other for other in lines if other is not line)]
        for end in map(shapely.Point, (line.coords[0], line.coords[-1])):
            gaps = shapely.distance(end, others)
            near = np.flatnonzero(gaps < _TOUCHING) if gaps.min() < _TOUCHING else np.flatnonzero(gaps < _REACH)
            near = np.union1d(near, np.flatnonzero(gaps[:1] < _REACH))  # two curves may end together near the frame
            for k in near[gaps[near] > 0]:
                start, stop = np.array(shapely.shortest_line(end, others[k]).coords)
                ties.append(shapely.LineString([start, stop + (stop - start) * _OVERSHOOT / gaps[k]]))
    return ties


def cut(curves: Sequence[np.ndarray]) -> list[Any]:
    """The faces into which polylines divide the square."""
    lines = [shapely.LineString(curve) for curve in curves if len(curve) > 1 and np.ptp(curve, axis=0).max() > 0]
    network = shapely.union_all([SQUARE.exterior, *lines, *_ties(lines)], grid_size=_SNAP)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    return [face for face in faces if SQUARE.contains(face.representative_point())]


@functools.cache
def _grid() -> np.ndarray:
    """Points spread over the square and out to its edges, sheared so that no two share a coordinate."""
    steps = np.linspace(0.012, 0.988, _GRID)
    x, y = (axis.ravel() for axis in np.meshgrid(steps, steps))
    return np.column_stack([x + 0.6 * x * (1 - x) * (y - 0.5), y - 0.6 * y * (1 - y) * (x - 0.5)])


def grid_points() -> list[tuple[float, float]]:
    """Most of these will be among the `probe_points` of some face, whatever the curves."""
    return [(x, y) for x, y in _grid().tolist()]


def _grid_within(shape: Any) -> np.ndarray:
    return _grid()[shapely.contains_xy(shape, *_grid().T)]


def probe_points(face: Any) -> list[tuple[float, float]]:
    """Points well inside a face; none if it is a sliver. Grid points are used where possible, to be probed once."""
    if face.area < _SLIVER * face.length / 4:
        return []
    # Where the grid shows ample room, the largest circle is not needed. It is slow to find in a long face.
    room = shapely.distance(face.boundary, shapely.points(_grid_within(face))).max(initial=0.0)
    if _CLEAR_SHARE * room > _CLEARANCE and len(clear := _grid_within(face.buffer(-_CLEARANCE))) >= _ENOUGH:
        return list(map(tuple, clear.tolist()))
    centre = shapely.maximum_inscribed_circle(face, _SLIVER / 4)
    if centre.length < _SLIVER:
        return []
    inner = face.buffer(-min(_CLEARANCE, _CLEAR_SHARE * centre.length))
    points = [tuple(point) for point in _grid_within(inner).tolist()]
    if len(points) >= _ENOUGH:
        return points
    points.insert(0, centre.coords[0])
    outline = shapely.get_coordinates(inner)
    if not len(outline):
        return points
    for _ in range(2):
        remote = outline[np.linalg.norm(outline[:, None] - np.array(points), axis=2).min(axis=1).argmax()]
        points.append(tuple(remote.tolist()))
    return points


def rim_points(face: Any) -> list[tuple[float, float]]:
    """Points just inside the curves that bound a face, where the grid may leave a strip unseen."""
    rim = face.buffer(-2 * _CLEARANCE).boundary.intersection(SQUARE.buffer(-3 * _CLEARANCE))
    count = math.ceil(_RIM_PROBES * rim.length)
    return [rim.interpolate((k + 0.5) / count, normalized=True).coords[0] for k in range(count)]


def waypoint(face: Any, first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float] | None:
    """A point of the face from which both of two others can be seen, around whatever stands between them."""
    for point in shapely.get_coordinates(face.buffer(-_CLEARANCE / 2).segmentize(_WAYPOINT_SPACING)).tolist():
        if face.covers(shapely.LineString([first, point, second])):
            return point[0], point[1]
    return None


def _voronoi(places: Sequence[tuple[float, float]]) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each two neighbours among the places, and the ends of the segment that is as near to one as to the other."""
    from scipy.spatial import Voronoi  # slow to import, and most maps do without

    diagram = Voronoi(np.vstack([places, _FAR_CORNERS]))
    for (a, b), ridge in zip(diagram.ridge_points.tolist(), diagram.ridge_vertices):
        if max(a, b) < len(places):
            yield a, b, diagram.vertices[ridge]


def neighbours(places: Sequence[tuple[float, float]]) -> list[tuple[Any, Any]]:
    return [(places[a], places[b]) for a, b, _ in _voronoi(places)]


def divide(face: Any, places: Sequence[tuple[float, float]], keys: Sequence[Hashable]) -> dict[Any, Any]:
    """For each key, the part of a face whose nearest place has that key."""
    ridges = [shapely.LineString(ends) for a, b, ends in _voronoi(places) if keys[a] != keys[b]]
    network = shapely.union_all([face.boundary, *ridges], grid_size=_SNAP)
    parts: dict[Any, list[Any]] = {}
    for part in shapely.get_parts(shapely.polygonize(shapely.get_parts(network))):
        inner = part.representative_point()
        if face.contains(inner):
            nearest = int(np.linalg.norm(np.subtract(places, inner.coords[0]), axis=1).argmin())
            parts.setdefault(keys[nearest], []).append(part)
    return {key: union(own) for key, own in parts.items()}


def union(shapes: Sequence[Any]) -> Any:
    """Their polygons as one shape, without the lines and points that an intersection may leave."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return shapely.union_all([part for part in parts if part.area > 0], grid_size=_SNAP)


def common_lines(first: Any, second: Any) -> list[np.ndarray]:
    shared = shapely.get_parts(shapely.intersection(first.boundary, second.boundary, grid_size=_SNAP))
    lines = shapely.line_merge(shapely.MultiLineString([part for part in shared if part.length > 0]))
    return [shapely.get_coordinates(line) for line in shapely.get_parts(lines) if line.length > 0]


def end_among(place: np.ndarray, lines: Mapping[int, np.ndarray]) -> End:
    """Why an approximate edge stops here: on the frame, or on one of the numbered lines to which it is tied."""
    point = shapely.Point(place)
    gaps = {k: shapely.LineString(line).distance(point) for k, line in lines.items() if len(line) > 1}
    nearest = min(gaps, key=gaps.__getitem__, default=-1)
    to_frame = SQUARE.exterior.distance(point)
    if to_frame < _REACH and to_frame <= gaps.get(nearest, np.inf):
        return End(Reason.RANGE, "reaches the edge of the window")
    if gaps.get(nearest, np.inf) < _REACH:
        return End(Reason.JOINED, f"meets curve {nearest}")
    return End(Reason.LIMIT, "turns a corner that bisection cannot follow; narrow the window (--vary) around it")


def merge(faces: Sequence[Any], keys: Sequence[Hashable | None]) -> list[tuple[Hashable, Any]]:
    """Join neighbours with equal keys, largest first. A face without one goes to a neighbour."""
    keys, tree = list(keys), shapely.STRtree(faces)
    frontier = deque(sorted((k for k, key in enumerate(keys) if key is not None), key=lambda k: -faces[k].area))
    while frontier and None in keys:
        k = frontier.popleft()
        for other in tree.query(faces[k], predicate="touches"):
            if keys[other] is None and faces[k].intersection(faces[other]).length > 0:
                keys[other] = keys[k]
                frontier.append(other)
    merged = []
    for key in dict.fromkeys(keys):
        whole = union([face for face, own in zip(faces, keys) if own == key])
        merged += [(key, part) for part in shapely.get_parts(whole) if part.area > 0]
    return sorted(merged, key=lambda pair: -pair[1].area)
