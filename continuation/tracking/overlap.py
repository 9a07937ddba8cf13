"""Whether a solution lies on a piece of branch that is already known."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np

from .locate import distance
from .problem import SAME, Problem, S, Track
from .zeros import LostError, find_root

_NEAR_CHORD = 0.35  # of a step's length: further than a branch strays from its chord
_NEAREST = 1e-9  # scaled arclength to which the nearest solution is found; well under any agreement


def _is_beside_chord(first: float, last: float, length: float) -> bool:
    """Whether a point, at these distances from the ends of a chord, is between them and near it."""
    if not abs(first * first - last * last) < length * length:
        return False
    along = ((first - last) * (first + last) / length + length) / 2
    return (first - along) * (first + along) <= (_NEAR_CHORD * length) ** 2


def passes_through(problem: Problem[S], a: S, b: S, target: S) -> S | None:
    """The solution between two neighbours that is `target`, if there is one."""
    goal, scale = problem.signature(target)
    first, last = ((problem.identity(a) - goal) / scale).tolist(), ((problem.identity(b) - goal) / scale).tolist()
    for sample, offset in ((a, first), (b, last)):
        if max(map(abs, offset)) < SAME * problem.agreement:
            return sample
    if not _is_beside_chord(math.hypot(*first), math.hypot(*last), math.dist(first, last)):
        return None
    chord = np.subtract(last, first)

    def ahead(sample: S) -> float:
        return float((problem.identity(sample) - goal) / scale @ chord)

    for end in _with_arclengths(problem, a, b):
        try:
            nearest = find_root(problem, a, end, ahead, _NEAREST).sample
        except LostError:
            continue
        return nearest if distance(problem, nearest, target) < SAME * problem.agreement else None
    return None


def _with_arclengths(problem: Problem[S], a: S, b: S) -> Iterator[S]:
    """b as recorded, and then as far as it is from a. The record falls short where the step did not start at a,
    as beyond a located point."""
    if b.arc > a.arc:
        yield b
    (here, scale), (there, _) = problem.signature(a), problem.signature(b)
    arc = a.arc + float(np.linalg.norm((there - here) / scale))
    if arc > b.arc:
        yield replace(b, arc=arc)


class Place(NamedTuple, Generic[S]):
    """A solution on a track: the sample at `after`, or one between that and the next."""

    track: Track[S]
    after: int
    sample: S


class Coverage(Generic[S]):
    """Finished tracks of one kind, indexed so that a new seed can be checked against all of them."""

    def __init__(self) -> None:
        self._tracks: list[tuple[Problem[S], Track[S]]] = []
        self._signatures: dict[Track[S], np.ndarray] = {}
        self._sizes, self._stacked = list[int](), np.zeros((0, 0))

    def add(self, problem: Problem[S], track: Track[S]) -> None:
        self._tracks.append((problem, track))

    def covers(self, seed_problem: Problem[S], seed: S) -> bool:
        return self.place_of(seed_problem, seed) is not None

    def _rows(self) -> np.ndarray:
        """The signatures of all samples, track after track."""
        sizes = [len(track.samples) for _, track in self._tracks]
        if sizes != self._sizes:
            for problem, track in self._tracks:
                if len(self._signatures.get(track, ())) != len(track.samples):
                    self._signatures[track] = np.array(list(map(problem.identity, track.samples)))
            self._sizes, self._stacked = sizes, np.vstack([self._signatures[track] for _, track in self._tracks])
        return self._stacked

    def place_of(self, seed_problem: Problem[S], seed: S) -> Place[S] | None:
        if not self._tracks:
            return None
        goal, scale = seed_problem.signature(seed)
        offsets = (self._rows() - goal) / scale
        reach, lengths = _lengths(offsets), _lengths(offsets[1:] - offsets[:-1])
        slacks = np.repeat([SAME * problem.agreement for problem, _ in self._tracks], self._sizes)
        is_at = reach < slacks
        is_beside = np.append(reach[:-1] + reach[1:] < (1 + _NEAR_CHORD) * lengths + slacks[1:], False)
        stops = np.cumsum(self._sizes)
        is_beside[stops - 1] = False
        for number in dict.fromkeys(stops.searchsorted(np.flatnonzero(is_at | is_beside), side="right").tolist()):
            (problem, track), own = self._tracks[number], slice(stops[number] - self._sizes[number], stops[number])
            if is_at[own].any():
                nearest = int(reach[own].argmin())
                return Place(track, nearest, track.samples[nearest])
            for k in np.flatnonzero(is_beside[own]).tolist():
                if (found := passes_through(problem, track.samples[k], track.samples[k + 1], seed)) is not None:
                    return Place(track, k, found)
        return None


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
