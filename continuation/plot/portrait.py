"""Drawing portraits and trajectories."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..results.orbit import cycle_stability
from ..results.portrait import Portrait
from ..results.trajectory import Trajectory
from . import style

_PATHS = {
    "trajectory": {"color": "#444444", "linewidth": 0.8, "zorder": 3},
    "unstable manifold": {"color": style.VERMILION, "linewidth": 1.0, "zorder": 3.2},
    "stable manifold": {"color": style.SKY, "linewidth": 1.3, "zorder": 3.1},
    "separatrix": {"color": style.PURPLE, "linewidth": 1.6, "zorder": 3.3},
    "loop": {"color": style.BLACK, "linewidth": 2.4, "zorder": 4.5, "clip_on": False},
}
_NULLCLINES = (style.GREEN, style.ORANGE)
_BASIN: dict[str, Any] = {"facecolor": style.PURPLE, "alpha": 0.16, "linewidth": 0}
_SHAPES = {"focus": "o", "node": "s", "saddle": "X", "saddle-focus": "P", "non-hyperbolic": "^", "non-smooth": "D"}
_MOST_SERIES = 12


def _flow_and_nullclines(portrait: Portrait, ax: Any) -> list[Any]:
    (across, up), handles = portrait.window, []
    # A hair inside the window, so that an invariant axis is not taken for the nullcline's only branch.
    x, y = (np.linspace(low + 1e-6 * (high - low), high, 241) for low, high in portrait.window.values())
    rates = {
        name: np.ma.masked_invalid(rate)
        for name, rate in portrait.model.rhs(**{across: x[None], up: y[:, None]}).items()
    }
    ax.streamplot(x, y, rates[across], rates[up], color="#c4c4c4", density=0.75, linewidth=0.5, arrowsize=0.7, zorder=1)
    for name, colour in zip((across, up), _NULLCLINES):
        if rates[name].count() and rates[name].min() < 0 < rates[name].max():
            ax.contour(
                x, y, rates[name], [0], colors=colour, linewidths=1.1, linestyles=[(0, (5, 1.5, 1, 1.5))], zorder=2
            )
            handles.append(
                Line2D([], [], color=colour, linewidth=1.1, linestyle="-.", label=f"{style.symbol(name)} nullcline")
            )
    return handles


def _arrow(ax: Any, points: np.ndarray, colour: str) -> None:
    """An arrowhead a little way along a path, inside the window."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    unit = (points - low) / (high - low)
    steps = np.linalg.norm(np.diff(unit, axis=0), axis=1) * (np.abs(unit[1:] - 0.5).max(axis=1) <= 0.5)
    if steps.sum() > 0.1:
        k = int(np.searchsorted(np.cumsum(steps), min(0.25, steps.sum() / 2)))
        look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 11}
        ax.annotate("", points[k + 1], points[k], arrowprops=look, zorder=4).set_in_layout(False)


def _equilibria(portrait: Portrait, ax: Any) -> list[Any]:
    handles = {}
    for equilibrium in portrait.equilibria:
        place = [equilibrium.state[name] for name in portrait.window]
        if all(low <= value <= high for value, (low, high) in zip(place, portrait.window.values())):
            look = {
                "marker": _SHAPES[equilibrium.type.split()[-1]],
                "mfc": style.BLACK if equilibrium.stable else "white",
            }
            (handles[equilibrium.type],) = ax.plot(
                *[*place, 0.0][:2],
                linestyle="",
                ms=6.5,
                mec=style.BLACK,
                zorder=6,
                clip_on=False,
                label=equilibrium.type,
                **look,
            )
    return list(handles.values())


def _phase_line(portrait: Portrait, ax: Any) -> list[Any]:
    ((name, (low, high)),) = portrait.window.items()
    x = np.linspace(low, high, 400)
    ax.axhline(0, color=style.GREY, linewidth=0.7)
    ax.plot(x, portrait.model.rhs(**{name: x})[name], color=style.BLUE)
    ax.set(xlim=(low, high), xlabel=style.symbol(name), ylabel=f"rate of change of {style.symbol(name)}")
    return []


def _phase_plane(portrait: Portrait, ax: Any) -> list[Any]:
    (across, x_range), (up, y_range) = portrait.window.items()
    columns = [portrait.model.states.index(name) for name in portrait.window]
    handles = _flow_and_nullclines(portrait, ax) if len(portrait.model.states) == 2 else []
    ax.set(xlim=x_range, ylim=y_range, xlabel=style.symbol(across), ylabel=style.symbol(up))
    drawn, has_loop = {}, any(path.kind == "loop" for path in portrait.paths)
    for polygon in portrait.basin:
        ax.fill(*polygon.T, **_BASIN)
        drawn["basin"] = Patch(label="extinction basin", **_BASIN)
    for kind, states in portrait.paths:
        if not has_loop or kind in ("loop", "trajectory"):  # past a loop, where the manifolds go is decided by rounding
            (drawn[kind],) = ax.plot(*states[:, columns].T, label=kind, **_PATHS[kind])
            _arrow(ax, states[:, columns], str(_PATHS[kind]["color"]))
    for cycle in portrait.cycles:
        word = cycle_stability(cycle).replace("neutral", "unknown")
        look = {"color": style.BLUE, "linewidth": 2.0, "linestyle": style.LINE_STYLES[word], "zorder": 5}
        (drawn[word],) = ax.plot(*cycle.finer_values(4)[:, columns].T, label=f"{word} cycle", **look)
    return handles + list(drawn.values())


def draw_portrait(portrait: Portrait, ax: Any = None, legend: bool = True) -> Any:
    ax = ax or style.new_figure(7.4, 4.8).subplots()
    handles = (_phase_line if len(portrait.window) == 1 else _phase_plane)(portrait, ax) + _equilibria(portrait, ax)
    ax.tick_params(labelsize=9)
    if legend:
        style.legend_beside(ax, handles)
    return ax


def draw_trajectory(
    trajectory: Trajectory, ax: Any = None, y: str | Sequence[str] | None = None, legend: bool = True
) -> Any:
    """`y` names the states or quantities to draw against time; by default the first twelve states."""
    ax = ax or style.new_figure(7.4, 3.8).subplots()
    names = trajectory.model.states[:_MOST_SERIES] if y is None else [y] if isinstance(y, str) else y
    handles = []
    for k, name in enumerate(names):
        look = {"color": style.LINE_COLOURS[k % 6], "linestyle": "-" if k < 6 else "--", "linewidth": 1.3}
        handles += ax.plot(trajectory.t, trajectory[name], label=style.symbol(name), **look)
    for kind, state, time in trajectory.events:
        handles.append(
            ax.axvline(
                time, color=style.GREY, linestyle=":", label=f"{kind} of {style.symbol(state)}" if state else kind
            )
        )
    if any(event.kind in ("blow-up", "unbounded") for event in trajectory.events):
        ax.set_yscale("symlog", linthresh=10 * np.abs(trajectory(0.0)).max() or 1.0)
    ax.set(xlabel="$t$", xlim=(0, trajectory.t[-1]))
    style.tidy(ax)
    if legend:
        style.legend_beside(ax, handles)
    return ax
