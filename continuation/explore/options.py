"""Checking what the user asked for, before any long computation."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..model.model import Model
from ..tracking.loop import Controls
from ..tracking.problem import Axis

Vary = str | Sequence[str] | Mapping[str, Sequence[float] | None]
Marks = Mapping[str, float | Iterable[float]] | Iterable[float] | float | None

TOLERANCES = (1e-12, 1e-3)
_NARROWEST = 1e-9  # of its ends: a narrower range leaves too few digits to step through
_REACH = 10.0  # of a picked range, as a factor each way: a published constant is seldom known better than to a decade


def finite_number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def whole_number(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def worker_count(workers: Any) -> int:
    """By default, one for each core that this process may use."""
    if workers is not None:
        return whole_number(workers, "workers", 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tolerance(tol: Any) -> float:
    if not TOLERANCES[0] <= finite_number(tol, "tol") <= TOLERANCES[1]:
        raise InputError(f"tol must be between {TOLERANCES[0]:g} and {TOLERANCES[1]:g}, not {tol:g}")
    return float(tol)


def require_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {type(model).__name__}; use load_model for a name or a path")
    return model


def interval(name: str, bounds: Any) -> tuple[float, float]:
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError(f"the range of {name} must be a pair (low, high), not {bounds!r}")
    low, high = (finite_number(bound, f"each end of the range of {name}") for bound in bounds)
    if low >= high:
        raise InputError(f"the range {low:g}:{high:g} of {name} is empty; give the lower end first")
    if not _NARROWEST * max(abs(low), abs(high)) < high - low < math.inf:
        raise InputError(f"the range {low!r}:{high!r} of {name} cannot be resolved in double precision")
    return low, high


def _range_around(value: float) -> tuple[float, float]:
    """Keeps the value's sign, since a rate constant means nothing past zero. Zero has neither sign nor size."""
    low, high = sorted((value / _REACH, value * _REACH)) if value else (-1.0, 1.0)
    return low, high


def _stated_ranges(model: Model, vary: Vary) -> dict[str, Sequence[float] | None]:
    """Each varied parameter, with the range that the caller gives, or else the model."""
    ranges = vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary or ())
    named = {model.resolve(given, "parameter", list(model.parameters)): bounds for given, bounds in ranges.items()}
    return {name: model.ranges.get(name) if bounds is None else bounds for name, bounds in named.items()}


def range_warnings(model: Model, vary: Vary) -> list[str]:
    """A warning for each range that `axes_of` has to pick."""
    values = {name: model.parameters[name] for name, bounds in _stated_ranges(model, vary).items() if bounds is None}
    return [
        f"no range was given for {name}, so {':'.join(f'{end:g}' for end in _range_around(value))} was picked around "
        f"its value {value:g}; write {name}=LOW:HIGH to look elsewhere"
        for name, value in values.items()
    ]


def axes_of(model: Model, vary: Vary, count: int) -> list[Axis]:
    """The parameters to vary. One given without a range takes the model's, or else one around its value."""
    axes = [
        Axis(name, *interval(name, _range_around(model.parameters[name]) if bounds is None else bounds))
        for name, bounds in _stated_ranges(model, vary).items()
    ]
    if len(axes) != count:
        raise InputError(
            f"vary exactly {'one parameter' if count == 1 else 'two different parameters'}, not {len(axes)}"
        )
    return axes


def marks_of(model: Model, axis: Axis, marks: Marks) -> tuple[float, ...]:
    values: list[Any] = []
    for name, given in marks.items() if isinstance(marks, Mapping) else [(axis.name, () if marks is None else marks)]:
        if model.resolve(name, "parameter", list(model.parameters)) != axis.name:
            raise InputError(f"cannot mark {name}: the varied parameter is {axis.name}")
        values += given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for value in values:
        if not axis.low <= finite_number(value, "a mark") <= axis.high:
            raise InputError(f"the mark {axis.name}={value:g} is outside the range {axis.low:g}:{axis.high:g}")
    return tuple(sorted({float(value) for value in values}))


@dataclass(frozen=True)
class Options:
    """The settings of a diagram; see `diagram`."""

    tol: float = 1e-8
    marks: tuple[float, ...] = ()
    search: bool = True
    max_steps: int = 2000
    max_period: float | None = None
    max_doublings: int = 5
    max_branches: int = 30

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"tol": tolerance(self.tol), "search": bool(self.search)}
        for name, least in (("max_steps", 1), ("max_doublings", 0), ("max_branches", 1)):
            checked[name] = whole_number(getattr(self, name), name, least)
        if self.max_period is not None:
            checked["max_period"] = finite_number(self.max_period, "max_period")
            if self.max_period <= 0:
                raise InputError(f"max_period must be positive, not {self.max_period:g}")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def controls(self, bend: float) -> Controls:
        return Controls(self.tol, self.max_steps, self.marks, bend)

    def settings(self, axes: Sequence[Axis]) -> dict[str, Any]:
        """As stored with a result."""
        return {"vary": {axis.name: [axis.low, axis.high] for axis in axes}, **vars(self), "marks": list(self.marks)}
