"""A report as it is printed. Without the tests, it reads only the first finding, and fits on one screen."""

import textwrap
from dataclasses import dataclass

from glmgof.diagnosis.records import Finding, Repair
from glmgof.report import tables, wording
from glmgof.report.telling import Telling
from glmgof.report.wording import printable

WIDTH, HEIGHT = 100, 32
MOST_EFFECTS, LONGEST_LABEL = 5, 40
CUT = "... (the page has the rest)"


@dataclass
class Block:
    lines: list[str]
    #: On a full screen, blocks are cut in the order of this, from the lowest, but to no fewer than `least` lines.
    worth: int = 9
    least: int = 4


def aligned(rows: list[tuple[str, ...]], right: tuple[int, ...] = ()) -> list[str]:
    rows = [tuple(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in rows
    ]


def _wrapped(line: str, lead: str = "") -> list[str]:
    indent = " " * len(lead)
    wrapper = textwrap.TextWrapper(WIDTH, lead, indent, break_long_words=False, break_on_hyphens=False)
    return wrapper.wrap(printable(line))


def _table(table: tables.Table) -> list[str]:
    return ["  " + line for line in aligned([table.headings, *table.rows], table.numbers)]


def screen(told: Telling, tests: bool) -> str:
    """The `least` lines of all the blocks come to under HEIGHT."""
    report = told.report
    blocks = [
        Block([printable(told.description), wording.size_of(told["mending"] or report.model), ""]),
        Block(_wrapped(told.verdict if report.steps else f"{told.verdict} {told.conclusion}"), 7),
        *(_steps(told) if report.steps else _findings(told, tests)),
        Block(_wrapped(told.moves, "  "), 3, 2),
        Block([""]),
        Block(_wrapped(wording.calibration(report.calibration)) if report.calibration else [], 3, 2),
        Block([line for note in filter(None, [told.caution, *told.notes]) for line in _wrapped(note, "Note: ")], 2, 3),
        Block(_wrapped(told.coverage), 1, 2),
    ]
    if not tests:
        _shorten(blocks)
    return "\n".join([line for block in blocks for line in block.lines] + (_tests(told) if tests else [])).rstrip()


def _shorten(blocks: list[Block]) -> None:
    for block in sorted(blocks, key=lambda block: block.worth):
        kept = max(len(block.lines) - (sum(len(each.lines) for each in blocks) - HEIGHT), block.least)
        if kept < len(block.lines):
            block.lines[kept - 1 :] = [f"  {CUT}"]


def _code(told: Telling, repair: Repair) -> list[str]:
    return [" " * 9 + printable(told.code(repair)), *_wrapped(told.caveat(repair), " " * 5)]


def _finding(told: Telling, finding: Finding, number: int) -> list[Block]:
    text = f"{told.title(finding)}, {wording.finding_tag(finding)}. {finding.message}"
    blocks = [Block(_wrapped(text, f"  {number}. "), 6)]
    if repair := finding.repair:
        blocks.append(Block(_wrapped(wording.outcome(repair, told.report.alpha), " " * 5) + _code(told, repair)))
    return blocks


def _findings(told: Telling, every: bool) -> list[Block]:
    report, first = told.report, told.report.first_finding
    if first is None:
        return []
    shown = wording.causes(report.findings) if every else [first]
    blocks = [block for number, each in enumerate(shown, 1) for block in _finding(told, each, number)]
    if every:
        rest = told.cleared
    elif first.repair and first.repair.remaining is not None:
        rest = f"{told.remaining(first.repair)} {told.pointer}"
    else:
        rest = told.left("Also found", wording.causes(report.findings)[1:])
    return [*blocks, Block(_wrapped(rest.strip(), "  "), 5, 3), _effects(told)]


def _step(told: Telling, step: Finding, repair: Repair) -> str:
    change = repair.description[:1].lower() + repair.description[1:]
    named = wording.finding_name(step, told.predictions) in change
    return repair.description if named else f"{told.title(step)}: {change}"


def _steps(told: Telling) -> list[Block]:
    report, lines = told.report, list[str]()
    steps = [(_step(told, step, step.repair), wording.gain(step.repair)) for step in report.steps if step.repair]
    width = max((len(text) for text, gain in steps if len(text + gain) < WIDTH - 8), default=0)
    for number, (text, gain) in enumerate(steps, 1):
        *first, last = _wrapped(text, f"{number:3}. ")
        fits = len(last + gain) <= WIDTH - 2
        lines += [*first, f"{last:{width + 5}}  {gain}".rstrip()] if fits else [*first, last, f"{'':{width + 7}}{gain}"]
    return [
        Block(lines, 4, 3),
        Block(_code(told, report.repair) if report.repair else []),
        Block(_wrapped(told.left("Left as it is", report.findings), "  "), 5, 2),
        Block(["", *_wrapped(told.conclusion)] if told.conclusion else [], 7, 3),
        _effects(told),
    ]


def _effects(told: Telling) -> Block:
    if not (told.reference and told["effects"]):
        return Block([])
    rows = wording.leading_effects([row for row in told["effects"] if row["focus"]], MOST_EFFECTS)
    table = tables.effects(rows, told.comparison, told.reference)
    table.rows[:] = [(_clipped(label), *cells) for label, *cells in table.rows]
    lines = ["", *_table(table)]
    if rest := [row for row in told["effects"] if row not in rows]:
        changed, where = sum(row["changed"] for row in rest), "on the page" if told.flags else "in report.effects"
        lines.append(f"  ... and {len(rest):,} more {where}, of which {changed or 'none'} changed.")
    return Block(lines, 3)


def _clipped(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 15]}...{label[-12:]}"


def _tests(told: Telling) -> list[str]:
    (titled, notes), calibration = tables.tests(told.report.tests), told.report.calibration
    if calibration:
        titled = {"Observed and expected": tables.levels(calibration["levels"], calibration)} | titled
    lines = [line for title, table in titled.items() for line in ("", title, *_table(table))]
    return [*lines, "", *(line for number, note in enumerate(notes, 1) for line in _wrapped(note, f"[{number}] "))]
