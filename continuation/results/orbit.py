"""Solutions in time, as piecewise polynomials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..errors import unknown_name
from .hdf5 import Tree

_LARGEST_LOG = 700.0


def to_chart(states: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Stored values from states (..., n): log|state| where the sign is not 0, kept finite at zero."""
    return np.where(signs != 0, np.log(np.abs(states) + 1e-300), states)


def from_chart(nodes: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """States (..., n) from stored values: sign*exp(value) where the sign is not 0."""
    logged = signs.nonzero()[0].tolist()
    if signs.tolist() == [1] * len(signs):
        return np.exp(np.minimum(nodes, _LARGEST_LOG))
    states = np.array(nodes, dtype=float) if logged else nodes
    for k in logged:  # NumPy is slow along a short last axis
        sizes = np.exp(np.minimum(nodes[..., k], _LARGEST_LOG))
        states[..., k] = sizes if signs.item(k) > 0 else -sizes
    return states


@cache
def _lagrange(abscissae: tuple[float, ...]) -> np.ndarray:
    """One column per node: its Lagrange polynomial, in powers of 2t - 1."""
    return np.linalg.inv(np.vander(2 * np.array(abscissae) - 1, increasing=True))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """N polynomials of degree m, one after another from time 0.

    `nodes` (N*(m + 1) + 1, n) holds each one's values at the `abscissae` of its interval, then the very last value.
    A state whose entry in `signs` is not 0 is stored as log|x|.
    """

    states: tuple[str, ...]
    durations: np.ndarray
    nodes: np.ndarray
    abscissae: np.ndarray
    signs: np.ndarray

    @cached_property
    def edges(self) -> np.ndarray:
        edges = np.zeros(len(self.durations) + 1)
        self.durations.cumsum(out=edges[1:])
        return edges

    @cached_property
    def times(self) -> np.ndarray:
        """The times of the nodes, which crowd where the solution moves fast."""
        inner = self.edges[:-1, None] + self.durations[:, None] * self.abscissae
        return np.concatenate([inner.ravel(), self.edges[-1:]])

    @cached_property
    def values(self) -> np.ndarray:
        """The states at `times`, shape (len(times), n)."""
        return from_chart(self.nodes, self.signs)

    def finer_times(self, factor: int) -> np.ndarray:
        """So many times as many as there are nodes."""
        nodes = np.arange(len(self.nodes))
        return np.interp(np.arange(factor * nodes[-1] + 1) / factor, nodes, self.times)

    def finer_values(self, factor: int) -> np.ndarray:
        return self.at(self.finer_times(factor)).T

    def __getitem__(self, state: str) -> np.ndarray:
        """One state at `times`."""
        if state not in self.states:
            raise unknown_name("state", state, self.states)
        return self.values[:, self.states.index(state)]

    def at(self, t: Any) -> np.ndarray:
        """The states at a time or an array of times, shape (n,) + shape(t)."""
        return np.moveaxis(from_chart(self.stored_at(t), self.signs), -1, 0)

    def stored_at(self, t: Any) -> np.ndarray:
        """The same as stored, logarithms included, shape shape(t) + (n,)."""
        times, size = np.asarray(t, dtype=float), len(self.abscissae)
        interval = np.clip(np.searchsorted(self.edges, times, side="right") - 1, 0, len(self.durations) - 1)
        local = 2 * np.clip((times - self.edges[interval]) / self.durations[interval], 0, 1) - 1
        powers = np.vander(local.ravel(), size, increasing=True).reshape(*local.shape, size)
        basis = powers @ _lagrange(tuple(self.abscissae.tolist()))
        pieces = self.nodes[:-1].reshape(-1, size, len(self.states))[interval]
        first = pieces[..., :1, :]
        return first[..., 0, :] + np.einsum("...k,...kn->...n", basis, pieces - first)


@dataclass(frozen=True, eq=False)
class Cycle(Piecewise):
    """A periodic orbit. `cycle(t)` gives the states at any time, shape (n,) + shape(t).

    `multipliers` starts with the trivial 1; it is empty where they failed their check. `stable` is then still True or
    False if the growth of areas over one turn decides it, and otherwise None. Forced responses and the cycles of a map
    have no trivial multiplier. `winding` says how many turns each angle makes in one period.
    """

    extremes: np.ndarray  # (2, n)
    multipliers: np.ndarray
    stable: bool | None
    winding: dict[str, int] = field(default_factory=dict)
    smooth: bool = True  # False where there is no Jacobian, and some states nearby are attracted and others not

    @cached_property
    def period(self) -> float:
        return float(self.durations.sum())

    @property
    def is_discrete(self) -> bool:
        """Whether it is a cycle of a map. Its points are then `values[:-1]`, one to each unit of time."""
        return len(self.abscissae) == 1

    @property
    def min(self) -> dict[str, float]:
        return dict(zip(self.states, self.extremes[0].tolist()))

    @property
    def max(self) -> dict[str, float]:
        return dict(zip(self.states, self.extremes[1].tolist()))

    def __call__(self, t: Any) -> np.ndarray:
        turns, within = np.divmod(t, self.period)
        if not any(self.winding.values()):
            return self.at(within)
        rotates = [bool(self.winding.get(name)) for name in self.states]
        return self.at(within) + np.multiply.outer((self.nodes[-1] - self.nodes[0]) * rotates, turns)

    def __repr__(self) -> str:
        return f"<Cycle of period {self.period:.9g}, {stability_word(self.stable)}>"


def stability_word(stable: bool | None) -> str:
    return "unknown" if stable is None else "stable" if stable else "unstable"


STABILITY = ("unstable", "stable", "neutral", "unknown", "non-smooth")  # stored as the index


def cycle_stability(cycle: Cycle) -> str:
    if not cycle.smooth:
        return "non-smooth"
    return "neutral" if cycle.stable is None and len(cycle.multipliers) else stability_word(cycle.stable)


def cycles_to_tree(cycles: Sequence[Cycle]) -> Tree:
    """Cycles with their meshes laid end to end."""
    counts = [len(cycle.multipliers) for cycle in cycles]
    multipliers = np.zeros((len(cycles), max(counts)), complex)
    for row, cycle in zip(multipliers, cycles):
        row[: len(cycle.multipliers)] = cycle.multipliers
    return {
        "period": np.array([cycle.period for cycle in cycles]),
        "min": np.array([cycle.extremes[0] for cycle in cycles]),
        "max": np.array([cycle.extremes[1] for cycle in cycles]),
        "stability": np.array([STABILITY.index(cycle_stability(cycle)) for cycle in cycles], np.int8),
        "multipliers": multipliers,
        **({"multiplier_counts": np.array(counts)} if len(set(counts) - {0}) > 1 else {}),
        "signs": np.array([cycle.signs for cycle in cycles], np.int8),
        "abscissae": cycles[0].abscissae,
        "intervals": np.array([len(cycle.durations) for cycle in cycles]),
        "durations": np.concatenate([cycle.durations for cycle in cycles]),
        "nodes": np.concatenate([cycle.nodes for cycle in cycles]),
        **_windings(cycles),
    }


def _windings(cycles: Sequence[Cycle]) -> Tree:
    angles = [cycles[0].states.index(name) for name in cycles[0].winding]
    turns = [list(cycle.winding.values()) for cycle in cycles]
    return {"angles": np.array(angles), "winding": np.array(turns)} if angles else {}


def cycles_from_tree(states: tuple[str, ...], tree: Tree) -> list[Cycle]:
    counts, abscissae = tree["intervals"], tree["abscissae"]
    rows = counts * len(abscissae) + 1
    if tree["nodes"].shape != (rows.sum(), len(states)) or len(tree["durations"]) != counts.sum():
        raise ValueError("the orbits do not match their meshes")
    durations, nodes = np.split(tree["durations"], np.cumsum(counts)), np.split(tree["nodes"], np.cumsum(rows))
    cycles = []
    for k, code in enumerate(tree["stability"].tolist()):
        row = tree["multipliers"][k, : tree["multiplier_counts"][k] if "multiplier_counts" in tree else None]
        multipliers = row if STABILITY[code] != "unknown" and (row.any() or len(abscissae) == 1) else row[:0]
        extremes, stable = np.array([tree["min"][k], tree["max"][k]]), bool(code) if code < 2 else None
        winding = {states[i]: int(tree["winding"][k, j]) for j, i in enumerate(tree.get("angles", ()))}
        curve = states, durations[k], nodes[k], abscissae, tree["signs"][k]
        cycles.append(Cycle(*curve, extremes, multipliers, stable, winding, STABILITY[code] != "non-smooth"))
    return cycles
