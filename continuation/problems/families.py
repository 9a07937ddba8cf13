"""Which families of solutions a model has."""

from ..model.lifts import Lifted
from .cycles.family import Cycles
from .dynamics.line import Line
from .equilibria.family import Equilibria
from .family import Family

Families = dict[str, Family]  # by kind of branch, simplest first


def families_along(line: Line) -> Families:
    """The rarer families are imported when they are needed, which saves a short run some time."""
    model = line.system.model
    if model.is_map:
        from .maps.family import FixedPoints, MapCycles

        return {family.kind: family(line) for family in (FixedPoints, MapCycles)}
    if isinstance(model, Lifted) and model.clock:
        from .forced.family import Responses

        return {Responses.kind: Responses(line)}
    return {family.kind: family(line) for family in (Equilibria, Cycles)}
