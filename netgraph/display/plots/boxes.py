"""Box plots of a Monte Carlo study.

One wild run must not flatten the boxes, nor vanish: runs off the scale are counted at the
edge of the plot, and runs without a result (NaN) under the method's name.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from netgraph.display import palette
from netgraph.display.plots.panels import TRUTH, AxesLike, legend, panels, plain, table, vector
from netgraph.errors import InputError

_WILD = 5  # times the size of a typical method's values
_CHARACTERS_ACROSS = 60


def plot_fit_boxes(
    fits: Mapping[str, ArrayLike], *, label: str = "Fit", ax: AxesLike = None
) -> Axes:
    r"""Plot a box for each method, from its fit in each run; return the axes.

    >>> from matplotlib.figure import Figure
    >>> fits = {"EBDM": [0.9, 0.8, 0.85], "PEM": [0.7, 0.8, np.nan]}
    >>> plot_fit_boxes(fits, ax=Figure().add_subplot()).get_xticklabels()[1].get_text()
    'PEM\n(1 failed)'
    """
    runs = {method: vector(values, f"The fits of {method}") for method, values in fits.items()}
    _require_methods(runs)
    (axes,) = panels(ax)
    _draw_boxes(axes, runs, _CHARACTERS_ACROSS)
    axes.set_ylabel(plain(label, 36))
    return axes


def plot_parameter_boxes(
    estimates: Mapping[str, ArrayLike],
    names: Sequence[str],
    *,
    truth: ArrayLike | None = None,
    ax: AxesLike = None,
) -> list[Axes]:
    """Plot a panel for each parameter with a box for each method; return the axes.

    `estimates` maps a method to an array with a row for each run and a column for each of
    `names`. `truth` has the true value of each parameter.
    """
    tables = {method: table(rows, f"Method {method}", names) for method, rows in estimates.items()}
    _require_methods(tables)
    true = np.full(len(names), np.nan) if truth is None else vector(truth, "truth", len(names))
    axes = panels(ax, len(names), columns=2)
    for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
        runs = {method: rows[:, index] for method, rows in tables.items()}
        _draw_boxes(panel, runs, _CHARACTERS_ACROSS // 2 - 4, true[index])
        panel.set_title(plain(name, 18), loc="left", fontsize="medium")
        if np.isfinite(true[index]):
            line = panel.axhline(true[index], **TRUTH)
            legend(panel, [(line, f"true: {true[index]:.4g}")])
    if len({tuple(label.get_text() for label in panel.get_xticklabels()) for panel in axes}) == 1:
        for panel in axes[:-2]:
            panel.tick_params(labelbottom=False)
    return axes


def _require_methods(runs: Mapping[str, np.ndarray]) -> None:
    if not runs:
        raise InputError("There is no method to plot.")


def _draw_boxes(ax: Axes, runs: Mapping[str, np.ndarray], room: int, true: float = np.nan) -> None:
    """`room` is the number of characters that fit side by side under the axes."""
    finite = [values[np.isfinite(values)] for values in runs.values()]
    boxes = {at: cbook.boxplot_stats(values)[0] for at, values in enumerate(finite) if len(values)}
    if boxes:
        ax.bxp(
            list(boxes.values()),
            list(boxes),
            widths=0.55,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": palette.PALE_BLUE, "edgecolor": palette.BLUE},
            medianprops={"color": palette.BLUE, "linewidth": 2, "solid_capstyle": "butt"},
            whiskerprops={"color": palette.BLUE},
            capprops={"color": palette.BLUE},
            flierprops={"marker": "+", "markersize": 4, "markeredgecolor": palette.GREY},
        )
        _frame(ax, list(runs.values()), *_view(list(boxes.values()), true))
    _name_methods(ax, runs, room)


def _view(boxes: list[dict[str, Any]], true: float) -> tuple[float, float]:
    """The range of the truth, of all whiskers that are not wild, and of outliers near them."""
    by_spread = sorted(boxes, key=lambda box: box["whishi"] - box["whislo"])
    typical = by_spread[(len(boxes) - 1) // 2]
    size = np.nanmax([typical["whishi"] - typical["whislo"], abs(typical["med"]), abs(true)]) or 1.0
    landmarks = np.array([box[key] for box in boxes for key in ("whislo", "q1", "q3", "whishi")])
    core = np.append(landmarks[np.abs(landmarks - typical["med"]) <= _WILD * size], true)
    low, high = np.nanmin(core), np.nanmax(core)
    span = high - low if high - low > 1e-9 * size else 0.1 * size
    fliers = np.concatenate([box["fliers"] for box in boxes])
    near = fliers[(low - span / 2 <= fliers) & (fliers <= high + span / 2)]
    return near.min(initial=low) - span / 20, near.max(initial=high) + span / 20


def _frame(ax: Axes, runs: list[np.ndarray], low: float, high: float) -> None:
    """Show from `low` to `high`, with a strip on each side that counts the runs beyond."""
    strip = 0.13 * (high - low)
    limits = [low, high]
    for side, (sign, arrow, alignment) in enumerate([(-1, "▼", "bottom"), (1, "▲", "top")]):
        counts = [np.count_nonzero(sign * values > sign * limits[side]) for values in runs]
        limits[side] += sign * strip * any(counts)
        for at in np.flatnonzero(counts).tolist():
            ax.text(
                at,
                limits[side],
                f"{arrow}{counts[at]}",
                color=palette.VERMILION,
                zorder=2.4,  # over the boxes, under the frame
                fontsize="x-small",
                horizontalalignment="center",
                verticalalignment=alignment,
                bbox={"facecolor": palette.WHITE, "linewidth": 0, "pad": 0.5},
            )
    ax.set_ylim(limits[0], limits[1])
    for line in ax.lines:  # An outlier in the strip is already counted there.
        if line.get_marker() == "+":
            fliers = np.asarray(line.get_ydata())
            line.set_ydata(np.where((low <= fliers) & (fliers <= high), fliers, np.nan))


def _name_methods(ax: Axes, runs: Mapping[str, np.ndarray], room: int) -> None:
    labels = [[plain(method, 20)] for method in runs]
    for label, values in zip(labels, runs.values(), strict=True):
        if failed := np.count_nonzero(np.isnan(values)):
            label.append(f"({failed} failed)")
    if len(runs) * max(len(line) for label in labels for line in label) <= room:
        ax.set_xticks(range(len(runs)), ["\n".join(label) for label in labels])
    else:
        slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(len(runs)), [" ".join(label) for label in labels], **slanted)
    ax.tick_params(axis="x", labelsize="small")
    ax.set_xlim(-0.6, len(runs) - 0.4)
    ax.grid(False, axis="x")
