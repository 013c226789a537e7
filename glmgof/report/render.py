"""A report as terminal text, Markdown or HTML. Nothing is computed here."""

import re
import textwrap
from functools import cache
from typing import TYPE_CHECKING, Any

from glmgof.report import wording
from glmgof.report.wording import HEADINGS, printable

if TYPE_CHECKING:
    from glmgof.report.report import Report

WIDTH = 100


def aligned(rows: list[tuple[str, ...]], right: tuple[int, ...] = ()) -> list[str]:
    rows = [tuple(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in rows
    ]


def text(report: "Report") -> str:
    def wrapped(line: str, lead: str = "") -> str:
        return textwrap.fill(
            printable(line),
            WIDTH,
            initial_indent=lead,
            subsequent_indent=" " * len(lead),
            break_long_words=False,
            break_on_hyphens=False,
        )

    lines = [printable(report.model["description"]), wording.size_of(report.model), "", wrapped(report.verdict)]
    for number, finding in enumerate(report.findings, 1):
        lines.append(
            wrapped(
                f"{wording.finding_title(finding)} ({wording.finding_tag(finding)}). {finding.message}", f"  {number}. "
            )
        )
    lines += [wrapped(note, "Note: ") for note in report.model["notes"]]
    tables, notes = wording.sections(report.tests)
    for title, cells in tables.items():
        lines += ["", title, *("  " + line for line in aligned([HEADINGS, *cells], right=(3, 4)))]
    lines += [""] * bool(notes) + [wrapped(note, f"[{number}] ") for number, note in enumerate(notes, 1)]
    return "\n".join(lines)


def _escaped(value: Any) -> str:
    marked = re.sub(r"([\\`*_\[\]|$~#!])", r"\\\1", printable(value))
    return marked.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(report: "Report") -> str:
    def table_row(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(map(_escaped, cells)) + " |"

    lines = [f"# Goodness of fit: {_escaped(report.model['description'])}", "", _escaped(report.verdict), ""]
    for number, finding in enumerate(report.findings, 1):
        title, tag = _escaped(wording.finding_title(finding)), _escaped(wording.finding_tag(finding))
        lines.append(f"{number}. **{title}** ({tag}). {_escaped(finding.message)}")
    lines += [f"\nNote: {_escaped(note)}" for note in report.model["notes"]]
    tables, notes = wording.sections(report.tests)
    for title, cells in tables.items():
        lines += ["", f"## {title}", "", table_row(HEADINGS), "|---|---|---|--:|--:|---|", *map(table_row, cells)]
    lines += ["", *(f"{number}. {_escaped(note)}" for number, note in enumerate(notes, 1)), "", "## To reproduce", ""]
    lines += [
        f"- {name}: {_escaped(value)}"
        for name, value in wording.reproduction(report.model, report.provenance, report.alpha).items()
    ]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)) + "\n"


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("glmgof.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)


def html(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(wording=wording, **values)


def page(report: "Report") -> str:
    from glmgof.report.drawing import image_address

    return html("report.html", report=report, images=[image_address(panel) for panel in report.panels])
