"""Diagrams along lines through the window, whose special points seed the curves."""

from functools import partial

from ...progress import report
from ...results.ends import Reason
from ...tracking.ledger import Special, Tier
from ..diagram.audit import Audit
from ..diagram.explorer import Explorer
from .boundaries import Boundaries, bare_points

_LINES = (0.0013, 0.3471, 0.6743, 0.9987)  # just inside the edges, where a model is often singular
_SEARCH_VALUES, _SIMULATED_VALUES, _ISOLA_VALUES = 4, 3, 8


def search_line(explorer: Explorer) -> None:
    explorer.search(_SEARCH_VALUES)
    explorer.work_through(Tier.STABLE_SIDE)
    audit = Audit(explorer)
    audit.seek_isolas(explorer.line.spread(_ISOLA_VALUES))
    audit.glance(explorer.line.spread(_SIMULATED_VALUES))  # for cycles with no Hopf point in view
    explorer.work_through()


def _diagram(boundaries: Boundaries, number: int) -> tuple[list[Special], list[str]]:
    """The points on one line, and the warnings about it."""
    report(f"diagram {number + 1} of {2 * len(_LINES)} across the window")
    explorer = boundaries.line(number % 2, boundaries.window.values([_LINES[number // 2]] * 2))
    explorer.begin(calibrated=True)
    search_line(explorer)
    failures = (end for branch in explorer.ledger.branches for end in branch.ends if end.reason == Reason.FAILED)
    warnings = [f"diagram {number + 1} across the window may lack points: {end.message}" for end in failures]
    return bare_points(explorer), warnings


def points_on_lines(boundaries: Boundaries) -> list[Special]:
    lines = boundaries.forks.each(partial(_diagram, boundaries), range(2 * len(_LINES)))
    boundaries.ledger.warnings += [text for _, warnings in lines for text in warnings]
    return [special for specials, _ in lines for special in specials]
