"""The function of `codegen` again, for several points at once, one to each lane of a vector."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .codegen import INTRINSICS, SPECIAL_PREFIX, Writer, function_source, literal
from .graph import Node

_SERIES_BELOW, _SERIES_TERMS = (
    0.5,
    15,
)  # the last term is below rounding; beyond, a first derivative loses under a digit
_LANE_BY_LANE = """\
define internal {lanes} @{name}({parameters}) nounwind noinline {{
start:
br label %lane
lane:
%k = phi i32 [0, %start], [%k.next, %lane]
%before = phi {lanes} [zeroinitializer, %start], [%after, %lane]
{extractions}
%value = call double @{function}({arguments})
%after = insertelement {lanes} %before, double %value, i32 %k
%k.next = add i32 %k, 1
%more = icmp slt i32 %k.next, {width}
br i1 %more, label %lane, label %end
end:
ret {lanes} %after
}}"""


class VectorLibrary(NamedTuple):
    width: int  # of its vectors: all the lanes, or half of them
    symbol: Callable[[str, int], str | None]  # its name for a C function of so many arguments, if it has one


def _vector(width: int, element: str = "double") -> str:
    return f"<{width} x {element}>"


class LaneWriter(Writer):
    """What is free of the states stays a single number, and is spread over the lanes where it is used."""

    def __init__(self, width: int, library: VectorLibrary | None) -> None:
        super().__init__()
        self.width, self.library = width, library
        self._in_lanes: dict[str, str] = {}

    def begin_loop(self) -> None:
        self.number, self.truth = _vector(self.width), _vector(self.width, "i1")

    def _emit(self, instruction: str) -> str:
        register = super()._emit(instruction)
        if self.number != "double":
            self._in_lanes[register] = register
        return register

    def _shuffled(self, kind: str, first: str, second: str, lanes: Sequence[int]) -> str:
        order = f"{_vector(len(lanes), 'i32')} <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        return self._emit(f"shufflevector {kind} {first}, {kind} {second}, {order}")

    def _operand(self, value: str) -> str:
        if self.number == "double":
            return value
        if value not in self._in_lanes:
            first = self._emit(f"insertelement {self.number} undef, double {value}, i32 0")
            self._in_lanes[value] = self._shuffled(self.number, first, "undef", [0] * self.width)
        return self._in_lanes[value]

    def _call(self, name: str, *arguments: str, order: int | None = None) -> str:
        if self.number == "double":
            return super()._call(name, *arguments, order=order)
        operands = [self._operand(argument) for argument in arguments]
        if name in INTRINSICS:
            return self._invoke(INTRINSICS[name].replace(".f64", f".v{self.width}f64"), self.number, operands)
        if name == SPECIAL_PREFIX + "exprel" and order in (0, 1):
            return self._exprel_slope(*operands) if order else self._exprel(*operands)
        if self.library is not None and (symbol := self.library.symbol(name, len(operands))):
            return self._from_library(symbol, self.library.width, operands)
        return self._lane_by_lane(name, operands, order)

    def _invoke(self, function: str, kind: str, operands: Sequence[str]) -> str:
        self._declare(function, kind, [kind] * len(operands))
        return self._emit(f"call {kind} @{function}({', '.join(f'{kind} {operand}' for operand in operands)})")

    def _from_library(self, symbol: str, width: int, operands: Sequence[str]) -> str:
        if width == self.width:
            return self._invoke(symbol, self.number, operands)
        halves = []
        for lanes in (range(width), range(width, 2 * width)):
            parts = [self._shuffled(self.number, operand, "undef", lanes) for operand in operands]
            halves.append(self._invoke(symbol, _vector(width), parts))
        return self._shuffled(_vector(width), halves[0], halves[1], range(self.width))

    def _lane_by_lane(self, function: str, operands: Sequence[str], order: int | None) -> str:
        places, orders = range(len(operands)), [] if order is None else [f"i64 {order}"]
        name = f"each.{function}.{order or 0}"
        self._declare(function, "double", ["double"] * len(places) + ["i64"] * len(orders))
        definition = _LANE_BY_LANE.format(
            lanes=self.number,
            width=self.width,
            name=name,
            function=function,
            parameters=", ".join(f"{self.number} %all{k}" for k in places),
            extractions="\n".join(f"%one{k} = extractelement {self.number} %all{k}, i32 %k" for k in places),
            arguments=", ".join([*(f"double %one{k}" for k in places), *orders]),
        )
        self.declarations[definition] = None
        return self._emit(f"call {self.number} @{name}({self._typed(*operands)})")

    def _exprel(self, x: str) -> str:
        return self._choice(x, "une", "0.0", self._binary("fdiv", self._call("expm1", x), x), "1.0")

    def _exprel_slope(self, x: str) -> str:
        """Lanes cannot branch, so each gets both the series and the closed form."""
        series = "0.0"
        for k in reversed(range(_SERIES_TERMS)):
            series = self._binary("fadd", self._binary("fmul", series, x), literal(1 / (math.factorial(k) * (k + 2))))
        growth = self._call("exp", x)
        value = self._binary("fdiv", self._binary("fsub", growth, "1.0"), x)
        closed = self._binary("fdiv", self._binary("fsub", growth, value), x)
        return self._choice(self._call("abs", x), "olt", literal(_SERIES_BELOW), series, closed)


def lanes_source(
    equations: Sequence[Node], parameter_count: int, stride: int, width: int, library: VectorLibrary | None
) -> str:
    """Each state and result has `width` lanes. Entry (i, j) of a Jacobian goes to i*stride + j, which suits a band."""
    return function_source(LaneWriter(width, library), _vector(width), equations, parameter_count, stride)
