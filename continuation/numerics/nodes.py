"""An orbit, and the model along it, with eight intervals side by side.

Outside the kernels an orbit's unknowns are one vector y: nodes (P, n) row by row, the N durations of the intervals,
and the k free parameters. Inside, it is packed in the same order, but each number is a set of lanes that holds a
group of eight intervals. The nodes of G groups make R = G(m + 1) + 1 rows, of which the last holds the far end in every
lane. One set for the parameters comes after the G for the durations. Spare lanes repeat the last interval.
"""

from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import Field, evaluate_lanes, helper, inlined, linearise_lanes
from .compiler.lanes import WIDTH, Lanes, aligned_empty, following, gather, load, scatter, spread, store, sum_of_lanes
from .compiler.model_code import in_lanes
from .compiler.simd import copy, fill


@dataclass(frozen=True, eq=False)
class Values(Bundle):
    """What is known at each node."""

    function: int  # the address of the model, compiled for lanes
    intervals: int
    size: int  # m + 1, the nodes of an interval
    stride: int  # entry (i, j) of a Jacobian is at i*stride + j, if it lies in the band
    in_use: np.ndarray  # (G, WIDTH): 1, and 0 in spare lanes
    y: np.ndarray  # packed
    f: np.ndarray  # (R, n, WIDTH)
    jacobian: np.ndarray  # (R, entries, WIDTH)
    sensitivity: np.ndarray  # (k, R, n, WIDTH)
    slope: np.ndarray  # (R, n, WIDTH): the polynomial's own time derivative
    weight: np.ndarray  # packed: one over the size of a change that matters
    mass: np.ndarray  # packed: the diagonal of the metric; zero in spare lanes
    scale: np.ndarray  # (n,)

    @property
    def node_count(self) -> int:
        """How many entries of y come before the durations."""
        return (self.intervals * self.size + 1) * len(self.scale)

    @property
    def durations(self) -> np.ndarray:
        return self.y[self.f.size : self.f.size + self.intervals]

    def by_interval(self, rows: np.ndarray, nodes: int | slice) -> np.ndarray:
        """An array (R, entries, WIDTH) at some nodes of each interval, as (N, nodes, entries) or (N, entries)."""
        chosen = rows[:-1].reshape(-1, self.size, *rows.shape[1:])[:, nodes]
        order = (0, 3, 1, 2) if chosen.ndim == 4 else (0, 2, 1)
        return np.ascontiguousarray(chosen.transpose(order)).reshape(-1, *chosen.shape[1:-1])[: self.intervals]

    def jacobians(self, field: Field, nodes: int | slice) -> np.ndarray:
        """Those at some nodes of each interval, as whole matrices."""
        n, entries = len(self.scale), self.by_interval(self.jacobian, nodes)
        if self.stride == n:
            return entries.reshape(*entries.shape[:-1], n, n)
        matrices, (i, j) = np.zeros((*entries.shape[:-1], n, n)), _band(n, field.lower, field.upper)
        matrices[..., i, j] = entries[..., i * self.stride + j]
        return matrices


def _band(n: int, lower: int, upper: int) -> tuple[np.ndarray, np.ndarray]:
    rows, offsets = np.arange(n).repeat(lower + upper + 1), np.tile(np.arange(-lower, upper + 1), n)
    inside = (rows + offsets >= 0) & (rows + offsets < n)
    return rows[inside], (rows + offsets)[inside]


def allocate(field: Field, intervals: int, m: int, n: int) -> Values:
    groups, stride = -(-intervals // WIDTH), min(n, field.lower + field.upper)
    rows, in_use = groups * (m + 1) + 1, np.zeros((groups, WIDTH))
    in_use.flat[:intervals] = 1.0
    y, weight, mass = aligned_empty(3, rows * n + groups + 1).reshape(3, -1)
    at_nodes, jacobian = aligned_empty(2 + len(field.free), rows, n), aligned_empty(rows, (n - 1) * stride + n)
    jacobian.fill(0.0)  # the model never writes its zeros
    f, slope, sensitivity = at_nodes[0], at_nodes[1], at_nodes[2:]
    function = in_lanes(field.address, stride)
    return Values(
        function, intervals, m + 1, stride, in_use, y, f, jacobian, sensitivity, slope, weight, mass, np.ones(n)
    )


@inlined
def first_duration(values: Values) -> int:
    """The set of lanes at which the nodes of a packed vector end."""
    return len(values.f) * len(values.scale)


@inlined
def duration(values: Values, g: int) -> Lanes:
    return load(values.y, first_duration(values) + g)


@inlined
def period(values: Values) -> float:
    total = spread(0.0)
    for g in range(len(values.in_use)):
        total += load(values.in_use, g) * duration(values, g)
    return sum_of_lanes(total)


@inlined
def at_far_end(values: Values, rows: np.ndarray, g: int, state: int) -> Lanes:
    """What an array laid out like the nodes holds where each interval of a group ends."""
    step = values.size * len(values.scale)
    return following(load(rows, g * step + state), load(rows, (g + 1) * step + state), values.intervals - g * WIDTH)


@inlined
def own_rate(values: Values, row: int, state: int) -> Lanes:
    """A diagonal entry of the Jacobian."""
    return load(values.jacobian, (row, state * (values.stride + 1)))


@helper
def pack(values: Values, vector: np.ndarray, packed: np.ndarray) -> None:
    n, intervals, nodes = len(values.scale), values.intervals, first_duration(values)
    step = values.size * n
    durations = intervals * step + n
    for g in range(len(values.in_use)):
        count = intervals - g * WIDTH
        for entry in range(step):
            store(packed, g * step + entry, gather(vector, g * WIDTH * step + entry, step, count))
        store(packed, nodes + g, gather(vector, durations + g * WIDTH, 1, count))
    for i in range(n):
        store(packed, nodes - n + i, spread(vector[durations - n + i]))
    fill(packed, 0.0, len(packed) - WIDTH, len(packed))
    copy(packed, len(packed) - WIDTH, vector, durations + intervals, len(values.sensitivity))


@helper
def unpack(values: Values, packed: np.ndarray, vector: np.ndarray) -> None:
    n, intervals, nodes = len(values.scale), values.intervals, first_duration(values)
    step = values.size * n
    durations = intervals * step + n
    for g in range(len(values.in_use)):
        for entry in range(step):
            scatter(vector, g * WIDTH * step + entry, step, intervals - g * WIDTH, load(packed, g * step + entry))
    for i in range(n):
        vector[durations - n + i] = packed[(nodes - n + i) * WIDTH]
    copy(vector, durations, packed, nodes * WIDTH, intervals)
    copy(vector, durations + intervals, packed, len(packed) - WIDTH, len(values.sensitivity))


@helper
def evaluate(field: Field, values: Values, with_jacobian: bool) -> None:
    """Call the model at every node of `values.y`."""
    for k in range(len(field.free)):
        field.parameters[field.free[k]] = values.y[len(values.y) - WIDTH + k]
    if with_jacobian:
        linearise_lanes(values.function, field, values.y, values.f, values.jacobian, values.sensitivity)
    else:
        evaluate_lanes(values.function, field, values.y, values.f)
