"""Bifurcation diagrams and region maps of ODE models. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError, SolveError
    from .explore.diagram import diagram, follow
    from .model.loading import catalogue, load_model
    from .model.model import Model
    from .results.loading import load_result

# Imported on first use: Numba takes half a second, and reading a model or a result does not need it.
_HOMES = {
    "errors": ("InputError", "SolveError"),
    "model.model": ("Model",),
    "model.loading": ("catalogue", "load_model"),
    "explore.diagram": ("diagram", "follow"),
    "explore.fixed": ("cycle", "equilibria"),
    "explore.regions": ("regions",),
    "explore.simulation": ("simulate",),
    "explore.portrait": ("portrait",),
    "plot.report": ("Report",),
    "results.diagram": ("Diagram",),
    "results.branch": ("Branch",),
    "results.point": ("Point",),
    "results.orbit": ("Cycle",),
    "results.equilibrium": ("Equilibrium",),
    "results.region_map": ("RegionMap",),
    "results.trajectory": ("Trajectory",),
    "results.portrait": ("Portrait",),
    "results.loading": ("load_result",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = ["InputError", "Model", "SolveError", "catalogue", "diagram", "follow", "load_model", "load_result"]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
