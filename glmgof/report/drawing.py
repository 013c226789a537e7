"""Draw panels with matplotlib."""

import base64
import io
import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from glmgof.diagnosis.marks import Layer, Panel
from glmgof.errors import ignoring
from glmgof.report.wording import printable

COLOURS = {"observed": "#1f5fa8", "expected": "#c2571a"}
SERIES = ("#1f5fa8", "#c2571a", "#2a7a45", "#8a4fa3", "#9a8400", "#555555")
PANEL_SIZE = (4.6, 3.3)
# A page ignores the user's own style. The backend is no part of a style, and naming it would load one.
PAGE_STYLE = {key: rcParamsDefault[key] for key in rcParamsDefault if not key.startswith(("backend", "interactive"))}
PAGE_STYLE |= {"svg.fonttype": "none", "svg.hashsalt": "glmgof"}
# Past this many letters in all, the labels of the ticks are slanted.
LETTERS_THAT_FIT = 45


def draw(panel: Panel, ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=PANEL_SIZE, layout="constrained")[1]
    dashes = cycle(["-", "--", ":", "-."])
    marks = [_draw_layer(layer, ax, next(dashes) if layer.mark == "line" else "-") for layer in panel.layers]
    if panel.ticks:
        labels = [printable(label)[:24] for label in panel.ticks]
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, labels)) > LETTERS_THAT_FIT else {}
        ax.set_xticks(list(panel.ticks.values()), labels, parse_math=False, fontsize=9, **slant)
    elif all(float(x).is_integer() for layer in panel.layers for x in layer.x):
        ax.locator_params(axis="x", integer=True)
    # Column names are text, even with dollar signs in them.
    ax.set_title(textwrap.fill(printable(panel.title), 46), loc="left", fontsize=11, parse_math=False)
    ax.set_xlabel(printable(panel.xlabel), parse_math=False)
    ax.set_ylabel(panel.ylabel, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if labelled := sum(bool(layer.label) for layer in panel.layers):
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.12 * -(-labelled // 3) * (top - bottom))  # room for the legend
        # Handles are passed, or a level whose name starts with an underscore would be left out.
        pairs = [(mark, printable(layer.label)) for mark, layer in zip(marks, panel.layers, strict=True) if layer.label]
        options: dict[str, Any] = {
            "frameon": False,
            "fontsize": 8.5,
            "loc": "upper right",
            "borderaxespad": 0,
            "columnspacing": 1,
        }
        for text in ax.legend(
            [mark for mark, _ in pairs], [label for _, label in pairs], ncols=min(labelled, 3), **options
        ).get_texts():
            text.set_parse_math(False)
    return ax


def _draw_layer(layer: Layer, ax: Axes, dashes: str) -> Any:
    """Returns the layer's mark, for a legend."""
    x, y, colour = layer.x, layer.y, COLOURS[layer.role]
    if layer.series is not None:
        colour, dashes = SERIES[layer.series % len(SERIES)], "o-" if layer.role == "observed" else "--"
    for text, *point in zip(layer.texts, x, y, strict=False):
        place: dict[str, Any] = {"xytext": (4, 2), "textcoords": "offset points"}
        ax.annotate(printable(text), (point[0], point[1]), fontsize=9, parse_math=False, **place)
    match layer.mark:
        case "band":
            ax.axhline(0, color="0.5", linewidth=0.6)
            return ax.fill_between(x, layer.low, y, step="post", color=colour, alpha=0.16, linewidth=0)
        case "envelope":
            return ax.fill_between(x, layer.low, y, color=colour, alpha=0.2, linewidth=0)
        case "bars":
            width = 0.85 * (np.median(np.diff(x)) if len(x) > 1 else 1)
            ax.axhline(0, color="0.2", linewidth=0.8)
            ax.use_sticky_edges = min(layer.low) == 0
            return ax.bar(x, np.subtract(y, layer.low), width, bottom=layer.low, color=colour, alpha=0.5)
        case "ranges":
            return ax.vlines(x, layer.low, y, color=colour, alpha=0.4, linewidth=4)
        case "points":
            return ax.plot(x, y, "o", color=colour, markersize=5 if len(x) < 30 else 2.5)[0]
    style = "steps-post" if layer.mark == "step" else "default"
    return ax.plot(x, y, dashes, color=colour, linewidth=1.4, markersize=4, drawstyle=style)[0]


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
    # The browser supplies the glyphs. Threads take turns here, which also keeps their styles apart.
    with ignoring(message="Glyph"), rc_context(PAGE_STYLE):
        alone, text = Figure(figsize=PANEL_SIZE, layout="constrained"), io.BytesIO()
        draw(panel, alone.add_subplot())
        alone.savefig(text, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()
