"""The model: equations, values and what is known about them, as plain data."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from ..errors import InputError, nearest_hint, unknown_name
from .delays import as_further_states, delays_in, state_of
from .derivatives import jacobian
from .graph import ZERO, entry, ordered
from .interpreter import Formulas
from .limits import MAX_STATES, SHOWN_NAME
from .names import match_name
from .sections import formula_of, formulas_of, interval_of, number_of, require_distinct_names, table_of
from .structure import EntryError, Structure, build_structure
from .totals import SAME_TOTAL, Total, moved_to, owned_totals


class Model:
    """A system of ODEs, or a map. Immutable: the `with_` methods return a changed copy.

    The arguments are the sections of a model file. `equations` maps each state to its time derivative, or `map` to
    its next value; `t` is the time, unless the model gives that name another meaning. `angles` gives the period of
    each state that lives on a circle; `forcing_period` that of the time, where it cannot be read from the equations.
    `ranges` gives the range to use when a parameter is varied without one; `meanings` describes names in words;
    `warnings` are repeated with every result. `initial_formulas` gives initial values that follow the parameters.
    `totals` names sums of states that the equations conserve. Each is a parameter, whose value is that of the initial
    state; setting it moves that state.
    In a formula, `delay(x, tau)` is x at the time t - tau.
    """

    auxiliary: frozenset[int] = frozenset()  # the states that are not the user's own, in a model that was lifted
    past: Mapping[int, tuple[int, int]] = MappingProxyType({})  # the states of ladders: which one's, and 1 if a voltage
    sources: Formulas  # with ladders: what each delays
    sketch: Structure | None = None  # with ladders: the equations with each delay as one state that trails its source

    def __init__(
        self,
        equations: Mapping[str, str] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
        initial: Mapping[str, float] | None = None,
        domain: Mapping[str, Sequence[float]] | None = None,
        presets: Mapping[str, Mapping[str, float]] | None = None,
        quantities: Mapping[str, str] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        meanings: Mapping[str, str] | None = None,
        name: str = "model",
        citation: str = "",
        ignore_case: bool = False,
        warnings: Sequence[str] = (),
        map: Mapping[str, str] | None = None,
        angles: Mapping[str, str | float] | None = None,
        forcing_period: str | float | None = None,
        initial_formulas: Mapping[str, str] | None = None,
        totals: Mapping[str, str] | None = None,
    ) -> None:
        if equations is not None and map is not None:
            raise InputError("give either [equations] or [map], not both")
        if map is not None and forcing_period is not None:
            raise InputError("a map has no forcing_period")
        if not (isinstance(name, str) and isinstance(citation, str) and isinstance(ignore_case, bool)):
            raise InputError("'name' and 'citation' must be text, and 'ignore_case' true or false")
        if isinstance(warnings, str) or not isinstance(warnings, Sequence):
            raise InputError("'warnings' must be a list of texts")
        self.name, self.citation, self.ignore_case = name, citation, ignore_case
        self.warnings = tuple(str(warning) for warning in warnings)
        self.is_map, heading = map is not None, "equations" if map is None else "map"
        self.equations = MappingProxyType(formulas_of(heading, equations if map is None else map))
        self.forcing_period = None if forcing_period is None else formula_of("", "forcing_period", forcing_period)
        self.definitions = MappingProxyType(formulas_of("definitions", definitions))
        self.quantities = MappingProxyType(formulas_of("quantities", quantities))
        self.totals = MappingProxyType(formulas_of("totals", totals))
        given = {key: number_of("parameters", key, value) for key, value in table_of("parameters", parameters).items()}
        self.parameters = MappingProxyType(given | {key: given.get(key, 0.0) for key in self.totals})
        self.states = tuple(self.equations)
        if not self.states:
            raise InputError("the model has no equations")
        if len(self.states) > MAX_STATES:
            raise InputError(f"the model has {len(self.states)} states; the limit is {MAX_STATES}")
        sections = ("parameters", "definitions", "quantities")
        require_distinct_names({heading: self.equations} | {section: getattr(self, section) for section in sections})

        settable = [*self.parameters, *self.states]
        self.initial = self._section("initial", initial, self.states, number_of)
        self.initial_formulas = self._section("initial_formulas", initial_formulas, self.states, formula_of)
        self.domain = self._section("domain", domain, self.states, interval_of)
        self.angles = self._section("angles", angles, self.states, formula_of)
        if bounded := next((name for name in self.angles if name in self.domain), None):
            raise EntryError("domain", bounded, "an angle lives on a circle, and has no bounds")
        self.ranges = self._section("ranges", ranges, list(self.parameters), interval_of)
        everything = [*settable, *self.definitions, *self.quantities]
        self.meanings = self._section("meanings", meanings, everything, lambda _, __, words: str(words))
        self.presets = MappingProxyType(
            {
                key: self._section(f"presets.{key}", values, settable, number_of)
                for key, values in table_of("presets", presets).items()
            }
        )
        self.structure = build_structure(
            tuple(self.equations.items()),
            tuple(self.parameters),
            tuple(self.definitions.items()),
            tuple(self.quantities.items()),
            tuple(self.angles.items()),
            self.forcing_period,
            heading,
            tuple(self.initial_formulas.items()),
            tuple(self.totals.items()),
        )
        self.initial = MappingProxyType(self._formula_values() | dict(self.initial))
        self._settle_totals({key: given[key] for key in self.totals if key in given})
        self.angle_periods()
        self._require_valid_lags()

    def _require_valid_lags(self) -> None:
        if not self.structure.has_delays:
            return
        delays = delays_in([*self.structure.equations, *self.structure.named.values()])
        lags = Formulas([delay.args[1] for delay in delays])(p=self.parameter_vector()).tolist()
        for delay, lag in zip(delays, lags):
            if not 0 <= lag < math.inf:
                fault = "negative" if lag < 0 else "undefined"
                raise InputError(f"the lag of {self.states[state_of(delay)]} is {fault}: {lag:g}")

    def _formula_values(self) -> dict[str, float]:
        """Of the initial formulas."""
        values = Formulas(list(self.structure.starts.values()))(p=self.parameter_vector()).tolist()
        return {name: number_of("initial_formulas", name, value) for name, value in zip(self.initial_formulas, values)}

    @functools.cached_property
    def conserved(self) -> dict[str, Total]:
        """The totals as graphs."""
        return owned_totals(self.structure.totals)

    def _totals_at_start(self) -> dict[str, float]:
        sums = Formulas(list(self.structure.totals.values()))(x=self.initial_vector(), p=self.parameter_vector())
        return {name: number_of("totals", name, value) for name, value in zip(self.totals, sums.tolist())}

    def _settle_totals(self, given: dict[str, float]) -> None:
        """Move the initial state to the totals that have a value, and read the others from it."""
        if not self.totals:
            return
        if self.is_map:
            raise InputError("a map has no [totals]")
        used = set(ordered([*self.structure.starts.values(), *self.structure.totals.values()]))
        for k, name in enumerate(self.parameters):
            if name in self.totals and entry("p", k) in used:
                raise EntryError("totals", name, "an initial formula or a total cannot use a total")
        self._totals_at_start()  # refuses one that is not finite
        before = self.initial_vector()
        after = moved_to(before, self.parameter_vector(), self.conserved, given)
        moved = {
            name: number_of("initial", name, new) for name, old, new in zip(self.states, before, after) if new != old
        }
        self.initial = MappingProxyType({**self.initial, **moved})
        self.parameters = MappingProxyType({**self.parameters, **self._totals_at_start(), **given})

    @classmethod
    def from_function(
        cls,
        rates: Callable[..., Any],
        initial: Mapping[str, Any] | Sequence[float] | np.ndarray,
        parameters: Mapping[str, Any] | None = None,
        **sections: Any,
    ) -> Model:
        """The model of a right-hand side `rates(t, y, *args)`, as `scipy.integrate.solve_ivp` takes it.

        The function is traced into formulas, which are then compared with it at random values.

        initial: the states by name, in the order of `y`. An array `u` stands for `u_0`, `u_1` and so on.
        parameters: the further arguments, by name or else in order. Each is a number, an array or a dict of those.
        sections: other arguments of `Model`, such as `domain`, `ranges`, `angles` and `name`.
        """
        from .readers.function.reader import traced_model  # few runs need it

        return traced_model(cls, rates, initial, parameters, sections)

    def angle_periods(self) -> dict[str, float]:
        """The period of each angle, at the model's values."""
        if not self.angles:
            return {}
        periods = Formulas(list(self.structure.angles.values()))(p=self.parameter_vector()).tolist()
        for name, period in zip(self.angles, periods):
            if not 0 < period < math.inf:
                raise EntryError("angles", name, f"the period must be a positive number, not {period:g}")
        return dict(zip(self.angles, periods))

    def _section(self, section: str, entries: Any, known: Sequence[str], convert: Any) -> Mapping[str, Any]:
        """A table whose keys are names defined elsewhere in the model."""
        checked, names = {}, dict.fromkeys(known)
        for key, value in table_of(section, entries).items():
            name = match_name(key, names, self.ignore_case)
            if name is None:
                raise EntryError(section, key, f"unknown name{nearest_hint(key[:SHOWN_NAME], known)}")
            checked[name] = convert(section, key, value)
        return MappingProxyType(checked)

    def resolve(self, name: str, what: str, known: Sequence[str]) -> str:
        """The name among `known` that the user means, or an error that offers the nearest."""
        found = match_name(str(name), known, self.ignore_case)
        if found is not None:
            return found
        for role, names in (("state", self.states), ("parameter", self.parameters), ("definition", self.definitions)):
            if name in names:
                advice = self._how_to_vary(name) if what == "parameter" else ""
                raise InputError(f"'{name}' is a {role}, not a {what}{advice}")
        raise unknown_name(what, str(name), known)

    def _how_to_vary(self, name: str) -> str:
        if self._is_constant(name):
            return f"; --set {name}=VALUE (with_values) makes it one"
        state = entry("x", self.states.index(name)) if name in self.states else None
        totals = [total for total, graph in self.structure.totals.items() if state in ordered([graph])]
        return f"; it counts towards {' and '.join(totals)}, which can be varied" if totals else ""

    def _is_constant(self, name: str) -> bool:
        """Whether a name is a definition in the parameters alone."""
        if name not in self.definitions:
            return False
        return all(item.value[0] == "p" for item in ordered([self.structure.named[name]]) if item.op == "entry")

    def _freed(self, names: Iterable[str]) -> Model:
        """A copy in which those of the names that are constant definitions are parameters."""
        values = {name: float(self.evaluate(name)) for name in names if self._is_constant(name)}
        if not values:
            return self
        definitions = {name: text for name, text in self.definitions.items() if name not in values}
        own = {**self.parameters, **{name: value if math.isfinite(value) else 0.0 for name, value in values.items()}}
        return _from_dict(self.to_dict() | {"definitions": definitions, "parameters": own})

    def to_dict(self) -> dict[str, Any]:
        """The arguments that build this model, as plain containers."""
        tables = ("parameters", "definitions", "initial", "domain", "quantities", "ranges", "meanings")
        optional = {"angles": dict(self.angles), "forcing_period": self.forcing_period}
        optional |= {"initial_formulas": dict(self.initial_formulas), "totals": dict(self.totals)}
        return {
            "name": self.name,
            "citation": self.citation,
            "ignore_case": self.ignore_case,
            "warnings": list(self.warnings),
            "presets": {key: dict(values) for key, values in self.presets.items()},
            "map" if self.is_map else "equations": dict(self.equations),
            **{table: dict(getattr(self, table)) for table in tables},
            **{key: value for key, value in optional.items() if value},
        }

    def _updated(self, section: str, what: str, known: Sequence[str], values: Mapping[str, Any]) -> Model:
        changes = {self.resolve(name, what, known): value for name, value in values.items()}
        if not changes:
            return self
        totals = {name: changes.pop(name) for name in self.totals if name in changes}
        sections = self.to_dict() | {section: {**getattr(self, section), **changes}}
        if section == "initial":
            sections["initial_formulas"] = {k: v for k, v in self.initial_formulas.items() if k not in changes}
        return self._rebuilt(sections, totals)

    def _rebuilt(self, sections: dict[str, Any], totals: Mapping[str, Any]) -> Model:
        """A changed copy, in which initial values have followed their formulas, and other totals the initial state."""
        if not (self.totals or self.initial_formulas):
            return _from_dict(sections)
        own = sections["parameters"]
        draft = _from_dict(sections | {"parameters": {k: v for k, v in own.items() if k not in self.totals}})
        old, new = self._formula_values(), draft._formula_values()
        moved = {name: new[name] + (draft.initial[name] - old[name]) for name in new if new[name] != old[name]}
        sections = sections | {"initial": {**draft.initial, **moved}}
        if moved:
            draft = _from_dict(sections | {"parameters": {k: v for k, v in own.items() if k not in self.totals}})
        changed = {k: v for k, v in draft._totals_at_start().items() if abs(v - own[k]) > SAME_TOTAL * abs(v)}
        return _from_dict(sections | {"parameters": {**own, **changed, **totals}})

    def at_state(self, state: Mapping[str, float]) -> Model:
        """A copy that starts from a state which it has reached. Totals still follow the initial formulas."""
        return self._rebuilt(self.to_dict() | {"initial": {**self.initial, **state}}, {})

    def with_parameters(self, /, **values: float) -> Model:
        """A copy with these parameter values. A value for the time `t` freezes it, as one more parameter."""
        return self._updated("parameters", "parameter", [*self.parameters, *self._time], values)

    @property
    def _time(self) -> list[str]:
        return ["t"] if self.structure.is_timed else []

    def with_initial(self, /, **values: float) -> Model:
        """A copy with these initial states."""
        return self._updated("initial", "state", self.states, values)

    def with_values(self, /, **values: float) -> Model:
        """A copy with these values, each a parameter or an initial state. A constant definition becomes a parameter."""
        if (freed := self._freed(values)) is not self:
            return freed.with_values(**values)
        settable = [*self.parameters, *self.states, *self._time]
        named = {self.resolve(name, "parameter or state", settable): value for name, value in values.items()}
        totals = {name: named.pop(name) for name in self.totals if name in named}
        for name in self.initial_formulas:  # whatever else uses a state's initial value follows it
            if name in named and self.initial_formulas[name] == f"{name}_initial" and f"{name}_initial" in settable:
                named[f"{name}_initial"] = named.pop(name)
        states = {name: named.pop(name) for name in self.states if name in named}
        changed = self.with_parameters(**named).with_initial(**states)
        settled = changed.with_parameters(**totals)
        if clash := next((name for name in states if settled.initial[name] != changed.initial[name]), None):
            raise InputError(f"{clash} and {', '.join(totals)} cannot both be set so; leave one to follow the other")
        return settled

    def with_preset(self, name: str) -> Model:
        """A copy with the values of a preset."""
        return self.with_values(**self.presets[self.resolve(name, "preset", list(self.presets))])

    def with_definitions(self, /, **formulas: str) -> Model:
        """A copy with these definitions rewritten: another functional response, say."""
        return self._updated("definitions", "definition", list(self.definitions), formulas)

    def warnings_for(self, varied: Sequence[str]) -> list[str]:
        """The model's own warnings, and those that its equations call for when these parameters are varied."""
        return [*self.warnings, *self._jump_warnings(varied), *self._angle_warnings()]

    def _angle_warnings(self) -> list[str]:
        periods = {self.states[i]: period for i, period in self.structure.like_angles.items()}
        return [
            f"{name} looks like an angle, as the equations repeat when it grows by "
            f"{abs(Formulas([period])(p=self.parameter_vector())[0]):.6g}; list it under [angles] to find rotations"
            for name, period in periods.items()
            if name not in self.angles and name not in self.domain
        ]

    def _jump_warnings(self, varied: Sequence[str]) -> list[str]:
        jumps = self.structure.jumps_with({list(self.parameters).index(name) for name in varied})
        if self.is_map:  # taking whole turns off an angle is no jump
            turns = list(self.structure.angles.values())
            jumps = [jump for jump in jumps if not (jump.op == "mod" and jump.args[1] in turns)]
        if not jumps:
            return []
        names = ", ".join(sorted({jump.op for jump in jumps}))
        return [f"the right-hand side may be discontinuous ({names}); a branch stops where it jumps"]

    def initial_vector(self) -> np.ndarray:
        """The initial state, shape (n,). A state given no value starts at 1, or inside its domain."""
        return np.array([self.initial.get(name, self._default_state(name)) for name in self.states])

    @property
    def own_states(self) -> tuple[str, ...]:
        """The states by the user's names. They come first."""
        return self.states

    def named_state(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.states, (x + 0.0).tolist()))

    def _default_state(self, name: str) -> float:
        low, high = self.domain.get(name, (-math.inf, math.inf))
        if low < 1 < high:
            return 1.0
        if math.isfinite(high - low):
            return (low + high) / 2
        return 2 * low if math.isfinite(low) else high - max(abs(high), 1)

    def parameter_vector(self) -> np.ndarray:
        """The parameter values, in order."""
        return np.array(list(self.parameters.values()), dtype=float)

    def _inputs(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        merged = dict(zip(self.states, self.initial_vector())) | dict(self.parameters) | dict.fromkeys(self._time, 0.0)
        merged |= {self.resolve(name, "parameter or state", list(merged)): value for name, value in values.items()}
        stacked = np.array(np.broadcast_arrays(*merged.values()), dtype=float)
        return {"x": stacked[: len(self.states)], "p": stacked[len(self.states) :], "t": stacked[-1:]}

    def rhs(self, /, **values: Any) -> dict[str, Any]:
        """Each state's rate, or its next value in a map, at the model's values and t = 0, changed by those given."""
        return dict(zip(self.states, self.structure.rhs(**self._inputs(values))))

    def jacobian(self, /, **values: Any) -> np.ndarray:
        """The exact Jacobian, shape (n, n), at the model's values, changed by the given ones."""
        n = len(self.states)
        entries = Formulas([row.get(j, ZERO) for row in jacobian(self.structure.equations) for j in range(n)])
        found = entries(**self._inputs(values))
        return found.reshape(n, n, *found.shape[1:])

    def evaluate(self, name: str, /, **values: Any) -> Any:
        """A quantity or definition at the model's values, changed by the given numbers or arrays."""
        graph = self.structure.named[self.resolve(name, "quantity", list(self.structure.named))]
        return Formulas([graph])(**self._inputs(values))[0]

    def evaluate_along(self, name: str, past: Callable[[Any], np.ndarray], times: Any, /, **values: Any) -> Any:
        """The same on a solution, whose states (n, times) at earlier times `past` gives."""
        graph = self.structure.named[name]
        inputs, delays = self._inputs(values | dict.fromkeys(self._time, times)), delays_in([graph])
        lags = Formulas([delay.args[1] for delay in delays])(p=inputs["p"])
        earlier = [past(times - lag)[state_of(delay)] for delay, lag in zip(delays, lags)]
        whole = Formulas(as_further_states([graph], delays, len(self.states)))
        return whole(**inputs | {"x": np.vstack([inputs["x"], *earlier])})[0]

    def __reduce__(self) -> tuple[Any, tuple[dict[str, Any]]]:
        return _from_dict, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.states == other.states and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.states)

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states)}; parameters {', '.join(self.parameters)}>"


def _from_dict(arguments: dict[str, Any]) -> Model:
    return Model(**arguments)
