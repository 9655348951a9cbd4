"""The book's furniture: a figure style, causal graphs, sliders, a tiny dataset, checks on prose.

No econometrics happens here; that is ``ivlib``. ``site/`` holds the Sphinx extensions.
"""

from ivbook.checks import assert_mean, quoted
from ivbook.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, causal_graph, density, style
from ivbook.sliders import slider
from ivbook.tiny import pencil, worksheet

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "assert_mean",
    "causal_graph",
    "density",
    "pencil",
    "quoted",
    "slider",
    "style",
    "worksheet",
]
