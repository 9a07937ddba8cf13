"""Figures of several panels, for the paper scripts. Plain Matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np


def panels(*titles: str, columns: int = 2) -> tuple[Any, list[Any]]:
    """A figure with one lettered panel per title."""
    rows = -(-len(titles) // columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(10.5, (3.9 if columns < 3 else 3.4) * rows), layout="constrained"
    )
    axes = list(np.ravel(grid))
    for letter, title, ax in zip("abcdef", titles, axes):
        ax.set_title(f"({letter}) {title}", loc="left", fontsize=10)
    return figure, axes


def share_legend(figure: Any) -> Any:
    """Replace the panels' legends by one under them all."""
    entries: dict[str, Any] = {}
    for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
        entries |= {text.get_text(): handle for text, handle in zip(legend.get_texts(), legend.legend_handles)}
        legend.remove()
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=6, frameon=False, fontsize=8.5)
    return figure
