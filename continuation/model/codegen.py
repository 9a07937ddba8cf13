"""Turning equations into one function in LLVM's assembly language, of a signature that all models share.

The source holds indices and numbers only: nothing that the user typed reaches it.
"""

import struct
from collections.abc import Sequence

from .derivatives import along, jacobian
from .graph import Node, ordered

FUNCTION = "field"
SPECIAL_PREFIX = "continuation_"  # before the names of the functions in `special`, which the loader provides

_HEAD = f"""\
define void @{FUNCTION}(i64 %count, {{number}}* %x.0, double* %p, double* %d, {{number}}* %f.0, {{number}}* %jacobian.0,
                   {{number}}* %sensitivity.0, i64 %with_derivatives) nounwind {{{{
start:"""
LOOP_START = """\
%any = icmp sgt i64 %count, 0
br i1 %any, label %point, label %end
point:
%k = phi i64 [0, %start], [%k.next, %next]
%row = mul i64 %k, {n}"""
_VALUES = """\
%square = mul i64 %k, {entries}
%x = getelementptr {number}, {number}* %x.0, i64 %row
%f = getelementptr {number}, {number}* %f.0, i64 %row"""
_DERIVATIVES = """\
%asked = icmp ne i64 %with_derivatives, 0
br i1 %asked, label %derivatives, label %next
derivatives:
%jacobian = getelementptr {number}, {number}* %jacobian.0, i64 %square
%sensitivity = getelementptr {number}, {number}* %sensitivity.0, i64 %row"""
LOOP_END = """\
br label %next
next:
%k.next = add i64 %k, 1
%more = icmp slt i64 %k.next, %count
br i1 %more, label %point, label %end
end:
ret void
}"""
_LARGEST_UNROLLED_POWER = 16  # beyond this, pow is as quick as the products and rounds less
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_PREDICATES = {"<": "olt", ">": "ogt", "<=": "ole", ">=": "oge", "==": "oeq", "!=": "une"}
# Any other operation without a case in `_operation` is the C library's function of the same name.
INTRINSICS = {"abs": "llvm.fabs.f64", "floor": "llvm.floor.f64", "ceil": "llvm.ceil.f64", "sqrt": "llvm.sqrt.f64"}


def literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


class Writer:
    """Writes the instructions of each node, once. A value is the name of a register, or a literal."""

    number, truth = "double", "i1"

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self.values: dict[Node, str] = {}

    def compute(self, roots: Sequence[Node]) -> None:
        for current in ordered(roots):
            if current not in self.values:
                self.values[current] = self._value(current)

    def begin_loop(self) -> None:
        """All that is free of the states has been computed."""

    def store(self, array: str, entries: dict[int, Node]) -> None:
        """Each entry is stored as soon as it is known, so that few values are alive at a time."""
        waiting: dict[Node, list[int]] = {}
        for offset, root in entries.items():
            waiting.setdefault(root, []).append(offset)
        for current in ordered(list(waiting)):
            if current not in self.values:
                self.values[current] = self._value(current)
            for offset in waiting.get(current, ()):
                value, address = self._operand(self.values[current]), self._address(array, offset)
                self.lines.append(f"store {self.number} {value}, {self.number}* {address}, align 8")

    def _emit(self, instruction: str) -> str:
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def _operand(self, value: str) -> str:
        """A value, as one of the type `number`."""
        return value

    def _address(self, array: str, offset: int) -> str:
        return self._emit(f"getelementptr {self.number}, {self.number}* %{array}, i64 {offset}")

    def _binary(self, instruction: str, a: str, b: str) -> str:
        return self._emit(f"{instruction} {self.number} {self._operand(a)}, {self._operand(b)}")

    def _choice(self, a: str, predicate: str, b: str, if_so: str, if_not: str) -> str:
        test = self._binary(f"fcmp {predicate}", a, b)
        return self._emit(f"select {self.truth} {test}, {self._typed(if_so, if_not)}")

    def _typed(self, *values: str) -> str:
        return ", ".join(f"{self.number} {self._operand(value)}" for value in values)

    def _declare(self, name: str, result: str, arguments: Sequence[str]) -> None:
        self.declarations[f"declare {result} @{name}({', '.join(arguments)}) nounwind readnone"] = None

    def _call(self, name: str, *arguments: str, order: int | None = None) -> str:
        """`order` is that of the derivative, for a function of `special` that takes one."""
        name, orders = INTRINSICS.get(name, name), [] if order is None else [f"i64 {order}"]
        self._declare(name, "double", ["double"] * len(arguments) + ["i64"] * len(orders))
        return self._emit(f"call double @{name}({', '.join([self._typed(*arguments), *orders])})")

    def _power(self, base: str, exponent: float) -> str:
        """Products and square roots where they can stand in for the much slower pow."""
        size, value = abs(exponent), base
        if size == 0.5:
            value = self._call("sqrt", base)
        elif size.is_integer() and 1 <= size <= _LARGEST_UNROLLED_POWER:
            for _ in range(int(size) - 1):
                value = self._binary("fmul", value, base)
        else:
            return self._call("pow", base, literal(exponent))
        return value if exponent > 0 else self._binary("fdiv", "1.0", value)

    def _value(self, current: Node) -> str:
        if current.op == "constant":
            return literal(current.value)
        if current.op == "entry":
            return self._emit(f"load {self.number}, {self.number}* {self._address(*current.value)}, align 8")
        arguments = [self.values[argument] for argument in current.args]
        if current.op == "power" and current.args[1].op == "constant":
            return self._power(arguments[0], current.args[1].value)
        if current.op in ("exprel", "sinc"):
            return self._call(SPECIAL_PREFIX + current.op, arguments[0], order=current.value)
        if current.op in _INSTRUCTIONS:
            return self._binary(_INSTRUCTIONS[current.op], *arguments)
        if current.op in _PREDICATES:
            return self._choice(arguments[0], _PREDICATES[current.op], arguments[1], "1.0", "0.0")
        return self._operation(current.op, arguments)

    def _operation(self, name: str, arguments: list[str]) -> str:
        """These agree with NumPy, also on NaN."""
        match name, arguments:
            case "negate", [a]:
                return self._emit(f"fneg {self._typed(a)}")
            case "delay", [a, _]:  # in a constant past
                return a
            case "power", [a, b]:
                return self._call("pow", a, b)
            case "chain", [slope, change]:
                return self._choice(change, "oeq", "0.0", "0.0", self._binary("fmul", slope, change))
            case "if", [condition, a, b]:
                return self._choice(condition, "une", "0.0", a, b)
            case "heav", [a]:
                return self._choice(a, "oge", "0.0", "1.0", "0.0")
            case "sign", [a]:
                return self._choice(a, "ogt", "0.0", "1.0", self._choice(a, "olt", "0.0", "-1.0", a))
            case (("min" | "max"), [a, b]):
                return self._choice(a, "uno", a, a, self._choice(a, "ole" if name == "min" else "oge", b, a, b))
            case "mod", [a, b]:
                rest = self._call("fmod", a, b)
                against = self._binary("fmul", rest, self._operation("sign", [b]))
                return self._choice(against, "olt", "0.0", self._binary("fadd", rest, b), rest)
            case "softplus", [a]:
                small = self._call("exp", self._operation("negate", [self._call("abs", a)]))
                return self._binary("fadd", self._operation("max", [a, "0.0"]), self._call("log1p", small))
            case "tanh_slope", [a, tanh]:
                return self._call(SPECIAL_PREFIX + name, a, tanh)
        return self._call(name, *arguments)


def free_of(groups: Sequence[str], roots: Sequence[Node]) -> list[Node]:
    """The nodes that depend on none of these groups of inputs, each after its arguments."""
    free: dict[Node, None] = {}
    for current in ordered(roots):
        varies = current.op == "entry" and current.value[0] in groups
        if not varies and all(argument in free for argument in current.args):
            free[current] = None
    return list(free)


def function_source(writer: Writer, number: str, equations: Sequence[Node], parameter_count: int, stride: int) -> str:
    """Like `field_source`, for states of the type `number`. Entry (i, j) of a Jacobian goes to i*stride + j."""
    n = len(equations)
    slopes = {i * stride + j: slope for i, row in enumerate(jacobian(equations)) for j, slope in row.items()}
    sensitivity = along(equations, "p", "d", parameter_count)
    writer.lines.append(_HEAD.format(number=number))
    writer.compute(free_of(["x"], [*equations, *slopes.values(), *sensitivity]))
    writer.begin_loop()
    writer.lines.append(LOOP_START.format(n=n) + "\n" + _VALUES.format(number=number, entries=(n - 1) * stride + n))
    writer.store("f", dict(enumerate(equations)))
    writer.lines.append(_DERIVATIVES.format(number=number))
    writer.store("jacobian", slopes)
    writer.store("sensitivity", dict(enumerate(sensitivity)))
    return "\n".join([*writer.lines, LOOP_END, *writer.declarations, ""])


def field_source(equations: Sequence[Node], parameter_count: int) -> str:
    """Source of a function that fills, for `count` points x of shape (count, n):

    f (count, n); and, if asked, the structurally nonzero entries of jacobian (count, n, n) and sensitivity
    (count, n), the derivative of f along the direction d in parameter space.
    """
    return function_source(Writer(), "double", equations, parameter_count, len(equations))
