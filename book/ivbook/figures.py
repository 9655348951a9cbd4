"""One look for every figure and table."""

from collections.abc import Collection, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
# Throughout the book OLS is orange, IV is blue, and the truth is black.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#8A8A8A"


def style() -> None:
    """Set up a notebook's figures and tables."""
    from IPython.core.getipython import get_ipython

    if shell := get_ipython():
        from matplotlib_inline.backend_inline import set_matplotlib_formats

        shell.run_line_magic("matplotlib", "inline")
        set_matplotlib_formats("retina")
        latex = shell.display_formatter.formatters["text/latex"]  # type: ignore[union-attr]
        latex.for_type(pd.DataFrame, _latex_table)
    plt.style.use(
        {
            "figure.figsize": (6.6, 3.3),
            "figure.dpi": 100,
            "figure.facecolor": "white",  # opaque, so that a dark page leaves it legible
            "figure.constrained_layout.use": True,
            "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PURPLE, GREY]),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "font.size": 10,
            "legend.frameon": False,
            "legend.fontsize": 9,
            "lines.linewidth": 1.8,
        }
    )
    np.set_printoptions(precision=4, suppress=True, legacy="1.25")
    pd.set_option("display.precision", 4)


def density(ax: Axes, draws: Any, span: tuple[float, float], bins: int = 60, **line: Any) -> None:
    """A histogram over ``span``. Draws outside it still count, so heavy tails lower the curve."""
    counts, edges = np.histogram(draws, bins=bins, range=span)
    heights = counts / (np.size(draws) * np.diff(edges))
    outline = ax.stairs(heights, edges, baseline=None, linewidth=1.6, **line)
    ax.stairs(heights, edges, fill=True, alpha=0.12, color=outline.get_edgecolor())
    ax.set_xlim(span)


def causal_graph(
    nodes: Mapping[str, tuple[float, float]],
    arrows: Collection[tuple[str, str]],
    *,
    unobserved: Collection[str] = (),
    ruled_out: Collection[tuple[str, str]] = (),
    ax: Axes | None = None,
) -> None:
    """Draw variables at the given places, and an arrow from each cause to its effect.

    Unobserved variables are dashed. An arrow that is ruled out by assumption is dotted and crossed.
    """
    places = np.array(list(nodes.values()), dtype=float)
    ax = ax or plt.subplots(figsize=(6.6, 1.1 + 1.1 * np.ptp(places[:, 1])))[1]
    boxes = {}
    for name, place in nodes.items():
        box = {"boxstyle": "round,pad=0.45", "facecolor": "#E3F0F8", "edgecolor": BLUE}
        if name in unobserved:
            box |= {"facecolor": "white", "edgecolor": GREY, "linestyle": "--"}
        boxes[name] = ax.text(*place, name, ha="center", va="center", bbox=box).get_bbox_patch()
    for cause, effect in [*arrows, *ruled_out]:
        start, end = np.array(nodes[cause]), np.array(nodes[effect])
        absent = (cause, effect) in ruled_out
        between = sum(_is_between(place, start, end) for place in places)
        bend = 0.3 if between or (effect, cause) in arrows else 0
        line = {"color": ORANGE, "lw": 0} if absent else {"color": "#333333", "lw": 1.3}
        ends = {"patchA": boxes[cause], "patchB": boxes[effect], "shrinkA": 3, "shrinkB": 3}
        shape = {"arrowstyle": "-|>", "mutation_scale": 14, "connectionstyle": f"arc3,rad={bend}"}
        ax.annotate("", tuple(end), tuple(start), arrowprops=line | ends | shape)
        if absent:  # that drew the head alone, which a dotted outline would blur
            dots = {"arrowstyle": "-", "linestyle": ":", "lw": 1.3}
            ax.annotate("", tuple(end), tuple(start), arrowprops=line | ends | shape | dots)
            middle = (start + end) / 2 + bend / 2 * (end - start)[::-1] * [1, -1]
            ax.plot(*middle, "x", color=ORANGE, markersize=11, markeredgewidth=2.5)
    ax.update_datalim([places.min(axis=0) - [0.6, 0.3], places.max(axis=0) + [0.6, 0.3]])
    ax.autoscale()
    ax.set_aspect("equal")
    ax.axis("off")


def _is_between(place: np.ndarray, start: np.ndarray, end: np.ndarray) -> bool:
    a, b = np.linalg.norm(place - start), np.linalg.norm(place - end)
    return bool(a > 0 and b > 0 and np.isclose(a + b, np.linalg.norm(end - start)))


def _latex_table(table: pd.DataFrame) -> str:
    """A DataFrame for the printed book, shrunk if it is wider than the page."""
    styler = table.style.format(escape="latex", na_rep="")
    for name, column in table.select_dtypes(float).items():  # no more decimals than it has
        decimals = next(d for d in range(5) if column.round(d).equals(column.round(4)))
        styler = styler.format(precision=decimals, subset=[name], na_rep="")
    for axis in (0, 1):
        styler = styler.format_index(str, escape="latex", axis=axis)
        styler = styler.format_index_names(escape="latex", axis=axis)
    tabular = styler.to_latex(hrules=True, multicol_align="c", sparse_index=False)
    return "\\noindent\\adjustbox{max width=\\linewidth}{" + tabular + "}\n"
