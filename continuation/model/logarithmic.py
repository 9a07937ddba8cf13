"""The equations in u = log|x|, for states that cannot cross zero.

u' = f/x is formed by cancelling x symbolically, so that it stays exact when x itself underflows.
"""

from collections.abc import Sequence

from .graph import ONE, ZERO, Node, entry, node, rewrite, substitute
from .removable import cofactor, factors, quotient

_Split = tuple[Node, Node]  # (k, rest) stands for |x|^k * rest


class _PowerSplitter:
    """Pulls the powers of one state's magnitude exp(u) out of expressions."""

    def __init__(self, u: Node) -> None:
        self.u = u
        self.splits: dict[Node, _Split] = {node("exp", u): (ONE, ONE)}

    def joined(self, exponent: Node, rest: Node) -> Node:
        return rest if exponent is ZERO else node("exp", exponent * self.u) * rest

    def lowered(self, exponent: Node, rest: Node) -> Node:
        """|x|^(exponent - 1)*rest. That power may overflow where another state underflows, so the two are merged."""
        above, below = factors(rest)
        if (exponent.op == "constant" and exponent.value >= 1) or all(factor.op != "exp" for factor in above):
            return self.joined(exponent - 1, rest)
        growth = sum((factor.args[0] for factor in above if factor.op == "exp"), (exponent - 1) * self.u)
        return quotient([node("exp", growth), *(factor for factor in above if factor.op != "exp")], below)

    def divided(self, expression: Node) -> Node:
        """expression/|x|."""
        if expression not in self.splits:
            return expression / node("exp", self.u)
        return self.lowered(*self.splits[expression])

    def visit(self, current: Node) -> Node:
        split = self._split(current) if any(argument in self.splits for argument in current.args) else None
        if split is None:
            return current
        if current.op == "power" and not _is_whole(current.args[1]):
            current = self.joined(*split)  # the derivative of x^alpha would be 0*inf once x underflows
        self.splits.setdefault(current, split)
        return current

    def _split(self, current: Node) -> _Split | None:
        parts = [self.splits.get(argument, (ZERO, argument)) for argument in current.args]
        (k, a), (j, b) = parts[0], parts[-1]
        match current.op:
            case "multiply":
                return k + j, a * b
            case "divide":
                return k - j, a / b
            case "negate":
                return k, -a
            case "abs":
                return k, node("abs", a)
            case "power" if j is ZERO:
                return k * b, a**b
            case "add" | "subtract" if k is not ZERO and j is not ZERO:
                if k is not j:
                    k, a, b = ONE, self.lowered(k, a), self.lowered(j, b)
                return k, a + b if current.op == "add" else a - b
        rest = cofactor(current)
        return None if rest is None else (k, a * rest)


def _is_whole(exponent: Node) -> bool:
    return exponent.op == "constant" and exponent.value.is_integer()


def in_logarithms(equations: Sequence[Node], signs: dict[int, Node]) -> list[Node]:
    """The equations for x = sign*exp(u) in each state that has a sign. The input "x" then holds u."""
    result = substitute(equations, {entry("x", i): sign * node("exp", entry("x", i)) for i, sign in signs.items()})
    for i in signs:
        splitter = _PowerSplitter(entry("x", i))
        result = rewrite(result, splitter.visit)
        result[i] = signs[i] * splitter.divided(result[i])
    return result
