"""Surveys at places in the window, and carrying an attractor from one to another."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...problems.family import IRREGULAR, UNBOUNDED
from ...progress import report
from ...results.kinds import CYCLE
from ...results.region_map import Attractor
from ..census.fate import HASTY
from ..census.survey import Sighting, Survey
from .forks import Forks
from .window import Window

Place = tuple[float, float]  # in the unit square
Outline = tuple[Attractor, ...]

_WAY_STATIONS = 4  # between two probes, for an attractor whose basin moves too far for one leap
_CHAOS_REACH = 0.15  # of the window: a cycle this near irregular motion, with no curve between, is a window in it


def with_windows(outline: Outline, irregular: set[Attractor]) -> Outline:
    """The outline with each cycle that may be a periodic window, or stand in for one, counted as irregular."""
    as_irregular = (Attractor(IRREGULAR, item.present) if item.kind == CYCLE else item for item in outline)
    merged = [other if other in irregular else own for own, other in zip(outline, as_irregular)]
    return tuple(item for k, item in enumerate(merged) if item.kind != IRREGULAR or item not in merged[:k])


class Probes:
    def __init__(self, forks: Forks, window: Window) -> None:
        self.system, self.window, self.forks = forks.system, window, forks
        self._surveys: dict[Place, Survey] = {}
        self._shared: set[tuple[Place, Place]] = set()
        forks.share(self)

    def __getitem__(self, place: Place) -> Survey:
        if place not in self._surveys:
            self.survey([place])
        return self._surveys[place]

    def survey(self, places: Iterable[Place]) -> None:
        """Complete those that are new, side by side."""
        new = [place for place in dict.fromkeys(places) if place not in self._surveys]
        self.expect([])
        self._surveys.update(zip(new, self.forks.each(self._completed, new)))

    def expect(self, places: list[Place]) -> None:
        """Let idle workers begin on places that will probably be surveyed."""
        self.forks.expect(self._completed, places)

    def _completed(self, place: Place) -> Survey:
        where = (f"{name} = {value:.4g}" for name, value in zip(self.window.names, self.window.values(place)))
        report(f"probing the regions at {', '.join(where)}")
        return self.blank(place).complete()

    def blank(self, place: Any) -> Survey:
        """A survey that has not been begun."""
        return Survey(self.system, self.system.at(dict(zip(self.window.names, self.window.values(place)))))

    def outlines(self, places: list[Place]) -> dict[Place, Outline]:
        """What attracts at each probe of one face."""
        chaotic = [place for place in places if self[place].is_irregular]
        outlines = {}
        for place in places:
            near = (other for other in chaotic if np.hypot(*np.subtract(place, other)) < _CHAOS_REACH)
            irregular = {item for other in near for item in self[other].attractors if item.kind == IRREGULAR}
            outlines[place] = with_windows(self[place].attractors, irregular)
        return outlines

    def surplus(self, here: Place, there: Place) -> Iterator[Sighting]:
        """The attractors of a kind of which one probe has more than another."""
        more = Counter(self[here].attractors) - Counter(self[there].attractors)
        return (sighting for sighting in list(self[here].sightings) if sighting.attractor in more)

    def share(self, first: Place, second: Place) -> None:
        """Let each of two probes look for what only the other has found."""
        if (first, second) not in self._shared:
            self._shared |= {(first, second), (second, first)}
            for here, there in ((first, second), (second, first)):
                for sighting in self.surplus(here, there):
                    self[there].try_from(sighting.witness)
                for sighting in self.surplus(here, there):
                    self._carry(sighting, here, there)

    def _carry(self, sighting: Sighting, here: Place, there: Place) -> None:
        if sighting.attractor.kind != CYCLE:  # equilibria are found without a basin, and the rest have wide ones
            return
        for place in np.linspace(here, there, _WAY_STATIONS + 2)[1:-1]:
            seen = self.follow(sighting, place)
            if seen is None:
                return
            sighting = seen
        self[there].try_from(sighting.witness)

    def follow(self, sighting: Sighting, place: np.ndarray) -> Sighting | None:
        """An attractor at a nearby place, if its witness leads to one of the same kind there."""
        seen = self.blank(place).try_from(sighting.witness, HASTY if sighting.attractor.kind == UNBOUNDED else None)
        return seen if seen is not None and seen.attractor == sighting.attractor else None
