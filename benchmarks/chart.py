"""The benchmark's picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from continuation.plot import style


def _bars(ax: Any, title: str, rows: dict[str, Any]) -> None:
    places = np.arange(len(rows))
    series = [
        ("ours", "this engine", style.BLUE),
        ("auto", "AUTO-07p", style.ORANGE),
        ("auto_cheapest", "AUTO-07p, best of a grid", style.GREY),
    ]
    series = [entry for entry in series if all(entry[0] in row for row in rows.values())]
    for k, (key, label, colour) in enumerate(series):
        median, lower, upper = 1e3 * np.array([list(row[key].values()) for row in rows.values()]).T
        shift, height = 0.8 * (k + 0.5) / len(series) - 0.4, 0.75 / len(series)
        ax.barh(places + shift, median, height, xerr=[median - lower, upper - median], color=colour, label=label)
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
    for ax, key, title in zip(
        axes, ("steps", "jobs"), ("One cycle step, on the same mesh", "A whole job, at equal accuracy")
    ):
        if key in results:
            _bars(ax, title, results[key])
    if "growth" in results:
        _growth(
            axes[2], "mesh intervals", {count: row["seconds"] for count, row in results["growth"]["intervals"].items()}
        )
        _growth(axes[3], "states", results["growth"]["states"])
    for ax in axes:
        style.tidy(ax)
        ax.set_visible(ax.has_data())
    figure.savefig(path, dpi=110)
