"""What a page holds, in the order that a reviewer reads it. HTML and Markdown are both written from this."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from glmgof.diagnosis.marks import Panel
from glmgof.diagnosis.records import Finding, Repair
from glmgof.report import tables, wording
from glmgof.report.answer import answer
from glmgof.report.telling import Telling

# A table of more rows than this is folded away.
MOST_ROWS = 20
CHOICES = ("include", "exclude", "others", "groups", "time", "coordinates", "focus", "keep")


@dataclass(frozen=True)
class Text:
    text: str
    #: "plain", "quiet", "headline" or "code".
    style: str = "plain"
    id: str = ""
    kind: ClassVar[str] = "text"


@dataclass(frozen=True)
class Plots:
    panels: list[Panel]
    kind: ClassVar[str] = "plots"


class Group:
    """A "section"; an "item" of one; a "fold", or an "appendix", which stays folded in print; or a "box" of a style."""

    def __init__(self, kind: str, title: str, *children: Any, id: str = "", style: str = ""):
        self.kind, self.title, self.id, self.style = kind, title, id, style
        self.children = [child for child in children if not _is_empty(child)]


def _is_empty(node: Any) -> bool:
    held = {"text": "text", "plots": "panels", "table": "rows"}
    return not (node and getattr(node, held.get(node.kind, "children")))


def page(told: Telling, panels: list[Panel]) -> Group:
    def plots(*topics: str) -> Plots:
        return Plots([panel for panel in panels if panel.topic in topics])

    return Group(
        "box",
        "",
        _answer(told),
        _checked(told),
        _steps(told, plots),
        _findings(told, plots),
        _effects(told, plots("effects")),
        _performance(told, plots("performance")),
        Group("appendix", "More plots", plots(""))
        if told.report.findings or told.report.steps
        else Group("section", "Plots", plots("")),
        _tests(told),
        _reproduction(told),
    )


def summary(told: Telling) -> Group:
    """For a notebook: what is printed, and the tests."""
    report, first = told.report, told.report.first_finding
    shown = _finding(told, first, 1, None) if first and not report.steps else None
    effects = told.reference and told["effects"]
    return Group(
        "box",
        "",
        Text(f"{told.description}; {wording.size_of(report.model)}"),
        Text(told.verdict, "headline"),
        Text(told.consequences),
        shown or _steps(told, lambda *topics: None),
        Text(told.left("Left as it is", report.findings) if report.steps else told.pointer),
        effects and tables.effects(wording.leading_effects(effects, MOST_ROWS), told.comparison, told.reference),
        Text(wording.calibration(report.calibration) if report.calibration else ""),
        *(Text(f"Note: {note}") for note in filter(None, [told.caution, *told.notes])),
        Text(told.coverage),
        report.calibration and _levels(told),
        _tests(told),
    )


def _answer(told: Telling) -> Group:
    status, headline, sentences = answer(told)
    return Group(
        "box",
        "",
        Group("box", "", Text(headline, "headline"), Text(" ".join(sentences)), id="answer", style=f"answer {status}"),
        Text(told.verdict, "quiet", "verdict"),
        Text(told.consequences, "quiet"),
    )


def _stated(told: Telling) -> dict[str, str]:
    """The user's own model. A report of version 1 or 2 has only its description."""
    return (told["mending"] or {}).get("specification") or told["specification"] or {"Model": told.description}


def _own_notes(told: Telling) -> list[str]:
    return [told.spelt(note) for note in (told["mending"] or told.report.model)["notes"]]


def _checked(told: Telling) -> Group:
    facts = _stated(told) | {"size": wording.size_of(told["mending"] or told.report.model)}
    for label, name in {"file": "file", "SHA-256 of the file": "sha256"}.items():
        if text := (told.report.source or {}).get(name):
            facts[label] = text
    return Group(
        "section",
        "What was checked",
        tables.facts(facts),
        *(Text(f"Note: {note}", "quiet") for note in _own_notes(told)),
        Text(told.coverage, "quiet"),
        Group("fold", "The data in brief", tables.Table((), list((told["data"] or {}).items()))),
    )


def _code(told: Telling, repair: Repair) -> list[Text]:
    return [Text(told.code(repair), "code"), Text(told.caveat(repair), "quiet")]


def _finding(told: Telling, finding: Finding, number: int, plots: Plots | None, *, cleared: str = "") -> Group:
    words, repair = [Text(finding.message)], finding.repair
    if repair:
        # A repair's own check costs time, so only those that are shown in full have one.
        in_full = number <= wording.MOST_IN_FULL
        lead = wording.outcome(repair, told.report.alpha) if in_full else f"{wording.gain(repair) or 'It was fitted'}:"
        words += [Text(lead), *_code(told, repair), Text(cleared, "quiet")]
        words.append(Text(told.remaining(repair) if in_full else "", "quiet"))
    title = f"{number}. {told.title(finding)} ({wording.finding_tag(finding)})"
    return Group("item", title, Group("box", "", *words), plots, style="beside")


def _findings(told: Telling, plots: Any) -> Group:
    items = [
        _finding(told, finding, number, plots(f"finding {number}"), cleared=told.cleared if number == 1 else "")
        for number, finding in enumerate(wording.causes(told.report.findings), 1)
    ]
    # After a mending, the steps are what is shown in full.
    shown = 0 if told.report.steps and told.report.passed else wording.MOST_IN_FULL
    more = wording.counted(len(items[shown:]), "further finding" if shown else "finding")
    return Group(
        "section",
        "What remains" if told.report.steps else "Findings",
        Text(told.left("Left as it is", told.report.findings) if told.report.steps else ""),
        *items[:shown],
        Text(told.pointer),
        Text("" if told.report.steps else told.caution, "quiet"),
        Group("appendix", more, *items[shown:]),
        id="findings",
    )


def _steps(told: Telling, plots: Any) -> Group | None:
    report = told.report
    if not report.repair:
        return None
    steps = [(number, step, step.repair) for number, step in enumerate(report.steps, 1) if step.repair]
    rows: list[tables.Cells] = [
        (f"{number}. {told.title(step)}", wording.gain(repair), repair.description) for number, step, repair in steps
    ]
    pictured = [(number, step, plots(f"step {number} before", f"step {number} after")) for number, step, _ in steps]
    items = [
        Group("item", f"Step {n}. {told.title(step)}", Text(step.message), shown)
        for n, step, shown in pictured
        if shown
    ]
    return Group(
        "section",
        "The mended model",
        tables.Table(("fault", "gain", "repair"), rows, (1,), explained=True),
        *_code(told, report.repair),
        Text(told.caution, "quiet"),
        *(Text(f"Note: {note}", "quiet") for note in told.notes if note not in _own_notes(told)),
        Group("fold", "Its specification", tables.facts(told["specification"] or {})),
        *items[: wording.MOST_IN_FULL],
        Group(
            "appendix",
            wording.counted(len(items) - wording.MOST_IN_FULL, "further step"),
            *items[wording.MOST_IN_FULL :],
        ),
        id="steps",
    )


def _folded_if_long(title: str, table: tables.Table, *remarks: Text) -> Group:
    return Group("fold" if len(table.rows) > MOST_ROWS else "item", title, table, *remarks)


def _effects(told: Telling, plots: Plots) -> Group:
    rows, parts = told["effects"] or [], list[Group]()
    if rows:
        shown = wording.leading_effects(rows, MOST_ROWS)
        meaning = (
            "Each is the mean change in the fitted outcome, for one unit of a number or for a level against the first, "
            "± its standard error. It describes these data, and need not be a cause."
        )
        if told.reference and not all(row["focus"] for row in rows):
            meaning += f" The answer above concerns only {wording.listing(told.report.provenance['focus'])}."
        table = tables.effects(shown, told["comparison"], told.reference)
        beside = Group("box", "", replace(table, headings=("variable", *table.headings[1:])), plots, style="flow")
        parts.append(Group("item", table.headings[0], Text(meaning, "quiet"), beside))
        if len(shown) < len(rows):
            parts.append(
                Group("fold", f"All {len(rows):,} effects", tables.effects(rows, told["comparison"], told.reference))
            )
    title = "Estimates of the mended model" if told.report.steps else "Estimates"
    scale = Text("Each coefficient is on the scale of its parameter's link, which for a spread is the log.", "quiet")
    estimates = _folded_if_long(title, tables.estimates(told["estimates"] or []), scale)
    return Group("section", "Effects and estimates", *parts, estimates, id="effects")


def _levels(told: Telling) -> Group:
    calibration = told.report.calibration
    table = tables.levels((calibration or told["validation"] or {}).get("levels", []), calibration)
    return (
        _folded_if_long("Observed and expected", table)
        if calibration
        else Group("appendix", "Observed and expected", table)
    )


def _performance(told: Telling, plots: Plots) -> Group:
    report, validation = told.report, told["validation"]
    return Group(
        "section",
        "Performance of the mended model" if report.steps else "Performance",
        validation and Text(" ".join(validation["remarks"])),
        validation and tables.performance(report.performance, validation),
        report.calibration and Text(wording.calibration(report.calibration), id="calibration"),
        plots,
        validation and Group("fold", "Lift", tables.lift(validation)),
        _levels(told),
        id="performance",
    )


def _tests(told: Telling) -> Group:
    titled, notes = tables.tests(told.report.tests)
    return Group(
        "appendix",
        "All tests",
        *(Group("item", title, table) for title, table in titled.items()),
        *(Text(f"[{number}] {note}", "quiet") for number, note in enumerate(notes, 1)),
    )


def _reproduction(told: Telling) -> Group:
    def listed(pairs: dict[str, Any], form: str = "{} {}", between: str = ", ") -> str:
        return between.join(form.format(*pair).strip() for pair in pairs.items()) or "none"

    report, provenance = told.report, told.report.provenance
    facts = {
        "model": listed(_stated(told), "{}: {}", "; ").removeprefix("Model: "),
        "fingerprint of the rows": provenance["fingerprint"],
        "versions": listed(provenance["versions"]),
        "plugins": listed(provenance["plugins"]),
        "seed": "not recorded" if provenance["seed"] is None else str(provenance["seed"]),
        "method and level": f"{provenance['method']}, alpha {report.alpha:g}",
        "tolerances": listed(provenance["tolerances"], "{} {:.4g}"),
        **{name: ", ".join(provenance[name]) for name in CHOICES if provenance.get(name)},
    }
    call = report.source["command"] if report.source else provenance.get("call")
    return Group("section", "To reproduce", Text(call or "", "code"), tables.facts(facts), id="reproduce")
