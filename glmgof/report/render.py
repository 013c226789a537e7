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
MOST_ON_SCREEN = 3


def aligned(rows: list[tuple[str, ...]], right: tuple[int, ...] = ()) -> list[str]:
    rows = [tuple(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in rows
    ]


def _wrapped(line: str, lead: str = "") -> str:
    options: dict[str, Any] = {
        "break_long_words": False,
        "break_on_hyphens": False,
        "subsequent_indent": " " * len(lead),
    }
    return textwrap.fill(printable(line), WIDTH, initial_indent=lead, **options)


def text(report: "Report", *, tests: bool = False, flags: bool = False) -> str:
    """With `flags`, repairs and options are written as the command line takes them."""
    spelt = wording.as_flags if flags else str
    lines = [printable(report.model["description"]), wording.size_of(report.model), "", _wrapped(report.verdict)]
    causes = wording.causes(report.findings)
    shown = len(causes) if tests else MOST_ON_SCREEN
    for number, finding in enumerate(causes[:shown], 1):
        title = f"{wording.finding_title(finding)}, {wording.finding_tag(finding)}"
        lines.append(_wrapped(f"{title}. {finding.message}", f"  {number}. "))
        if repair := finding.repair:
            code = repair.flags if flags and repair.flags else repair.code
            lines += [_wrapped(wording.outcome(repair, report.alpha), " " * 5), " " * 9 + printable(code)]
        if number == 1 and (cleared := wording.symptoms(report.findings)):
            lines.append(_wrapped(cleared, " " * 5))
    if causes[shown:]:
        lines.append(_wrapped(f"Also found: {wording.by_kind(causes[shown:])}.", "  "))
    lines.append("")
    lines += [_wrapped(wording.calibration(report.calibration))] if report.calibration else []
    lines += [_wrapped(spelt(note), "Note: ") for note in wording.remarks(report.findings, report.model)]
    lines.append(_wrapped(spelt(wording.coverage(report.model))))
    return "\n".join(lines + (_tables(report) if tests else [])).rstrip()


def _tables(report: "Report") -> list[str]:
    lines, (tables, notes) = [], wording.sections(report.tests)
    if report.calibration:
        cells = [wording.CALIBRATION_HEADINGS, *wording.calibration_cells(report.calibration)]
        lines += ["", "Observed and expected", *("  " + line for line in aligned(cells, right=(2, 3, 4)))]
    for title, cells in tables.items():
        lines += ["", title, *("  " + line for line in aligned([HEADINGS, *cells], right=(3, 4)))]
    return lines + [""] * bool(notes) + [_wrapped(note, f"[{number}] ") for number, note in enumerate(notes, 1)]


def _escaped(value: Any) -> str:
    marked = re.sub(r"([\\`*_\[\]|$~#!])", r"\\\1", printable(value))
    return marked.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _code(line: str) -> str:
    """Code on a line of its own. One with a mark that could end the span, or open a tag, goes as plain text."""
    return f"   {_escaped(line)}" if set(line) & set("`<") else f"   `{printable(line)}`"


def markdown(report: "Report") -> str:
    def table_row(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(map(_escaped, cells)) + " |"

    lines = [f"# Goodness of fit: {_escaped(report.model['description'])}", "", _escaped(report.verdict), ""]
    for number, finding in enumerate(wording.causes(report.findings), 1):
        title, tag = _escaped(wording.finding_title(finding)), _escaped(wording.finding_tag(finding))
        lines.append(f"{number}. **{title}**, {tag}. {_escaped(finding.message)}")
        if finding.repair:
            lines += [f"   {_escaped(wording.outcome(finding.repair, report.alpha))}", _code(finding.repair.code)]
        if number == 1 and (cleared := wording.symptoms(report.findings)):
            lines.append(f"   {_escaped(cleared)}")
    lines += [f"\nNote: {_escaped(note)}" for note in wording.remarks(report.findings, report.model)]
    lines += ["", _escaped(wording.coverage(report.model))]
    if report.calibration:
        lines += ["", "## Calibration", "", _escaped(wording.calibration(report.calibration)), ""]
        lines += [table_row(wording.CALIBRATION_HEADINGS), "|---|---|--:|--:|--:|---|"]
        lines += map(table_row, wording.calibration_cells(report.calibration))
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
