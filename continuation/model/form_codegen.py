"""A derivative of the equations in given directions, as a function in LLVM's assembly language, for points in lanes."""

from collections.abc import Sequence

from .codegen import FUNCTION, LOOP_END, LOOP_START, free_of
from .graph import Node
from .lane_codegen import LaneWriter, VectorLibrary

DIRECTIONS = "uvw"
_AT_POINTS = ("x", *DIRECTIONS, "f")
_HEAD = "define void @{name}(i64 %count, double* %p, {arrays}, i64 %unused) nounwind {{\nstart:"


def form_source(form: Sequence[Node], width: int, library: VectorLibrary | None) -> str:
    """Source of a function that fills f at x, in the directions u, v and w. All are (count, n, width)."""
    writer, lanes = LaneWriter(width, library), f"<{width} x double>"
    writer.lines.append(_HEAD.format(name=FUNCTION, arrays=", ".join(f"{lanes}* %{name}.0" for name in _AT_POINTS)))
    writer.compute(free_of(_AT_POINTS, form))
    writer.begin_loop()
    writer.lines.append(LOOP_START.format(n=len(form)))
    writer.lines += [f"%{name} = getelementptr {lanes}, {lanes}* %{name}.0, i64 %row" for name in _AT_POINTS]
    writer.store("f", dict(enumerate(form)))
    return "\n".join([*writer.lines, LOOP_END, *writer.declarations, ""])
