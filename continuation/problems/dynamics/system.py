"""A model made ready for solving: its values, conserved totals, scales and populations."""

import functools
import threading
from collections.abc import Callable, Sequence

import numpy as np

from ...errors import InputError
from ...model.graph import Node
from ...model.lifts import Lifted
from ...model.model import Model
from ...model.structure import Structure
from ...numerics.compiler.jit import Field, linearise_points
from ...tracking.problem import ON_BOUND, Axis
from .discrete import images_and_displacement, kept_nonnegative
from .equations import Bench, Equations, bench_for, free_directions
from .positivity import nonnegative_states
from .presence import ABSENT
from .structure_tests import Evaluate, conservation_laws, invariant_planes, perishable_states
from .symmetries import Symmetry, reflections, symmetries

_ABOUT = np.array([0.6, 1.0])  # of their scales: two sets of states, as a formula may vanish at one
IDLE = Axis("", -1.0, 1.0)  # a parameter that nothing depends on, for solving with none free


@functools.lru_cache(maxsize=64)
def _shares(axis: int, count: int) -> np.ndarray:
    return np.mod(np.sqrt(2 + axis) * np.arange(1, count + 1), 1.0)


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
        bench = bench_for(self.equations, free, threading.get_ident())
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
        free, directions = free_directions(tuple(self.index(axis.name) for axis in axes), len(parameters))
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
