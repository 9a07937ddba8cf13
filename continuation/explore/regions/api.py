"""Region maps: the faces between continued curves, each checked by probes."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...failures import explained
from ...model.model import Model
from ...numerics.companions import on_two_cores
from ...problems.dynamics.system import System
from ...progress import Progress, reporting
from ...results.point import Point
from ...results.region_map import Curve, RegionMap
from ...tracking.ledger import Traced
from ...tracking.problem import Axis
from ..accumulating import settling_part
from ..delays import lowering as delays
from ..delays.placing import defect_at
from ..delays.refining import Refinement, solutions_of
from ..diagram.api import scout
from ..lowering import own_map, system_for
from ..options import Options, Vary, axes_of, range_warnings, require_model, worker_count
from ..records import merged_doubts, point_of
from ..restart import drop_rounding, model_at, require_inside
from .boundaries import Boundaries
from .faces import grid_points
from .given import Given
from .lines import points_on_lines
from .mapper import Mapper
from .vertices import solutions_along

_SCOUTED = (0.02, 0.5, 0.98)  # shares of the window: the lines from which the ladders of a delay are first chosen


def _calibrate(system: System, boundaries: Boundaries, start: Point | None) -> None:
    own = [system.model.parameters[axis.name] for axis in boundaries.axes]
    families = boundaries.line(0, np.clip(own, boundaries.window.low, boundaries.window.high)).families
    simplest = next(iter(families.values()))
    if start is not None and start.cycle is None:
        simplest.start_from_point(start)
    else:
        simplest.calibrate()


def _curve(boundaries: Boundaries, traced: Traced) -> Curve:
    curve = boundaries.curve(traced)
    return replace(curve, solutions=solutions_along(boundaries.network().strands[traced], curve.criticality))


def regions(
    model: Model | Point,
    vary: Vary,
    *,
    tol: float = Options.tol,
    progress: Progress = None,
    max_steps: int = 600,
    max_branches: int = 12,
    workers: int | None = None,
) -> RegionMap:
    """The map of what attracts over two parameters, bounded by continued curves.

    model: a model, or a point of an earlier result, which gives the other parameters and is put on the map.
    vary: `{a: (low, high), b: (low, high)}`; the first is drawn across.
    max_steps, max_branches: limits per direction of a curve, and on the curves of each kind.
    workers: processes on Linux, by default one per core. The map is the same for any number.
    The other arguments are those of `diagram`. Ctrl-C returns the curves that are finished, without regions.
    """
    start = model
    model = model_at(start) if isinstance(start, Point) else require_model(start)
    axes = axes_of(model, vary, 2)
    model = model if isinstance(start, Point) else settling_part(model, axes)
    point = start if isinstance(start, Point) else None
    if point is not None:
        require_inside(point, *axes)
    options, count = Options(tol=tol, max_steps=max_steps, max_branches=max_branches), worker_count(workers)
    job = partial(_mapped, axes=axes, options=options, workers=count, warnings=range_warnings(model, vary))
    with reporting(progress), on_two_cores(), np.errstate(all="ignore"):
        return _with_delays(Refinement(model, axes, tol, point), job) if model.structure.delays else job(model, point)


def _with_delays(refinement: Refinement, job: Callable[[Model, Point | None], RegionMap]) -> RegionMap:
    across, up = refinement.axes
    for share in _SCOUTED:
        scout(refinement, across, {up.name: up.low + share * up.width})
    delayed, found = refinement.settle(lambda model, start: delays.own_map(model, job(model, start)), solutions_of)
    unit = max(across.width, up.width)
    points = [
        replace(point, error=point.error + unit * defect_at(delayed, point, refinement.tol))
        for point in map(refinement.checked, found.points())
    ]
    return replace(found, _points=points, doubts=refinement.with_doubts(found))


def _mapped(
    model: Model, start: Point | None, axes: list[Axis], options: Options, workers: int, warnings: list[str]
) -> RegionMap:
    """The map of an ODE, or of a model in discrete time."""
    system = system_for(model, axes)
    if start is not None:
        drop_rounding(system, start)
    boundaries = Boundaries(system, axes, options, workers)
    with closing(boundaries.forks):
        return own_map(_drawn(boundaries, start, model.warnings_for([axis.name for axis in axes]) + warnings))


def _drawn(boundaries: Boundaries, start: Point | None, warnings: list[str]) -> RegionMap:
    system, axes, options = boundaries.system, boundaries.axes, boundaries.options
    mapper, found, notes = Mapper(boundaries), [], []
    given = None if start is None else Given(boundaries, start)
    settings = {key: options.settings(axes)[key] for key in ("vary", "tol", "max_steps", "max_branches")}
    try:
        _calibrate(system, boundaries, start)
        seeds = given.follow_curves() if given else []
        with boundaries.forks.together():  # the system changes no more
            mapper.probes.expect(grid_points())  # curves are traced one after another
            boundaries.continue_all(seeds + points_on_lines(boundaries))
            for place, state in given.witnesses() if given else ():
                mapper.probes[place].try_from(state)
                mapper.given.append(place)
            found = mapper.regions()
    except KeyboardInterrupt:
        settings["interrupted"] = True
        notes.append("interrupted: there are no regions, and curves may be missing")
    except InputError:
        raise
    except Exception as error:
        settings["failed"] = True
        notes.append(f"there are no regions: {explained(error, 'in making the map')}")
    stands_for = boundaries.distinct()
    traced = list(dict.fromkeys(stands_for.values()))
    points = [point_of(special, traced.index(stands_for[special.owner])) for special in boundaries.ledger.specials]
    curves = [_curve(boundaries, curve) for curve in traced]
    return RegionMap(
        system.model,
        settings,
        warnings + boundaries.warnings() + mapper.warnings + notes,
        curves,
        mapper.edges,
        found,
        points,
        merged_doubts(boundaries.doubts() + mapper.doubts + (given.doubts() if given else []), axes),
    )
