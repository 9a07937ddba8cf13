"""Evaluating expression graphs with NumPy, for work too light to be worth compiling."""

import cmath
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import itemgetter, mul
from typing import Any

import numpy as np

from .graph import Node, ordered
from .operations import OPERATIONS

# The slot of a result, the operation, and the slots of its two arguments; or what picks its arguments, and None.
_Step = tuple[int, Callable[..., Any], Any, int | None]
_Entry = tuple[int, str, int]  # a slot, and the group and index of its input


def _step(target: int, item: Node, sources: list[int]) -> _Step:
    evaluate, first = OPERATIONS[item.op].evaluate, sources[0]
    if len(sources) == 2:
        return target, evaluate, first, sources[1]
    function = evaluate if item.value is None else lambda argument: evaluate(argument, item.value)
    return target, function, itemgetter(*sources) if len(sources) > 1 else itemgetter(slice(first, first + 1)), None


def _hasty(step: _Step) -> _Step:
    """A `chain` as a plain product. That is far quicker, and differs only where it gives a NaN."""
    return (step[0], mul, step[2], step[3]) if step[1] is OPERATIONS["chain"].evaluate else step


def _run(steps: list[_Step], values: list[Any]) -> None:
    for target, function, first, second in steps:
        values[target] = function(*first(values)) if second is None else function(values[first], values[second])


class _Stages:
    """The work that some groups of inputs settle alone, and the rest."""

    def __init__(self, order: list[Node], entries: list[_Entry], steps: list[_Step], groups: tuple[str, ...]) -> None:
        later: set[Node] = set()
        for item in order:
            if (item.op == "entry" and item.value[0] not in groups) or not later.isdisjoint(item.args):
                later.add(item)
        self.first_entries = [entry for entry in entries if order[entry[0]] not in later]
        self.later_entries = [entry for entry in entries if order[entry[0]] in later]
        self.first_steps = [step for step in steps if order[step[0]] not in later]
        self.later_steps = [_hasty(step) for step in steps if order[step[0]] in later]
        needed = {argument for item in later for argument in item.args} - later
        self.handed_on = [slot for slot, item in enumerate(order) if item in needed]


class Formulas:
    """Expressions ready to evaluate.

    Call with one array per input group, its first axis running over the entries. Further axes broadcast, and the
    result has shape (len(roots), ...).
    """

    def __init__(self, roots: Sequence[Node]) -> None:
        self._order = order = ordered(roots)
        slot = {current: k for k, current in enumerate(order)}
        self._constants = [np.float64(n.value) if n.op == "constant" else None for n in order]
        self._entries = [(slot[n], n.value[0], n.value[1]) for n in order if n.op == "entry"]
        self._steps = [_step(slot[n], n, [slot[a] for a in n.args]) for n in order if n.args]
        self._hasty_steps = list(map(_hasty, self._steps)) if any(n.op == "chain" for n in order) else None
        self._results = [slot[root] for root in roots]
        self._stages: dict[tuple[str, ...], _Stages] = {}

    def __call__(self, **inputs: np.ndarray) -> np.ndarray:
        shapes = {vector.shape[1:] for vector in inputs.values()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        result = np.empty((len(self._results), *shape), dtype=np.result_type(float, *inputs.values()))
        with np.errstate(all="ignore"):
            if self._hasty_steps is None or cmath.isnan(self._filled(result, self._hasty_steps, inputs).sum()):
                self._filled(result, self._steps, inputs)
        return result

    def _filled(self, result: np.ndarray, steps: list[_Step], inputs: dict[str, np.ndarray]) -> np.ndarray:
        values = self._values(self._entries, steps, inputs)
        for row, source in enumerate(self._results):
            result[row] = values[source]
        return result

    def _values(self, entries: list[_Entry], steps: list[_Step], inputs: dict[str, np.ndarray]) -> list[Any]:
        values: list[Any] = self._constants.copy()
        for target, group, index in entries:
            values[target] = inputs[group][index]
        _run(steps, values)
        return values

    def at(self, **place: np.ndarray) -> Callable[..., list[Any]]:
        """For formulas that are linear in each of the other groups: a function of those, from lists to a list.

        `place` holds real vectors. What depends on them alone is computed once.
        """
        if (stages := self._stages.get(groups := tuple(place))) is None:
            stages = self._stages[groups] = _Stages(self._order, self._entries, self._steps, groups)
        with np.errstate(all="ignore"):
            values = self._values(stages.first_entries, stages.first_steps, place)
        for slot in stages.handed_on:
            values[slot] = float(values[slot])

        def along(**directions: Sequence[complex]) -> list[Any]:
            for target, group, index in stages.later_entries:
                values[target] = directions[group][index]
            with suppress(ArithmeticError):  # plain numbers raise where NumPy's turn infinite
                _run(stages.later_steps, values)
                result = [complex(values[source]) for source in self._results]
                if not cmath.isnan(sum(result)):
                    return result
            return self(**place, **{group: np.array(way) for group, way in directions.items()}).tolist()

        return along
