"""A model's equations as the solvers call them: in the kept states, in a narrow band, and compiled."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.derivatives import along, jacobian
from ...model.graph import ZERO, Node, entry, substitute
from ...model.interpreter import Formulas
from ...model.logarithmic import in_logarithms
from ...model.structure import Structure
from ...numerics.compiler.jit import Field
from ...numerics.compiler.model_code import compile_field
from ...numerics.equilibrium import NewtonWork, newton_work
from ...numerics.spectrum import prepare_eigenvalues

_REORDER_FROM = 8  # states; below this a band saves nothing
Pattern = tuple[tuple[int, tuple[int, ...]], ...]  # each eliminated state, with the kept ones that it depends on
Variant = tuple[tuple[int, ...], tuple[int, ...], bool]  # the arguments of `Equations.address`


def _narrow_band_order(equations: Sequence[Node], kept: list[int]) -> list[int]:
    """The kept states, in the reverse Cuthill-McKee order (Cuthill and McKee, 1969) if that narrows the band."""
    if len(kept) < _REORDER_FROM:
        return kept
    coupled = np.eye(len(equations), dtype=bool)
    for i, row in enumerate(jacobian(equations)):
        coupled[i, list(row)] = True
    coupled = (coupled | coupled.T)[np.ix_(kept, kept)]

    def band(order: np.ndarray) -> int:
        return int(np.subtract(*np.nonzero(coupled[np.ix_(order, order)])).max())

    if band(np.arange(len(kept))) <= coupled.sum(axis=1).max() // 2:  # no order can do better
        return kept
    from scipy.sparse import csgraph, csr_matrix  # slow to import, and small models do without

    best = min(np.arange(len(kept)), csgraph.reverse_cuthill_mckee(csr_matrix(coupled), symmetric_mode=True), key=band)
    return [kept[k] for k in best]


def _multilinear_forms(nodes: Sequence[Node]) -> tuple[Formulas, Formulas]:
    second = along(along(nodes, "x", "u", len(nodes)), "x", "v", len(nodes))
    return Formulas(second), Formulas(along(second, "x", "w", len(nodes)))


@functools.lru_cache(maxsize=64)
def free_directions(free: tuple[int, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The members of a `Field` that say which of so many parameters are free."""
    directions = np.zeros((len(free) + 1, count))
    directions[range(len(free)), free] = 1.0
    return np.array(free, dtype=np.intp), directions


class Bench(NamedTuple):
    """A field and work arrays. Setting them up would cost more than a solve at one point."""

    field: Field
    newton: NewtonWork


class Equations:
    """The equations in the kept states. Each eliminated state is a total plus multiples of kept ones, and those
    numbers follow the model's parameters, so that all totals share one compiled function.

    For a map, `nodes` are its displacement F(x) - x, and `images` are F.
    """

    def __init__(self, structure: Structure, parameter_count: int, pattern: Pattern, images: Sequence[Node]) -> None:
        replacements = {}
        for state, others in pattern:
            total = entry("p", parameter_count)
            for k, other in enumerate(others, start=parameter_count + 1):
                total = total + entry("p", k) * entry("x", other)
            replacements[entry("x", state)] = total
            parameter_count += 1 + len(others)
        reduced = substitute(structure.equations, replacements)
        self.kept = _narrow_band_order(reduced, [i for i in range(len(reduced)) if entry("x", i) not in replacements])
        renumbered = {entry("x", old): entry("x", new) for new, old in enumerate(self.kept)}
        self.nodes = substitute([reduced[i] for i in self.kept], renumbered)
        self.images = substitute(substitute([images[i] for i in self.kept], replacements), renumbered) if images else []
        self.parameter_count = parameter_count
        self.clock = {self.kept.index(i) for i in structure.clock}
        prepare_eigenvalues(len(self.kept))
        offsets = [i - j for i, row in enumerate(jacobian(self.nodes)) for j in row] + [0]
        self.bandwidths = max(offsets), -min(offsets)
        self.rhs = Formulas(self.nodes)
        self._addresses: dict[Variant, int] = {}
        self._forms: dict[int, tuple[Formulas, Formulas]] = {}

    def address(self, logged: tuple[int, ...], removed: tuple[int, ...], of_images: bool = False) -> int:
        """The compiled function, in the logarithms of some states, and with others left only to decay on their own.

        A number per state follows the parameters and the spare: its sign, so that one function serves every
        orthant, or its rate of decay.
        """
        variant = logged, removed, of_images
        if variant not in self._addresses:
            self._addresses[variant] = compile_field(self._nodes_of(*variant), self.parameter_count)
        return self._addresses[variant]

    def _nodes_of(self, logged: tuple[int, ...], removed: tuple[int, ...], of_images: bool) -> list[Node]:
        numbers = [entry("p", self.parameter_count + 1 + i) for i in range(len(self.nodes))]
        nodes = substitute(self.images if of_images else self.nodes, {entry("x", i): ZERO for i in removed})
        for i in removed:
            nodes[i] = -numbers[i] * entry("x", i)
        return in_logarithms(nodes, {i: numbers[i] for i in logged})

    def forms_at(self, address: int) -> tuple[Formulas, Formulas]:
        """`higher_derivatives` of the function at an address, which take its parameters."""
        if address not in self._forms:
            self._forms[address] = _multilinear_forms(self._nodes_of(*self.variant_at(address)))
        return self._forms[address]

    def variant_at(self, address: int) -> Variant:
        """The arguments for which `address` gave this one."""
        return next(variant for variant, own in self._addresses.items() if own == address)

    @functools.cached_property
    def higher_derivatives(self) -> tuple[Formulas, Formulas]:
        """The multilinear forms B(u, v) and C(u, v, w)."""
        return _multilinear_forms(self.nodes)


@functools.lru_cache(maxsize=64)
def bench_for(equations: Equations, free: tuple[int, ...], _thread: int) -> Bench:
    n, count = len(equations.kept), equations.parameter_count + 1
    field = Field(equations.address((), ()), np.zeros(count), *free_directions(free, count), *equations.bandwidths)
    return Bench(field, newton_work(n))
