"""The benchmark's picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from continuation.plot import style


def _medians(ax: Any, title: str, rows: dict[str, Any]) -> None:
    """Dots with their quartiles: on a logarithmic axis, the length of a bar would mean nothing."""
    places = np.arange(len(rows))
    series = [
        ("ours", "this engine", style.BLUE),
        ("auto", "AUTO-07p", style.ORANGE),
        ("auto_cheapest", "AUTO-07p, best of a grid", style.GREY),
    ]
    series = [entry for entry in series if all(entry[0] in row for row in rows.values())]
    for k, (key, label, colour) in enumerate(series):
        median, lower, upper = 1e3 * np.array([list(row[key].values()) for row in rows.values()]).T
        shift, quartiles = 0.18 * (k + 0.5 - len(series) / 2), [median - lower, upper - median]
        ax.errorbar(median, places + shift, xerr=quartiles, fmt="osD"[k], color=colour, label=label)
    names = [f"{name}\n{row['ratio']:.1f} times as fast" if "ratio" in row else name for name, row in rows.items()]
    ax.set(xscale="log", xlabel="milliseconds, without start-up", title=title, yticks=places, yticklabels=names)
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.hlines(places[1:] - 0.5, 0, 1, transform=ax.get_yaxis_transform(), color="0.88", linewidth=0.8)
    ax.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))  # clear of the dots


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
            _medians(ax, title, results[key])
    if "growth" in results:
        _growth(
            axes[2], "mesh intervals", {count: row["seconds"] for count, row in results["growth"]["intervals"].items()}
        )
        _growth(axes[3], "states", results["growth"]["states"])
    for ax in axes:
        style.tidy(ax)
        ax.set_visible(ax.has_data())
    figure.savefig(path, dpi=110)
