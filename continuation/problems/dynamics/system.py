"""A model made ready for solving: conserved totals eliminated, states ordered, code compiled."""

import functools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.derivatives import along, jacobian
from ...model.graph import ZERO, Node, entry, substitute
from ...model.interpreter import Formulas
from ...model.lifts import Lifted
from ...model.logarithmic import in_logarithms
from ...model.model import Model
from ...model.structure import Structure
from ...numerics.compiler.jit import Field, linearise_points
from ...numerics.compiler.model_code import compile_field
from ...numerics.equilibrium import NewtonWork, newton_work
from ...numerics.spectrum import prepare_eigenvalues
from ...tracking.problem import ON_BOUND, Axis
from .discrete import images_and_displacement, kept_nonnegative
from .positivity import nonnegative_states
from .presence import ABSENT
from .structure_tests import Evaluate, conservation_laws, invariant_planes, perishable_states
from .symmetries import Symmetry, reflections, symmetries

_REORDER_FROM = 8  # states; below this a band saves nothing
_ABOUT = np.array([0.6, 1.0])  # of their scales: two sets of states, as a formula may vanish at one
IDLE = Axis("", -1.0, 1.0)  # a parameter that nothing depends on, for solving with none free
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
def _directions(free: tuple[int, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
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
def _shares(axis: int, count: int) -> np.ndarray:
    return np.mod(np.sqrt(2 + axis) * np.arange(1, count + 1), 1.0)


@functools.lru_cache(maxsize=64)
def _bench(equations: Equations, free: tuple[int, ...], _thread: int) -> Bench:
    n, count = len(equations.kept), equations.parameter_count + 1
    field = Field(equations.address((), ()), np.zeros(count), *_directions(free, count), *equations.bandwidths)
    return Bench(field, newton_work(n))


_equations = functools.lru_cache(maxsize=32)(Equations)


class System:
    """A model's equations with its values. Vectors x hold the kept states; `expand` gives the user's."""

    def __init__(
        self, model: Model, axes: Sequence[Axis] = (), reduce: bool = True, like: "System | None" = None
    ) -> None:
        """like: a system with these states first, whose populations are this one's."""
        assert not model.structure.delays, "a model with delays needs its ladders"
        self.model, self.axes = model, tuple(axes)
        self.names = list(model.parameters)
        self.effort = 0  # mesh intervals and time steps so far: a measure of work that, unlike time, repeats exactly
        self._latest_field: tuple[bytes, Field] | None = None
        guess, self._rates, images = model.initial_vector(), model.structure, tuple[Node, ...]()
        if model.is_map:
            following, self._rates = images_and_displacement(model.structure, model.states)
            images = following.equations
        laws = self._conservation_laws(guess) if reduce else {}
        if len(laws) == len(guess):
            raise InputError("every equation is zero, so there is nothing to solve")
        terms = {state: {j: -law[j] for j in np.flatnonzero(law).tolist() if j != state} for state, law in laws.items()}
        pattern = tuple((i, tuple(others)) for i, others in terms.items())
        self.equations = _equations(self._rates, len(self.names), pattern, images)
        self.kept = self.equations.kept
        self.n = len(self.kept)
        self.guess = guess[self.kept]
        self.on_circles = [k for k, i in enumerate(self.kept) if i in model.auxiliary - model.structure.clock]
        self.is_past = np.array([i in model.past for i in self.kept])
        self.is_own = np.array([i not in model.auxiliary for i in self.kept]) & ~self.is_past
        # For choosing how hard to search: a ladder's states are no harder than the oscillator that a delay amounts to.
        self.dimension = self.n - int(self.is_past.sum()) + 2 * bool(model.past)

        self.offset, self.expansion, extras = np.zeros(len(guess)), np.zeros((len(guess), self.n)), []
        self.expansion[self.kept, range(self.n)] = 1.0
        for state, law in laws.items():
            self.offset[state], self.expansion[state] = law @ guess, -law[self.kept]
            extras += [self.offset[state], *terms[state].values()]
        self.eliminated = list(laws)
        self.is_plain = self.kept == list(range(len(guess)))
        self.parameters = np.array([*model.parameters.values(), *extras, 0.0], float)

        self.free = tuple(self.index(axis.name) for axis in self.axes)

        # The states that can be absent: each on a plane of its own, and also together with others.
        self.invariant, self.perishable = self._populations(guess, like)
        periods = model.angle_periods() if model.is_map else {}  # the angles of a flow are lifted away
        self.periods = np.array([periods.get(model.states[i], 0.0) for i in self.kept])
        if periods:
            self.invariant, self.perishable = (
                flags & (self.periods == 0) for flags in (self.invariant, self.perishable)
            )
        self.low, self.high = np.array([model.domain.get(name, (-np.inf, np.inf)) for name in model.states]).T
        self.scale = np.array([abs(value) or 1.0 for value in self.guess.tolist()])  # until it is calibrated

    def _populations(self, guess: np.ndarray, like: "System | None") -> tuple[np.ndarray, np.ndarray]:
        if like is not None and like.kept[: self.n] == self.kept:
            return like.invariant[: self.n], like.perishable[: self.n]
        invariant = invariant_planes(lambda x: self.equations.rhs(x=x, p=self._varied(self.parameters, x)), self.guess)
        if all(invariant.tolist()):
            return invariant, invariant
        return invariant, invariant | perishable_states(self._full_rhs, guess, sorted(self.model.auxiliary))[self.kept]

    @property
    def scale(self) -> np.ndarray:
        return self._scale

    @scale.setter
    def scale(self, scale: np.ndarray) -> None:
        """A ladder's states share the scale of their source."""
        self._scale = scale
        if self.model.past:
            sizes = np.abs(self._sources(self.full_scale() * _ABOUT[:, None])).max(axis=0)
            self._scale = np.where(self.is_past, np.where(sizes > 0, sizes, 1.0), scale)

    def _sources(self, full: np.ndarray) -> np.ndarray:
        """At all the states (..., all): for each kept state, what its ladder delays."""
        ladders = [self.model.past.get(i, (0, 0))[0] for i in self.kept]
        return np.nan_to_num(self.model.sources(x=full.T, p=self.parameters).T, posinf=0.0, neginf=0.0)[..., ladders]

    def at_rest(self, x: np.ndarray) -> np.ndarray:
        """States (..., n) with the past of a system that has stood still in them."""
        if not self.model.past:
            return x
        is_voltage = [self.model.past.get(i, (0, 0))[1] for i in self.kept]
        return np.where(self.is_past, self._sources(self.expand(x)) * is_voltage, x)

    def own_part(self, vector: np.ndarray) -> np.ndarray:
        """A direction in all the states, less those of any ladders."""
        if self.is_plain and not self.model.past:
            return vector
        full = self.expansion @ vector
        full[list(self.model.past)] = 0.0
        return full

    def index(self, name: str) -> int:
        """A parameter's place in the vector. The last place is a spare, for `IDLE`."""
        return self.names.index(name) if name else len(self.parameters) - 1

    def _varied(self, parameters: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Parameters for each column of x, the free ones spread over their ranges."""
        values = parameters[:, None].repeat(x.shape[1], axis=1)
        for k, axis in enumerate(self.axes):
            values[self.index(axis.name)] = axis.low + _shares(k, x.shape[1]) * axis.width
        return values

    def _full_rhs(self, x: np.ndarray) -> np.ndarray:
        return self._rates.rhs(x=x, p=self._varied(self.model.parameter_vector(), x))

    def _conservation_laws(self, guess: np.ndarray) -> dict[int, np.ndarray]:
        rhs = self._full_rhs
        if not conservation_laws(rhs, guess, np.arange(len(guess))):  # the usual case, and quicker
            return {}
        # Eliminate large states, which lose no digits by it, and keep those that need logarithms.
        return conservation_laws(rhs, guess, np.lexsort((-np.abs(guess), invariant_planes(rhs, guess))))

    def symmetries(self, parameters: np.ndarray) -> list[Symmetry]:
        """They act on the user's states."""
        return symmetries(self._formulas_at(parameters), ~self.nonnegative)

    def has_reflection(self, parameters: np.ndarray) -> bool:
        """Whether some of the user's own states can change sign, and the equations stay as they are."""
        is_own = np.arange(len(self.low)) < len(self.model.own_states)
        return any(reflections(self._formulas_at(parameters), is_own))

    def _formulas_at(self, parameters: np.ndarray) -> Evaluate:
        return lambda x: self.model.structure.rhs(x=x, p=parameters[: len(self.names), None])

    def at(self, values: dict[str, float]) -> np.ndarray:
        """The parameter vector with some values changed."""
        parameters = self.parameters.copy()
        for name, value in values.items():
            parameters[self.index(name)] = value
        return parameters

    def on_totals(self, parameters: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The start of a trajectory, moved to the values that any varied totals have at these parameters."""
        if not (isinstance(self.model, Lifted) and self.model.held):
            return x
        return self.model.on_totals(self.expand(x), parameters)[self.kept]

    def stay_absent(self, parameters: np.ndarray, x: np.ndarray) -> bool:
        """Whether nothing flows into the perishable states that are zero at x."""
        absent = self.perishable & ~self.invariant & (x == 0)
        return not (absent.any() and (np.abs(self.equations.rhs(x=x, p=parameters)[absent]) > 0).any())

    def chart(self, parameters: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The sign of each state that cannot reach zero from x, and so can be held as a logarithm; 0 for the rest."""
        in_orthant = (x >= 0).all() and self.stay_absent(parameters, x)
        return (np.sign(x) * (self.perishable if in_orthant else self.invariant)).astype(np.int8)

    def field(
        self,
        parameters: np.ndarray,
        axes: Sequence[Axis] = (),
        signs: np.ndarray | None = None,
        decays: dict[int, float] | None = None,
        of_images: bool = False,
    ) -> Field:
        """What kernels need to call the model. It owns a copy of the parameters.

        The states in `decays` are taken out of the model, and decay at those rates. `of_images` asks for a map's F.
        With parameters alone, the field is shared, and must not be changed.
        """
        if axes or signs is not None or decays or of_images:
            return self._new_field(parameters, axes, signs, decays or {}, of_images)
        key, latest = parameters.tobytes(), self._latest_field
        if latest is None or latest[0] != key:
            latest = self._latest_field = key, self._new_field(parameters, (), None, {}, False)
        return latest[1]

    def bench(self, parameters: np.ndarray, free: tuple[int, ...] = ()) -> Bench:
        """This thread's own, for work at one point. Its field has these parameters only until the next call."""
        bench = _bench(self.equations, free, threading.get_ident())
        bench.field.parameters[:] = parameters
        return bench

    def _new_field(
        self,
        parameters: np.ndarray,
        axes: Sequence[Axis],
        signs: np.ndarray | None,
        decays: dict[int, float],
        of_images: bool,
    ) -> Field:
        free, directions = _directions(tuple(self.index(axis.name) for axis in axes), len(parameters))
        numbers = [] if signs is None else signs.tolist()
        address = self.equations.address(tuple(i for i, sign in enumerate(numbers) if sign), tuple(decays), of_images)
        numbers = [decays.get(i, sign) for i, sign in enumerate(numbers)]
        return Field(
            address, np.array(parameters.tolist() + numbers, float), free, directions, *self.equations.bandwidths
        )

    def expand(self, x: np.ndarray) -> np.ndarray:
        """The user's states from the kept ones, along the last axis."""
        return x if self.is_plain else x @ self.expansion.T + self.offset

    def named(self, x: np.ndarray) -> dict[str, float]:
        return self.model.named_state(self.expand(x))

    def full_scale(self) -> np.ndarray:
        """The scales of the user's states. They must not be changed in place."""
        if self.is_plain:
            return self.scale
        return np.maximum(np.abs(self.expansion) @ self.scale, np.abs(self.offset))

    def is_absent(self, x: np.ndarray) -> np.ndarray:
        """Which of the states (..., n) are zero, up to what a solve leaves."""
        return np.abs(x) < ABSENT * self.scale

    @functools.cached_property
    def nonnegative(self) -> np.ndarray:
        initial, own = self.model.initial_vector(), self.model.parameter_vector()
        if self.model.is_map:
            images = self.model.structure.rhs
            is_plain = np.array([name not in self.model.angles for name in self.model.states])
            return is_plain & kept_nonnegative(
                lambda x: images(x=x, p=self._varied(own, x)), initial, self.low, self.high
            )
        if self.model.sketch is not None:
            return self._of_sketch(lambda sketch, x: nonnegative_states(sketch, x, own, lambda y: self._varied(own, y)))
        return nonnegative_states(self.model.structure, initial, own, lambda x: self._varied(own, x))

    def _of_sketch(self, test: Callable[[Structure, np.ndarray], np.ndarray]) -> np.ndarray:
        """A flag for all the states, from a test of the sketch. A ladder does not keep signs, as a true past does."""
        sketch, count = self.model.sketch, len(self.model.own_states)
        assert sketch is not None
        initial = self.model.initial_vector()
        trailing = [initial[rate.args[0].value[1]] for rate in sketch.equations[count:]]
        return np.append(
            test(sketch, np.append(initial[:count], trailing))[:count], np.zeros(len(initial) - count, bool)
        )

    @functools.cached_property
    def can_die_out(self) -> np.ndarray:
        """The perishable states, and with delays those that can be absent together with their past."""
        if self.model.sketch is None:
            return self.perishable
        own = self.model.parameter_vector()
        found = self._of_sketch(
            lambda sketch, x: perishable_states(lambda y: sketch.rhs(x=y, p=self._varied(own, y)), x)
        )
        return self.perishable | found[self.kept]

    def is_physical(self, x: np.ndarray) -> np.ndarray:
        """Whether states (..., n) have nothing negative that the equations keep non-negative from the initial state."""
        full = self.expand(x)
        if full.ndim == 1 and min(full.tolist()) >= 0:  # the usual case, and quicker
            return np.True_  # type: ignore[return-value]
        negative = full < -ON_BOUND * self.full_scale()
        return ~(negative & self.nonnegative if negative.any() else negative).any(axis=-1)

    def inside(self, x: np.ndarray) -> np.ndarray:
        """Whether states (..., n) are in the domain, up to rounding."""
        full, slack = self.expand(x), ON_BOUND * self.full_scale()
        return ((full >= self.low - slack) & (full <= self.high + slack)).all(axis=-1)


def linearisation(field: Field, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At points x (count, n): f, the Jacobians (count, n, n) and the sensitivities (free parameters, count, n)."""
    count, n = x.shape
    f, jacobians, sensitivities = (
        np.empty((count, n)),
        np.zeros((count, n, n)),
        np.empty((max(len(field.free), 1), count, n)),
    )
    linearise_points(field, np.ascontiguousarray(x, dtype=float), f, jacobians, sensitivities)
    return f, jacobians, sensitivities
