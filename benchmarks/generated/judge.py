"""Holding a diagram against the oracle, in both directions."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import continuation as ct

from .oracle import Fate, Oracle
from .probes import Probe
from .specimen import Specimen
from .verdict import WINDOW, Fault

_SAME = 5e-3  # of a state's size or a period: above the error of extremes read off the oracle's steps
_LEAST_SIZE = 0.1  # of its scale: the oracle leaves a trace of a population that the diagram has at zero
_AT_A_POINT = 1e-4  # of the range: a probe this near a special point decides nothing
_IN_ENVELOPE = 0.05  # of its extent: a finite run does not reach the rim of an attractor
_RESIDUAL = 1e-6  # a hundred times the engine's tolerance
_DEFECT = 1e-4  # of the flow across one mesh interval
_CRITICAL = 1e-4  # an eigenvalue's distance from where it should be, relative to the frequency or the slowest rate

Marked = Callable[[list[float]], ct.Diagram]  # the same diagram again, with marks


class Crossing(NamedTuple):
    """The step of a branch that passes a parameter value."""

    branch: ct.Branch
    before: int  # the sample at which it begins
    share: float


def judge(specimen: Specimen, probes: list[Probe], diagram: ct.Diagram, marked: Marked) -> list[Fault]:
    faults = [*_missed(specimen, probes, diagram, marked), *_false_points(specimen, diagram)]
    for probe in probes:
        for crossing in crossings(diagram, probe.values[diagram.parameter]):
            faults += _false_sample(specimen, crossing.branch, crossing.before + round(crossing.share))
    for branch in diagram.branches:
        kinds = ("LP", "BP", "H") if branch.kind == "equilibrium" else ("LPC", "BPC", "PD", "NS", "HOM", "HET")
        faults += unlabelled_changes(diagram, branch, kinds)
    return faults


def crossings(diagram: ct.Diagram, value: float) -> Iterator[Crossing]:
    for branch in diagram.branches:
        before = branch.values < value
        for k in np.flatnonzero(before[:-1] != before[1:]).tolist():
            yield Crossing(branch, k, (value - branch.values[k]) / (branch.values[k + 1] - branch.values[k]))


def _outline(point: ct.Point) -> np.ndarray:
    """The least states, the greatest, and the period."""
    if point.cycle is not None:
        return np.append(point.cycle.extremes, point.cycle.period)
    assert point.state is not None
    return np.array([*point.state.values(), *point.state.values(), 0.0])


def _is_like(fate: Fate, outline: np.ndarray, scale: np.ndarray, slack: np.ndarray | float = 0.0) -> bool:
    sizes = np.maximum(np.abs([fate.low, fate.high]).max(axis=0), _LEAST_SIZE * scale)
    allowed = _SAME * np.array([*sizes, *sizes, fate.period]) + slack
    return bool((np.abs(outline - [*fate.low, *fate.high, fate.period]) <= allowed).all())


def _shown(diagram: ct.Diagram, value: float, fate: Fate, scale: np.ndarray) -> str:
    """How the diagram shows this attractor: "stable", "perhaps" if interpolation cannot tell, or what is wrong."""
    answer = "missed"
    for branch, k, share in crossings(diagram, value):
        if branch.kind == fate.kind:
            first, second = _outline(branch.point(k)), _outline(branch.point(k + 1))
            between, stable = first + share * (second - first), branch.stable[k : k + 2]
            if stable.all() and _is_like(fate, between, scale):
                return "stable"
            if stable.any() and _is_like(fate, between, scale, 2 * np.abs(second - first) + 0.02 * np.abs(between)):
                answer = "perhaps"
            elif answer == "missed" and _is_like(fate, between, scale, np.abs(second - first)):
                answer = f"shown as {branch.stability[k]}"
    return answer


def _is_window(diagram: ct.Diagram, value: float, fate: Fate, scale: np.ndarray) -> bool:
    """Whether a cycle lies in an irregular stretch, and within its envelope. Chaos has such windows without end."""
    for entry in diagram.irregular:
        least, most = (np.array(list(side.values())) for side in (entry.min, entry.max))
        slack = _IN_ENVELOPE * (most - least) + _SAME * np.maximum(np.abs(most), _LEAST_SIZE * scale)
        if entry.range[0] <= value <= entry.range[1]:
            return bool(((least - slack <= fate.low) & (fate.high <= most + slack)).all())
    return False


def _missed(specimen: Specimen, probes: list[Probe], diagram: ct.Diagram, marked: Marked) -> Iterator[Fault]:
    name, (low, high) = diagram.parameter, diagram.range
    suspects = []
    for values, fates in probes:
        value, oracle = values[name], Oracle(specimen, values)
        if any(abs(point.parameters[name] - value) < _AT_A_POINT * (high - low) for point in diagram.points()):
            continue
        for fate in fates:
            if fate.kind == "irregular":
                is_shown = any(entry.range[0] <= value <= entry.range[1] for entry in diagram.irregular)
                if not is_shown and oracle.stays_irregular(fate):
                    yield Fault("irregular motion missed", values, f"exponent {fate.lyapunov:.3g}")
            elif fate.kind in ("equilibrium", "cycle"):
                answer = _shown(diagram, value, fate, oracle.scale)
                is_window = fate.kind == "cycle" and _is_window(diagram, value, fate, oracle.scale)
                if answer == "perhaps" or (is_window and answer.startswith("shown as")):
                    suspects.append((values, fate, oracle.scale))  # in chaos, many cycles look much alike
                elif answer == "missed" and is_window:
                    yield Fault(WINDOW, values, _described(fate))
                elif answer != "stable":
                    yield Fault(f"stable {fate.kind} {answer}", values, _described(fate))
    marks = marked([values[name] for values, *_ in suspects]).points("UZ") if suspects else []
    for values, fate, scale in suspects:
        here = [mark for mark in marks if abs(mark.parameters[name] - values[name]) < _AT_A_POINT * (high - low)]
        alike = [mark for mark in here if _is_like(fate, _outline(mark), scale)]
        if not alike and fate.kind == "cycle" and _is_window(diagram, values[name], fate, scale):
            yield Fault(WINDOW, values, _described(fate))
        elif not any(mark.stable for mark in alike):
            yield Fault(f"stable {fate.kind} not at its mark", values, _described(fate))


def _described(fate: Fate) -> str:
    return f"period {fate.period:.6g}" if fate.period else " ".join(f"{x:.4g}" for x in fate.low)


def _false_sample(specimen: Specimen, branch: ct.Branch, index: int) -> Iterator[Fault]:
    """A sample that is called stable must be a stable solution, at its own parameter value."""
    if not branch.stable[index]:
        return
    where = {branch.parameter: float(branch.values[index])}
    oracle = Oracle(specimen, where)
    if branch.states is not None:
        if oracle.residual(branch.states[index]) > _RESIDUAL:
            yield Fault("false equilibrium", where)
        elif oracle.is_stable(branch.states[index]) is False:
            yield Fault("unstable equilibrium called stable", where)
        return
    cycle = branch.cycles[index]
    nodes = cycle(cycle.edges).T
    # The median, since a canard's repelling stretches cannot be simulated even across one interval.
    defect = np.median([oracle.defect(*piece) for piece in zip(nodes, nodes[1:], cycle.durations)])
    if defect > _DEFECT:
        yield Fault("false cycle", where, f"defect {defect:.1e}")
    elif (nodes[:, oracle.in_logs] >= 0).all():
        start = nodes[np.where(oracle.in_logs, nodes > 0, True).sum(axis=1).argmax()]  # where least has underflowed
        if oracle.is_clearly_unstable(start, cycle.period):
            yield Fault("unstable cycle called stable", where, f"period {cycle.period:.6g}")


def _false_points(specimen: Specimen, diagram: ct.Diagram) -> Iterator[Fault]:
    for point in diagram.points("LP", "BP", "H"):
        where = {diagram.parameter: point.parameters[diagram.parameter]}
        oracle, x = Oracle(specimen, where), _outline(point)[: len(specimen.equations)]
        values = oracle.eigenvalues(x)
        if values is None or point.eigenvalues is None:  # with no Jacobian there is no condition to check
            continue
        gap = np.abs(values - 1j * (point.omega or 0.0)).min()
        allowed = _CRITICAL * (point.omega or 1 / specimen.slow_time) + 1e-12 * np.abs(values).max()
        if oracle.residual(x) > _RESIDUAL or gap > allowed:
            yield Fault(f"false {point.kind}", where, f"residual {oracle.residual(x):.1e}, eigenvalue off by {gap:.1e}")


def unlabelled_changes(diagram: ct.Diagram, branch: ct.Branch, kinds: tuple[str, ...]) -> Iterator[Fault]:
    labelled = np.array([point.parameters[diagram.parameter] for point in diagram.points(*kinds)])
    known = np.flatnonzero(np.isin(branch.stability, ["stable", "unstable"]))
    for first, last in zip(known, known[1:]):
        if branch.stable[first] != branch.stable[last] and "non-smooth" not in branch.stability[first:last]:
            # A fold lies beyond both samples, by about a neighbouring step.
            around = branch.values[max(first - 1, 0) : last + 2]
            slack = np.ptp(around) + _RESIDUAL * np.ptp(diagram.range)
            middle = float(branch.values[first : last + 1].mean())
            if not (np.abs(labelled - middle) <= slack).any():
                yield Fault(f"{branch.kind} changes stability unlabelled", {diagram.parameter: middle})
