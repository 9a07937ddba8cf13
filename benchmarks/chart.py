"""The benchmark's picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from continuation.plot import style


def _bars(ax: Any, title: str, rows: dict[str, Any]) -> None:
    places = np.arange(len(rows))
    for shift, key, label, colour in ((-0.2, "ours", "this engine", style.BLUE), (0.2, "auto", "AUTO-07p", style.ORANGE)):
        if all(key in row for row in rows.values()):
            median, lower, upper = 1e3 * np.array([list(row[key].values()) for row in rows.values()]).T
            shown = 1e3 * np.array([row["auto_solving"] for row in rows.values()]) if key == "auto" and "job" in title else median
            ax.barh(places + shift, shown, 0.38, xerr=[median - lower, upper - median], color=colour, label=label)
    names = [f"{name}\n{row['ratio']:.1f} times" if "ratio" in row else name for name, row in rows.items()]
    ax.set(xscale="log", xlabel="milliseconds, without start-up", title=title, yticks=places, yticklabels=names)
    ax.invert_yaxis()
    ax.legend(frameon=False, fontsize=8)


def _growth(ax: Any, name: str, seconds: dict[str, float]) -> None:
    sizes = [int(size) for size in seconds]
    ax.loglog(sizes, 1e3 * np.array(list(seconds.values())), "o-", color=style.BLUE)
    ax.set(xlabel=name, ylabel="milliseconds a step", title=f"Growth with the {name}", xticks=sizes, xticklabels=sizes)
    ax.tick_params(axis="x", which="minor", bottom=False)


def draw(results: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    for ax, key, title in zip(axes, ("steps", "jobs"), ("One cycle step, on the same mesh", "A whole job, at equal accuracy")):
        if key in results:
            _bars(ax, title, results[key])
    if "growth" in results:
        _growth(axes[2], "mesh intervals", {count: row["seconds"] for count, row in results["growth"]["intervals"].items()})
        _growth(axes[3], "states", results["growth"]["states"])
    for ax in axes:
        style.tidy(ax)
        ax.set_visible(ax.has_data())
    figure.savefig(path, dpi=110)
