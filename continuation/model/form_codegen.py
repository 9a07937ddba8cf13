"""A derivative of the equations in given directions, as a function in LLVM's assembly language, for points in lanes."""

from collections.abc import Sequence

from .codegen import FUNCTION
from .graph import Node, ordered
from .lane_codegen import LaneWriter, VectorLibrary

DIRECTIONS = "uvw"
_AT_POINTS = ("x", *DIRECTIONS, "f")
_HEAD = "define void @{name}(i64 %count, double* %p, {arrays}, i64 %unused) nounwind {{\nstart:"
_LOOP = """\
br label %point
point:
%k = phi i64 [0, %start], [%k.next, %point]
%row = mul i64 %k, {n}"""
_TAIL = """\
%k.next = add i64 %k, 1
%more = icmp slt i64 %k.next, %count
br i1 %more, label %point, label %end
end:
ret void
}"""


def _of_parameters_alone(roots: Sequence[Node]) -> list[Node]:
    found: dict[Node, None] = {}
    for current in ordered(roots):
        if current.value[0] == "p" if current.op == "entry" else all(argument in found for argument in current.args):
            found[current] = None
    return list(found)


def form_source(form: Sequence[Node], width: int, library: VectorLibrary | None) -> str:
    """Source of a function that fills f at x, in the directions u, v and w. All are (count, n, width), count > 0."""
    writer, lanes = LaneWriter(width, library), f"<{width} x double>"
    writer.lines.append(_HEAD.format(name=FUNCTION, arrays=", ".join(f"{lanes}* %{name}.0" for name in _AT_POINTS)))
    writer.compute(_of_parameters_alone(form))
    writer.begin_loop()
    writer.lines.append(_LOOP.format(n=len(form)))
    writer.lines += [f"%{name} = getelementptr {lanes}, {lanes}* %{name}.0, i64 %row" for name in _AT_POINTS]
    writer.store("f", dict(enumerate(form)))
    return "\n".join([*writer.lines, _TAIL, *writer.declarations, ""])
