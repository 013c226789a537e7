"""A report as terminal text, Markdown or HTML. Nothing is computed here."""

import re
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

from glmgof.report import outline, wording
from glmgof.report.screen import aligned, screen
from glmgof.report.tables import Table
from glmgof.report.telling import Telling
from glmgof.report.wording import printable

if TYPE_CHECKING:
    from glmgof.report.report import Report

__all__ = ["aligned", "html", "markdown", "notebook", "page", "text"]


def text(report: "Report", *, tests: bool = False, flags: bool = False) -> str:
    """With `flags`, repairs and options are written as the command line takes them, whatever made the report."""
    return screen(Telling(report, flags), tests)


def _escaped(value: Any) -> str:
    marked = re.sub(r"([\\`*_\[\]|$~#!])", r"\\\1", printable(value))
    return marked.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_table(table: Table) -> str:
    if not table.headings:
        return "\n".join(f"- {_escaped(name)}: {_escaped(value)}" for name, value in table.rows)
    head, *rows = ("| " + " | ".join(map(_escaped, cells)) + " |" for cells in (table.headings, *table.rows))
    rule = "|".join("--:" if place in table.numbers else "---" for place in range(len(table.headings)))
    return "\n".join([head, f"|{rule}|", *rows])


def _paragraphs(node: Any, depth: int) -> Iterator[str]:
    if isinstance(node, Table):
        yield _markdown_table(node)
    elif isinstance(node, outline.Group):
        if node.title:
            yield f"{'#' * depth} {_escaped(node.title)}"
        for child in node.children:
            yield from _paragraphs(child, depth + bool(node.title))
    # Code with a mark that could end its span, or open a tag, goes as plain text.
    elif node.style == "code" and not set(node.text) & set("`<"):
        yield f"`{printable(node.text)}`"
    else:
        yield f"**{_escaped(node.text)}**" if node.style == "headline" else _escaped(node.text)


def markdown(report: "Report") -> str:
    told = Telling(report)
    return (
        "\n\n".join([f"# Goodness of fit: {_escaped(told.description)}", *_paragraphs(outline.page(told, []), 2)])
        + "\n"
    )


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("glmgof.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)


def html(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(wording=wording, **values)


def notebook(report: "Report") -> str:
    return html("notebook.html", outline=outline.summary(Telling(report)))


def page(report: "Report") -> str:
    from glmgof.report.drawing import image_address

    told = Telling(report)
    return html(
        "report.html", description=told.description, outline=outline.page(told, report.panels), image=image_address
    )
