"""The other curves that meet at a codimension-two point of cycles. A small box of diagrams around it crosses them."""

import itertools
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...results.kinds import KINDS
from ...tracking.ledger import Special, Traced
from ...tracking.problem import Axis
from ..diagram.explorer import Explorer

if TYPE_CHECKING:
    from .boundaries import Boundaries

_HALF_BOX = 0.012  # of the window
_OVERHANG = 3  # times that: each side goes on beyond its corners, for a curve that leaves through one of them
_MOST_STEPS = 60  # per leg; a side takes some twenty
_OUTSIDE = 1.01  # a multiplier beyond this is none of the critical ones


def _side(boundaries: "Boundaries", point: Special, side: tuple[int, float]) -> list[Special]:
    """The points on one side of the box, of the point's own cycle and of its double."""
    along, offset = side
    window, axis = boundaries.window, boundaries.axes[along]
    centre = window.unit(point.values)
    through = np.where(np.arange(2) == along, centre, centre + offset)
    if not 0 < through[1 - along] < 1:
        return []
    low, high = window.values(np.clip(centre + _OVERHANG * _HALF_BOX * np.array([[-1], [1]]), 0, 1))[:, along].tolist()
    options = replace(boundaries.options, max_doublings=1, max_branches=3, max_steps=_MOST_STEPS)
    fixed = boundaries.system.at(dict(zip(window.names, window.values(through).tolist())))
    line = Explorer(boundaries.system, fixed, Axis(axis.name, low, high), options)
    line.may_switch, line.seeks_parents = (lambda special: special.kind == "PD"), False
    # Beside a fold the cycle exists on one side only.
    for value in (point.values[along], (3 * low + high) / 4, (low + 3 * high) / 4):
        kind, start = point.problem.start_on(line.line, point.event.sample, value)
        if start is not None:
            line.add(line.families[kind], start)
            line.work_through()
            break
    wanted = line.ledger.of_kind(*KINDS[point.kind].curves_around)
    return [replace(special, owner=Traced(special.owner.kind)) for special in wanted]


def points_around(boundaries: "Boundaries", point: Special) -> list[Special]:
    """None where the cycle is unstable anyway, since such points are countless and bound no region."""
    if (
        not KINDS[point.kind].curves_around
        or max(map(abs, point.problem.multipliers_of(point.event.sample))) > _OUTSIDE
    ):
        return []
    points_on = partial(_side, boundaries, replace(point, owner=Traced(point.owner.kind)))
    sides = boundaries.forks.each(points_on, list(itertools.product((0, 1), (_HALF_BOX, -_HALF_BOX))))
    return list(itertools.chain(*sides))
