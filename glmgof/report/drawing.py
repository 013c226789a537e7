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
from matplotlib.ticker import MaxNLocator

from glmgof.arrays import is_whole
from glmgof.diagnosis.marks import Layer, Panel
from glmgof.errors import ignoring
from glmgof.report.wording import printable

COLOURS = {"observed": "#1f5fa8", "expected": "#c2571a"}
SERIES = ("#1f5fa8", "#c2571a", "#2a7a45", "#8a4fa3", "#9a8400", "#555555")
SHAPES = "os^Dvo"
PANEL_SIZE = (4.6, 3.3)
HEIGHT_OF_LABEL, HEIGHT_OF_DENSITY, LONGEST_LABEL = 0.22, 0.12, 28
# The shares of a plot's width and height that a word beside a point takes.
ROOM_OF_TEXT = (0.1, 0.05)
# A page ignores the user's own style. The backend is no part of a style, and naming it would load one.
PAGE_STYLE = {key: rcParamsDefault[key] for key in rcParamsDefault if not key.startswith(("backend", "interactive"))}
PAGE_STYLE |= {"svg.fonttype": "none", "svg.hashsalt": "glmgof"}
# Past this many letters in all, the labels of the ticks are slanted.
LETTERS_THAT_FIT = 52
# The legend lies between the title and the plot. Its lines are so many points high.
LETTERS_IN_LEGEND, LINE_OF_LEGEND = 60, 13
LEGEND_STYLE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.2}
LEGEND_STYLE |= {"frameon": False, "fontsize": 8.5, "title_fontsize": 8.5, "columnspacing": 1, "handletextpad": 0.5}


def _size(panel: Panel) -> tuple[float, float]:
    width, height = PANEL_SIZE
    if panel.horizontal:
        series = len({layer.series for layer in panel.layers if layer.label})
        height = 1.2 + HEIGHT_OF_LABEL * max(len(panel.ticks), 2) * max(series / 2, 1)
    return width, height + LINE_OF_LEGEND / 72 * max(_legend_shape(panel)[1] - 1, 0)


def _legend_shape(panel: Panel) -> tuple[int, int]:
    """Its columns, and its lines with the title."""
    widths = sorted((len(_label(layer.label)) + 6 for layer in panel.layers if layer.label), reverse=True)
    columns = max(int(np.searchsorted(np.cumsum(widths), LETTERS_IN_LEGEND, side="right")), 1)
    return columns, -(-len(widths) // columns) + bool(panel.legend)


def draw(panel: Panel, ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_size(panel), layout="constrained")[1]
    dashes = cycle(["-", "--", ":", "-."])
    marks = [
        _draw_layer(layer, ax, next(dashes) if layer.mark == "line" else "-", panel.horizontal)
        for layer in panel.layers
    ]
    _draw_axes(panel, ax)
    _draw_texts(panel, ax)
    ax.spines[["top", "right"]].set_visible(False)
    columns, lines = _legend_shape(panel)
    title = textwrap.fill(printable(panel.title), 30 if panel.horizontal else 46)
    # Column names are text, even with dollar signs in them.
    ax.set_title(title, loc="left", fontsize=11, pad=6 + LINE_OF_LEGEND * lines, parse_math=False)
    # Handles are passed, or a level whose name starts with an underscore would be left out.
    if labelled := [(mark, _label(each.label)) for mark, each in zip(marks, panel.layers, strict=True) if each.label]:
        legend = ax.legend(*zip(*labelled, strict=True), title=printable(panel.legend), ncols=columns, **LEGEND_STYLE)
        legend.set_in_layout(False)  # the title has made room for it
        for text in (*legend.get_texts(), legend.get_title()):
            text.set_parse_math(False)
    return ax


def _label(text: str) -> str:
    """Names that are cut keep their ends, where levels most often differ."""
    return printable(text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 11]}…{text[-10:]}")


def _draw_axes(panel: Panel, ax: Axes) -> None:
    along, across = (ax.yaxis, ax.xaxis) if panel.horizontal else (ax.xaxis, ax.yaxis)
    along.set_label_text(printable(panel.xlabel), parse_math=False)
    across.set_label_text(printable(panel.ylabel), parse_math=False)
    if panel.ticks:
        labels = [_label(label) for label in panel.ticks]
        slanted = not panel.horizontal and max(map(len, labels)) * len(labels) > LETTERS_THAT_FIT
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if slanted else {}
        along.set_ticks(list(panel.ticks.values()), labels, parse_math=False, fontsize=9, **slant)
    elif places := [x for layer in panel.layers for x in layer.x]:
        # Long numbers need more room.
        along.set_major_locator(
            MaxNLocator(
                5 if max(map(abs, places)) >= 1000 else 8,
                steps=[1, 2, 5, 10],
                integer=bool(is_whole(np.array(places)).all()),
            )
        )
    if not panel.ylabel:
        across.set_ticks([0], ["0"])
    if panel.span:
        margin = 0.05 * np.ptp(panel.span)
        across.set_view_interval(min(panel.span) - margin, max(panel.span) + margin)
    if panel.horizontal:
        ax.set_ylim(max(panel.ticks.values(), default=0) + 0.6, -0.6)
    elif panel.ticks and list(panel.ticks.values()) == list(range(len(panel.ticks))):
        along.set_view_interval(-0.5, len(panel.ticks) - 0.5)


def _draw_texts(panel: Panel, ax: Axes) -> None:
    """A word that would lie on an earlier one is left out."""
    named = [(text, (x, y)) for each in panel.layers for text, x, y in zip(each.texts, each.x, each.y, strict=False)]
    clearance = np.abs([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())]) * ROOM_OF_TEXT
    taken: list[tuple[float, float]] = []
    for text, point in named:
        if all((np.abs(np.subtract(point, other)) > clearance).any() for other in taken):
            taken.append(point)
            ax.annotate(_label(text), point, (4, 2), textcoords="offset points", fontsize=9, parse_math=False)


def _draw_layer(layer: Layer, ax: Axes, dashes: str, horizontal: bool) -> Any:
    """Returns the layer's mark, for a legend."""
    x, y, colour = layer.x, layer.y, COLOURS[layer.role]
    shape = SHAPES[(layer.series or 0) % len(SHAPES)]  # so that series can be told apart in grey
    if layer.series is not None:
        colour, dashes = SERIES[layer.series % len(SERIES)], f"{shape}-" if layer.role == "observed" else "--"
    points = (y, x) if horizontal else (x, y)
    match layer.mark:
        case "band":
            ax.axhline(0, color="0.5", linewidth=0.6)
            return ax.fill_between(x, layer.low, y, step="post", color=colour, alpha=0.16, linewidth=0)
        case "envelope":
            return ax.fill_between(x, layer.low, y, color=colour, alpha=0.2, linewidth=0)
        case "bars":
            width = 0.85 * (np.gradient(x) if len(x) > 1 else 1)
            ax.axhline(0, color="0.2", linewidth=0.8)
            ax.use_sticky_edges = min(layer.low) == 0
            return ax.bar(x, np.subtract(y, layer.low), width, bottom=layer.low, color=colour, alpha=0.5)
        case "density":
            heights = HEIGHT_OF_DENSITY * np.divide(y, max(y) or 1)
            ax.update_datalim([(x[0], -1.1 * HEIGHT_OF_DENSITY * x[-1])])  # room below a calibration's diagonal
            return ax.fill_between(
                x, 0, heights, step="mid", transform=ax.get_xaxis_transform(), color="0.7", linewidth=0
            )
        case "ranges":
            style: dict[str, Any] = {"alpha": 0.4, "linewidth": 4} if layer.series is None else {"linewidth": 1.2}
            return (ax.hlines if horizontal else ax.vlines)(x, layer.low, y, color=colour, **style)
        case "points":
            return ax.plot(*points, shape, color=colour, markersize=4.5 if len(x) < 30 else 2.5)[0]
    steps = "steps-post" if layer.mark == "step" else "default"
    return ax.plot(*points, dashes, color=colour, linewidth=1.4, markersize=4, drawstyle=steps)[0]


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
        alone, text = Figure(figsize=_size(panel), layout="constrained"), io.BytesIO()
        draw(panel, alone.add_subplot())
        alone.savefig(text, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()
