"""Draw panels with matplotlib."""

import base64
import io
import textwrap
import warnings
from itertools import cycle

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from glmgof.diagnosis.records import Layer, Panel
from glmgof.report.wording import printable

COLOURS = {"observed": "#1f5fa8", "expected": "#c2571a"}
PANEL_SIZE = (4.6, 3.3)


def draw(panel: Panel, ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=PANEL_SIZE, layout="constrained")[1]
    dashes = cycle(["-", "--", ":", "-."])
    for layer in panel.layers:
        _draw_layer(layer, ax, next(dashes) if layer.mark == "line" else "-")
    if all(float(x).is_integer() for layer in panel.layers for x in layer.x):
        ax.locator_params(axis="x", integer=True)
    # Column names are text, even with dollar signs in them.
    ax.set_title(textwrap.fill(printable(panel.title), 46), loc="left", fontsize=11, parse_math=False)
    ax.set_xlabel(printable(panel.xlabel), parse_math=False)
    ax.set_ylabel(panel.ylabel, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if labelled := sum(bool(layer.label) for layer in panel.layers):
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.12 * (top - bottom))  # room for the legend
        ax.legend(frameon=False, fontsize=9, ncols=labelled, loc="upper right", borderaxespad=0)
    return ax


def _draw_layer(layer: Layer, ax: Axes, dashes: str) -> None:
    x, y, colour, label = layer.x, layer.y, COLOURS[layer.role], layer.label
    if layer.mark == "band":
        ax.fill_between(x, layer.low, y, step="post", color=colour, alpha=0.16, linewidth=0, label=label)
        ax.axhline(0, color="0.5", linewidth=0.6)
    elif layer.mark == "bars":
        width = 0.85 * (np.median(np.diff(x)) if len(x) > 1 else 1)
        ax.bar(x, np.subtract(y, layer.low), width, bottom=layer.low, color=colour, alpha=0.5, label=label)
        ax.axhline(0, color="0.2", linewidth=0.8)
        ax.use_sticky_edges = min(layer.low) == 0
    elif layer.mark == "ranges":
        ax.vlines(x, layer.low, y, color=colour, alpha=0.4, linewidth=4, label=label)
    elif layer.mark == "points":
        ax.plot(x, y, "o", color=colour, markersize=5 if len(x) < 30 else 2.5, label=label)
    else:
        style = "steps-post" if layer.mark == "step" else "default"
        ax.plot(x, y, dashes, color=colour, linewidth=1.4, drawstyle=style, label=label)


def figure(panels: list[Panel], title: str) -> Figure:
    from matplotlib import pyplot

    columns = 2 if len(panels) == 4 else min(max(len(panels), 1), 3)
    rows = max(-(-len(panels) // columns), 1)
    whole = pyplot.figure(figsize=(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows + 0.4), layout="constrained")
    whole.suptitle(title, parse_math=False)
    for place, panel in enumerate(panels, 1):
        draw(panel, whole.add_subplot(rows, columns, place))
    return whole


def image_address(panel: Panel) -> str:
    """The panel as an SVG in a data address, the same on every run."""
    alone, text = Figure(figsize=PANEL_SIZE, layout="constrained"), io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "glmgof"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser supplies the fonts
        draw(panel, alone.add_subplot())
        alone.savefig(text, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()
