"""One-parameter diagrams: the whole of one, or a single branch."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...failures import explained
from ...model.delayed import Delayed
from ...model.model import Model
from ...numerics.companions import on_two_cores
from ...progress import Progress, reporting
from ...results.diagram import Diagram
from ...results.ends import Reason
from ...results.kinds import CYCLE, EQUILIBRIUM, KINDS, MARK
from ...results.point import Point
from ...tracking.ledger import Special, Tier
from ...tracking.problem import Axis
from ..accumulating import settling_part
from ..delays import lowering as delays
from ..delays.placing import with_full_errors
from ..delays.refining import Refinement, solutions_of
from ..lowering import own_diagram, system_for
from ..options import Marks, Options, Vary, axes_of, marks_of, range_warnings, require_model
from ..records import merged_doubts, point_of
from ..restart import LOOPS, drop_rounding, model_at, require_inside, trace_through
from .audit import Audit
from .bookkeeping import doubts_about
from .explorer import Explorer

Work = Callable[[Explorer, Audit, Point | None], None]

_SCOUT_STEPS = 150  # several times what a main branch takes
_BRANCHING = [code for code, kind in KINDS.items() if kind.born]
_MET_AGAIN = 1e-4  # of the range: a point located this near the one that was given is that point
_BEYOND = 0.05  # of the way to a new value: the range goes on so far at both ends, so that neither is at its edge


def _refuse_start(explorer: Explorer, point: Point) -> None:
    message = f"no branch could be started from {point.label}; try a place beside it, or a wider range"
    explorer.ledger.refuse(EQUILIBRIUM if point.cycle is None else CYCLE, Reason.FAILED, message)


def _met_again(explorer: Explorer, point: Point) -> Special | None:
    apart = {
        special: abs(special.values[0] - point.parameters[explorer.axis.name]) / explorer.axis.width
        for special in explorer.ledger.of_kind(point.kind)
    }
    return min((special for special in apart if apart[special] <= _MET_AGAIN), key=apart.__getitem__, default=None)


def _complete(explorer: Explorer, audit: Audit) -> None:
    """Everything that follows from the first branch, in the order in which users read it."""
    explorer.work_through(Tier.EQUILIBRIA)
    if explorer.options.search:
        explorer.search()
    explorer.work_through(Tier.STABLE_SIDE)
    if explorer.options.search:
        audit.run()
    elif not any(explorer.families[branch.kind].is_costly for branch in explorer.ledger.branches):
        audit.glance([explorer.line.home])
    explorer.work_through()
    if explorer.options.search:
        audit.finish()
    explorer.legs.tie_loose_ends()


def _explore(
    start: Model | Point,
    vary: Vary,
    marks: Marks,
    progress: Progress,
    work: Work,
    **settings: Any,
) -> Diagram:
    """Check the input, and do the work; with delays, on ladders that are fine enough for what it finds."""
    model = model_at(start) if isinstance(start, Point) else require_model(start)
    (axis,) = axes_of(model, vary, 1)
    model = model if isinstance(start, Point) else settling_part(model, [axis])
    options = Options(marks=marks_of(model, axis, marks), **settings)
    point, warnings = start if isinstance(start, Point) else None, range_warnings(model, vary)
    if point is not None:
        require_inside(point, axis)
    with reporting(progress), on_two_cores(), np.errstate(all="ignore"):
        if not model.structure.delays:
            return _worked(model, point, axis, options, work, warnings)
        refinement = Refinement(model, [axis], options.tol, point)
        if options.search:
            scout(refinement, axis, {})

        def job(delayed: Delayed, raised: Point | None) -> Diagram:
            return delays.own_diagram(delayed, _worked(delayed, raised, axis, options, work, warnings))

        delayed, found = refinement.settle(job, solutions_of)
        found = replace(
            found, _points=list(map(refinement.checked, found.points())), doubts=refinement.with_doubts(found)
        )
        return with_full_errors(delayed, found, axis, options.tol)


def scout(refinement: Refinement, axis: Axis, values: dict[str, float]) -> None:
    """Choose ladders from the main branches along one line, which cost far less than a whole job."""

    def work(explorer: Explorer, audit: Audit, start: Point | None) -> None:
        explorer.begin()
        explorer.work_through(Tier.PRIMARY)

    delayed = Delayed(refinement.model.with_parameters(**values), refinement.resolution, refinement.past)
    found = _worked(delayed, None, axis, Options(refinement.tol, search=False, max_steps=_SCOUT_STEPS), work, [])
    if Reason.INTERRUPTED in found.reasons():
        raise KeyboardInterrupt
    refinement.learn(solutions_of(delays.own_diagram(delayed, found)))


def _worked(
    model: Model, start: Point | None, axis: Axis, options: Options, work: Work, warnings: list[str]
) -> Diagram:
    """What the work finds in an ODE or a map, even if it is interrupted."""
    system = system_for(model, [axis])
    if start is not None:
        drop_rounding(system, start)
    explorer = Explorer(system, system.parameters, axis, options)
    audit = Audit(explorer)
    ledger, simplest = explorer.ledger, next(iter(explorer.families))
    try:
        work(explorer, audit, start)
    except KeyboardInterrupt:
        if all(leg.track.end.reason != Reason.INTERRUPTED for branch in ledger.branches for leg in branch.legs):
            ledger.refuse(simplest, Reason.INTERRUPTED, "stopped by the user, between branches")
    except InputError:
        raise
    except Exception as error:
        ledger.refuse(simplest, Reason.FAILED, explained(error, "between branches"))
    if not ledger.branches:
        nothing = "no cycle and no isolated equilibrium was found; try another initial state"
        ledger.refuse(simplest, Reason.FAILED, nothing)
    found = _diagram_of(explorer, audit, warnings)
    ledger.drop_samples()
    return own_diagram(found)


def _diagram_of(explorer: Explorer, audit: Audit, warnings: list[str]) -> Diagram:
    model, axis, ledger = explorer.system.model, explorer.axis, explorer.ledger
    traced = [branch for branch in ledger.branches if branch.legs or branch.refusal]
    numbers = {branch: number for number, branch in enumerate(traced)}
    irregular = audit.stretches.irregular()
    stretches = [stretch.range for stretch in irregular]
    doubts = [doubt for branch in traced for doubt in doubts_about(explorer, branch, numbers[branch], stretches)]
    return Diagram(
        model,
        explorer.options.settings([axis]),
        model.warnings_for([axis.name]) + warnings + ledger.all_warnings(),
        [explorer.families[branch.kind].branch(branch) for branch in traced],
        [point_of(special, numbers.get(special.owner)) for special in ledger.specials],
        merged_doubts(doubts + audit.doubts(), [axis]),
        irregular,
        audited=audit.is_finished,
    )


def diagram(
    model: Model | Point,
    vary: Vary,
    *,
    tol: float = Options.tol,
    marks: Marks = None,
    search: bool = True,
    progress: Progress = None,
    max_steps: int = Options.max_steps,
    max_period: float | None = None,
    max_doublings: int = Options.max_doublings,
    max_branches: int = Options.max_branches,
) -> Diagram:
    """The bifurcation diagram over one parameter: equilibria, cycles, their special points and their ends.

    model: a model, or a point of an earlier result to start from.
    vary: `{name: (low, high)}`, or a name, for the model's range or else one around its value.
    tol: the accuracy to aim at, relative to the range and to the size of each orbit.
    marks: parameter values, as a list or `{name: values}`, at which every branch gets a UZ point.
    search: also look for branches that do not connect to the start.
    progress: True to print progress to stderr, or a function that takes each message.
    max_steps, max_period, max_doublings, max_branches: limits per direction, on a cycle's period, on the depth of a
        cascade, and on the branches of each kind (and so on the work spent on side branches).
        A branch that meets one ends as `limit`.

    Ctrl-C returns what is finished, with the open ends marked `interrupted`.
    """

    def work(explorer: Explorer, audit: Audit, point: Point | None) -> None:
        is_started = point is not None and trace_through(explorer, point)
        if not is_started:
            explorer.begin()
        _complete(explorer, audit)
        if point is not None and not is_started and _met_again(explorer, point) is None:
            _refuse_start(explorer, point)

    limits = {
        "max_steps": max_steps,
        "max_period": max_period,
        "max_doublings": max_doublings,
        "max_branches": max_branches,
    }
    return _explore(model, vary, marks, progress, work, tol=tol, search=search, **limits)


def follow(
    start: Model | Point,
    vary: Vary,
    *,
    switch: bool = False,
    tol: float = Options.tol,
    marks: Marks = None,
    progress: Progress = None,
    max_steps: int = Options.max_steps,
    max_period: float | None = None,
) -> Diagram:
    """One branch, in both directions, without switching to any other.

    start: a model, for the equilibrium at its initial state; or any point of a result, in any parameter.
    switch: from an H, PD, BP or BPC point, follow the branch that is born there instead of the one it lies on.
    The other arguments are those of `diagram`.
    """
    if switch and not (isinstance(start, Point) and start.kind in _BRANCHING):
        raise InputError(f"switch=True needs a point of kind {', '.join(_BRANCHING)}")

    def work(explorer: Explorer, audit: Audit, point: Point | None) -> None:
        explorer.may_switch = lambda _: False
        explorer.seeks_parents = False
        if point is None:
            explorer.begin()
        elif not trace_through(explorer, point):
            _refuse_start(explorer, point)
        elif switch:
            _keep_only_offspring(explorer, _met_again(explorer, point), point)

    settings: dict[str, Any] = {"tol": tol, "max_steps": max_steps, "max_period": max_period}
    result = _explore(start, vary, marks, progress, work, search=False, **settings)
    if isinstance(start, Point) and start.kind in LOOPS and not result.branches[0].size:
        row = _before_loop(start, diagram(start, vary, tol=tol, progress=progress))
        if row is not None:
            result = follow(row, {result.parameter: result.range}, marks=marks, progress=progress, **settings)
            result.warnings.extend(range_warnings(model_at(start), vary))
    return result


def _before_loop(loop: Point, through: Diagram) -> Point | None:
    """A cycle halfway along the branch that ends at a loop, in a diagram through it."""
    name, (low, high) = through.parameter, through.range
    for point in through.points(loop.kind):
        is_met = abs(point.parameters[name] - loop.parameters[name]) <= _MET_AGAIN * (high - low)
        if is_met and point.branch is not None:
            branch = through.branches[point.branch]
            return branch.point(branch.size // 2)
    return None


def carried(point: Point, name: str, value: float) -> Point | None:
    """The point's solution, continued to another value of a parameter; of several there, the nearest."""
    low, high = sorted((point.parameters[name], value))
    margin = max(_BEYOND * (high - low), _MET_AGAIN * abs(value))

    def outline(solution: Point) -> np.ndarray:
        return np.array(list((solution.state or solution.max or {}).values()))

    there = follow(point, {name: (low - margin, high + margin)}, marks=[value]).points(MARK)
    nearest = min(there, key=lambda other: float(np.abs(outline(other) - outline(point)).max()), default=None)
    return nearest and replace(nearest, label=point.label)


def _keep_only_offspring(explorer: Explorer, birthplace: Special | None, start: Point) -> None:
    """Switch at the point where the start was met again, and drop the branch that it lies on."""
    ledger = explorer.ledger
    if birthplace is None:
        axis = explorer.axis
        is_at_end = start.parameters[axis.name] in (axis.low, axis.high)
        advice = "; it lies at the very end of the range, so widen that" if is_at_end else ""
        raise InputError(f"no branch is born at {start.label} when {axis.name} is varied{advice}")
    ledger.branches.clear()
    ledger.specials[:] = [birthplace]
    explorer.may_switch = lambda special: special is birthplace
    explorer.work_through()
