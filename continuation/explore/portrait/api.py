"""Phase portraits: what exists at fixed parameters, and the paths that organise the flow."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from ...errors import InputError
from ...model.lifts import Lifted
from ...model.model import Model
from ...numerics.companions import on_two_cores
from ...problems.dynamics.system import System
from ...progress import Progress, report, reporting
from ...results.portrait import Path, Portrait
from ..census.survey import Survey
from ..fixed import all_equilibria, described, forcing_period
from ..lowering import system_for
from ..options import require_model
from ..regions import faces
from ..simulation import require_valid_start
from .cycles import all_cycles
from .cylinder import cylinder_portrait
from .paths import TURNS, closed_loop, path_from, saddle_manifolds
from .section import section_portrait
from .window import RUNAWAY, shown_part, shown_states, window_around


def extinction_basin(
    system: System, separatrices: Sequence[np.ndarray], loop: Sequence[np.ndarray], window: dict[str, list[float]]
) -> list[np.ndarray]:
    """The parts of the window, as cut by separatrices, from which a trajectory ends in extinction."""
    order = [system.model.states.index(name) for name in window]
    low, high = np.array(list(window.values())).T
    lines = (
        shapely.LineString((states[:, order] - low) / (high - low)).intersection(faces.SQUARE)
        for states in loop or separatrices
    )
    enclosed = shapely.Polygon((np.vstack(loop)[:, order] - low) / (high - low) if loop else None).buffer(0)
    polygons = []
    for face in faces.cut([shapely.get_coordinates(part) for line in lines for part in shapely.get_parts(line)]):
        for place in faces.probe_points(face)[:1]:
            seen = Survey(system, system.parameters).try_from((low + (high - low) * place)[np.argsort(order)])
            if seen is not None and seen.attractor.kind == "extinction" and not enclosed.contains(shapely.Point(place)):
                polygons.append(low + (high - low) * np.array(face.exterior.coords))
    return polygons


def portrait(
    model: Model,
    window: Mapping[str, Sequence[float] | None] | Sequence[str] | None = None,
    starts: Sequence[Mapping[str, float]] | None = None,
    *,
    progress: Progress = None,
) -> Portrait:
    """The equilibria, cycles, saddle manifolds and extinction basin at the model's parameter values.

    window: the two states to show, as names or as `{name: (low, high)}`. By default the first two, around all that
        is found. A larger model is projected on them.
    starts: states from which to draw trajectories; by default the model's initial state.

    A map shows its iterates, fixed points and cycles. A forced model shows the same for its states at whole forcing
    periods: the stroboscopic section.
    """
    model, starts = shown_part(require_model(model), window, starts)
    if model.structure.delays:
        raise InputError("with a delay the states do not decide the motion, so there is no portrait; use simulate")
    names, ranges = shown_states(model, window)
    beginnings = [model.with_initial(**start) for start in ([{}] if starts is None else starts)]
    if starts is not None:
        for beginning in beginnings:
            require_valid_start(beginning)
    with reporting(progress), on_two_cores(), np.errstate(all="ignore"):
        system = system_for(model)
        if model.is_map or forcing_period(model) is not None:
            return section_portrait(system, model, names, ranges, None if starts is None else beginnings)
        if model.angles:
            return cylinder_portrait(system, names, ranges, beginnings)
        if isinstance(system.model, Lifted):  # the time is there, and has no effect
            system = System(model.with_values(t=0.0))
        equilibria = all_equilibria(system, np.random.default_rng(0))
        report(f"{model.name}: looking for cycles and saddle manifolds")
        seeds = all_cycles(system, Survey(system, system.parameters).complete())
        manifolds = list(saddle_manifolds(system, equilibria))
        cycles = [seed.problem.cycle(seed.orbit) for seed in seeds]
        runs = [path_from(system, beginning.initial_vector()[system.kept], turns=3 * TURNS) for beginning in beginnings]
        outgoing = [*runs, *(m.states for m in manifolds if m.kind == "unstable manifold")]
        bounded = [states if np.abs(states / system.scale).max() < RUNAWAY else states[:1] for states in outgoing]
        features = np.vstack(
            [system.expand(np.vstack([system.guess, equilibria, *bounded])), *(c.extremes for c in cycles)]
        )
        shown = window_around(system, names, features, ranges)
        paths = [Path("trajectory", system.expand(states)) for states in runs]
        paths += [
            Path(kind, system.expand(states if kind == "unstable manifold" else states[::-1]))
            for kind, _, states in manifolds
        ]
        basin, separatrices = [], [m.states for m in manifolds if m.kind == "separatrix"]
        if len(model.states) == system.n == 2:
            loop = closed_loop(manifolds, equilibria, np.array([np.ptp(shown[name]) for name in model.states]))
            paths += [Path("loop", leg) for leg in loop]
            basin = extinction_basin(system, separatrices, loop, shown) if separatrices else []
        found = [described(system, x) for x in equilibria]
    return Portrait(model, {"window": shown}, model.warnings_for([]), found, cycles, paths, basin)
