"""How much one more sensor or excitation would lower an error."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from netgraph.display import palette
from netgraph.display.plots.panels import (
    TRUTH,
    AxesLike,
    legend,
    panels,
    plain,
    title_above_legend,
    vector,
)

_MOST_BARS = 12
_COLOURS = {"measure": palette.GREEN, "excite": palette.ORANGE}  # as in the diagram of a plan


def plot_improvements(
    changes: Sequence[tuple[str, object]],
    errors: ArrayLike,
    *,
    present: float,
    quantity: str,
    title: str | None = None,
    ax: AxesLike = None,
) -> Axes:
    """Plot a bar for each of the first changes, an action and a node; return the axes.

    An infinite error stands for a module that is not identifiable, and gets words for a bar.

    >>> from matplotlib.figure import Figure
    >>> changes, ax = [("excite", "w1"), ("measure", "w2")], Figure().add_subplot()
    >>> len(plot_improvements(changes, [0.1, 0.2], present=0.3, quantity="Error", ax=ax).patches)
    2
    """
    values = vector(errors, "errors", len(changes))[:_MOST_BARS]
    shown, finite = changes[:_MOST_BARS], np.isfinite(values)
    (axes,) = panels(ax)
    bars = axes.barh(
        range(len(shown)),
        np.where(finite, values, 0.0),
        color=[_COLOURS[action] for action, _ in shown],
        tick_label=[plain(f"{action} {node}", 32) for action, node in shown],
    )
    labels = [f"{value:.2g}" if np.isfinite(value) else "not enough" for value in values]
    axes.bar_label(bars, labels, padding=3, fontsize="small")
    if np.isfinite(present):
        entries: list[tuple[Artist, str]] = [(axes.axvline(present, **TRUTH), "as it is")]
        legend(axes, entries)
    axes.set_xlim(0, 1.15 * max([*values[finite], present if np.isfinite(present) else 0]) or 1)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.set_xlabel(quantity)
    axes.grid(False, axis="y")
    title_above_legend(axes, title)
    return axes
