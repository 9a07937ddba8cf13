"""Figures. Stable things are solid and unstable ones dashed."""

import os
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..results.base import Result
from ..results.diagram import Diagram
from ..results.portrait import Portrait
from ..results.region_map import RegionMap
from ..results.sweep import Sweep
from ..results.trajectory import Trajectory
from .diagram import draw_diagram
from .portrait import draw_portrait, draw_trajectory
from .region_map import draw_map
from .sweep import draw_sweep

_DRAWERS: dict[type, Callable[..., Any]] = {
    Diagram: draw_diagram,
    RegionMap: draw_map,
    Portrait: draw_portrait,
    Trajectory: draw_trajectory,
    Sweep: draw_sweep,
}


def draw(result: Result, ax: Any = None, **options: Any) -> Any:
    """Draw any result and return its main axes."""
    if isinstance(ax, str | os.PathLike):
        raise InputError(f"plot takes Matplotlib axes; to write a file, use plot().figure.savefig({os.fspath(ax)!r})")
    return _DRAWERS[type(result)](result, ax, **options)
