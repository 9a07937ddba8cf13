"""A model's formulas, parsed and with every name tied to a state or a parameter."""

import functools
import graphlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..errors import InputError, nearest_hint
from .delays import NEUTRAL, LagError, delays_in, keeping_delays, with_delays_on_states
from .graph import Node, constant, entry, indices, ordered, substitute, symbol
from .interpreter import Formulas
from .limits import MAX_CHARACTERS, SHOWN_NAME
from .names import match_name
from .operations import JUMPING, KINKED
from .parser import ExpressionError, Parser
from .periodicity import dependence
from .removable import remove_singularities

Table = tuple[tuple[str, str], ...]  # (name, formula) pairs
TIME = entry("t", 0)
_SHOWN_LOOP = 10  # names of a circular definition, enough to find it


class EntryError(InputError):
    """A fault in one entry of a model. File readers turn its place into a line and column."""

    def __init__(self, section: str, key: str, reason: str, offset: int | None = None) -> None:
        column = "" if offset is None else f", column {offset + 1}"
        super().__init__(f"{f'[{section}] ' if section else ''}{key[:SHOWN_NAME]}{column}: {reason}")
        self.section, self.key, self.reason, self.offset = section, key, reason, offset

    def __reduce__(self) -> tuple[type, tuple[str, str, str, int | None]]:
        return EntryError, (self.section, self.key, self.reason, self.offset)


@dataclass(frozen=True, eq=False)
class Structure:
    """Graphs over the inputs "x" (states), "p" (parameters) and "t". Models that differ only in values share one."""

    equations: tuple[Node, ...]
    named: dict[str, Node]  # definitions and quantities
    angles: dict[str, Node] = field(default_factory=dict)  # their periods
    forcing_period: Node | None = None
    clock: frozenset[int] = frozenset()  # states that stand for the time; switches in these alone are smoothed out
    starts: dict[int, Node] = field(default_factory=dict)  # the initial values that are formulas, by state
    totals: dict[str, Node] = field(default_factory=dict)

    @functools.cached_property
    def rhs(self) -> Formulas:
        return Formulas(self.equations)

    @functools.cached_property
    def uses_all_states(self) -> bool:
        """Whether each state has a bearing on some equation."""
        return set(ordered(self.equations)).issuperset(entry("x", i) for i in range(len(self.equations)))

    @functools.cached_property
    def delays(self) -> tuple[Node, ...]:
        """Those of the equations."""
        return delays_in(self.equations)

    @functools.cached_property
    def has_delays(self) -> bool:
        """Whether any formula, a quantity included, has one."""
        return bool(self.delays or delays_in(list(self.named.values())))

    @functools.cached_property
    def lags(self) -> Formulas:
        return Formulas([delay.args[1] for delay in self.delays])

    @functools.cached_property
    def is_timed(self) -> bool:
        """Whether any formula, a quantity included, holds the time."""
        return uses_time([*self.equations, *self.named.values()])

    @functools.cached_property
    def like_angles(self) -> dict[int, Node]:
        """The states in which the equations are built of sines and cosines of one period, with that period."""
        waves = [item for item in ordered(self.equations) if item.op in ("sin", "cos", "tan")]
        found = {i: dependence(self.equations, entry("x", i)) for i in set().union(*(indices(w, "x") for w in waves))}
        return {i: found[i].periods[0] for i in sorted(found) if found[i].periods and not found[i].conditions}

    @functools.cached_property
    def jumps(self) -> tuple[Node, ...]:
        """The operations at which the right-hand side may be discontinuous."""
        return tuple(n for n in ordered(self.equations) if n.op in JUMPING and not self._is_smoothed(n))

    def _is_smoothed(self, switch: Node) -> bool:
        return bool(self.clock) and self.clock == indices(switch, "x")

    @functools.cached_property
    def has_corners(self) -> bool:
        """Whether the Jacobian may jump."""
        return bool(self.jumps) or any(n.op in KINKED and not self._is_smoothed(n) for n in ordered(self.equations))

    def jumps_with(self, parameters: set[int]) -> list[Node]:
        """The jumps that a change in the states or in these parameters can reach. Those in time alone do no harm."""
        return [j for j in self.jumps if indices(j, "x") or (indices(j, "p") & parameters and not uses_time([j]))]


def uses_time(roots: Sequence[Node]) -> bool:
    return TIME in ordered(roots)


def _unknown(name: str, known: dict[str, None]) -> str:
    if len(name) == 2 and set(name) <= known.keys():
        return f"unknown name '{name}'; for a product write {name[0]}*{name[1]}"
    return f"unknown name '{name[:SHOWN_NAME]}'{nearest_hint(name[:SHOWN_NAME], known)}"


def _parse(section: str, key: str, text: str, known: dict[str, None]) -> tuple[Node, dict[str, str]]:
    """A formula's graph, and the known name that each of its names stands for."""
    parser = Parser(text)
    try:
        graph = parser.parse()
    except ExpressionError as error:
        raise EntryError(section, key, str(error), error.offset) from None
    meanings = {}
    for name, offset in parser.names.items():
        meaning = match_name(name, known)
        if meaning is None:
            raise EntryError(section, key, _unknown(name, known), offset)
        meanings[name] = meaning
    return graph, meanings


@functools.lru_cache(maxsize=64)
def build_structure(
    equations: Table,
    parameters: tuple[str, ...],
    definitions: Table,
    quantities: Table,
    angles: Table = (),
    forcing_period: str | None = None,
    heading: str = "equations",
    starts: Table = (),
    totals: Table = (),
) -> Structure:
    """Parse and link a model's formulas. Definitions and quantities may come in any order."""
    texts = [text for _, text in equations + definitions + quantities + angles + starts + totals] + [
        forcing_period or ""
    ]
    if sum(map(len, texts)) > MAX_CHARACTERS:
        raise InputError(f"the formulas are longer than the limit of {MAX_CHARACTERS:,} characters")
    linked = {"pi": constant(math.pi), "t": TIME}
    linked |= {name: entry("x", i) for i, (name, _) in enumerate(equations)}
    linked |= {name: entry("p", i) for i, name in enumerate(parameters)}
    section = {name: "definitions" for name, _ in definitions} | {name: "quantities" for name, _ in quantities}
    known = dict.fromkeys([*list(linked)[2:], *section, "pi", "t"])
    parsed = {name: _parse(section[name], name, text, known) for name, text in definitions + quantities}

    def link(section: str, key: str, graph: Node, meanings: dict[str, str]) -> Node:
        (whole,) = substitute([graph], {symbol(name): linked[meaning] for name, meaning in meanings.items()})
        if not delays_in([graph]):
            return whole
        if heading == "map":
            raise EntryError(section, key, "a map has no delay; carry the earlier value in a further state")
        try:
            return with_delays_on_states(whole)
        except LagError as error:
            raise EntryError(section, key, str(error)) from None

    def read(section: str, key: str, text: str) -> Node:
        return link(section, key, *_parse(section, key, text, known))

    uses = {name: [used for used in meanings.values() if used in parsed] for name, (_, meanings) in parsed.items()}
    try:
        for name in graphlib.TopologicalSorter(uses).static_order():
            linked[name] = link(section[name], name, *parsed[name])
    except graphlib.CycleError as error:
        loop = error.args[1]
        if delays_in([parsed[name][0] for name in loop]):
            raise EntryError(section[loop[0]], loop[0], f"defined by its own past; {NEUTRAL}") from None
        raise EntryError(
            section[loop[0]], loop[0], f"defined in terms of itself: {' -> '.join(loop[:_SHOWN_LOOP])}"
        ) from None
    rhs = [read(heading, name, text) for name, text in equations]

    def fixed(section: str, key: str, text: str, what: str = "a period") -> Node:
        graph = read(section, key, text)
        if indices(graph, "x") or uses_time([graph]):
            raise EntryError(section, key, f"{what} can depend on parameters only")
        return graph

    turns = {name: fixed("angles", name, text) for name, text in angles}
    forcing = None if forcing_period is None else fixed("", "forcing_period", forcing_period)
    graphs = keeping_delays(remove_singularities, rhs + [linked[name] for name in parsed], len(rhs))
    return Structure(
        tuple(graphs[: len(rhs)]),
        dict(zip(parsed, graphs[len(rhs) :])),
        turns,
        forcing,
        starts={linked[name].value[1]: fixed("initial_formulas", name, text, "it") for name, text in starts},
        totals={name: read("totals", name, text) for name, text in totals},
    )
