"""Words and numbers that every format shares."""

import math
import re
from typing import Any

from glmgof.diagnosis.records import Finding, Repair, Row

HEADINGS = ("statistic", "process", "along", "value", "p", "method")
CALIBRATION_HEADINGS = ("variable", "level", "rows", "observed", "expected", "ratio (95% interval)")


MOST_PLACES = 4
CHOICES = ("include", "exclude", "others", "groups", "time", "coordinates")


def printable(text: Any) -> str:
    """Text on one line, with nothing in it that a terminal or an SVG would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def probability(p: float | None) -> str:
    return (
        ""
        if p is None
        else "<1e-300"
        if p < 1e-300
        else f"{p:.1e}"
        if p < 1e-4
        else f"{p:.4f}"
        if p < 0.01
        else f"{p:.3f}"
    )


def p_equals(p: float) -> str:
    return f"p = {probability(p)}".replace("= <", "< ")


def finding_title(finding: Finding) -> str:
    where = f" ({', '.join(finding.variables)})" * bool(finding.variables)
    where = f" in {finding.variable}" if finding.kind == "nonlinearity" else where
    return finding.kind.replace("_", " ").capitalize() + where


def causes(findings: list[Finding]) -> list[Finding]:
    return [finding for finding in findings if not finding.symptom]


def by_kind(findings: list[Finding]) -> str:
    kinds: dict[str, list[str]] = {}
    for finding in findings:
        kinds.setdefault(finding.kind.replace("_", " "), []).extend(filter(None, [":".join(finding.variables)]))
    for places in kinds.values():
        places[MOST_PLACES:] = [f"{len(places) - MOST_PLACES} more"] * (len(places) > MOST_PLACES)
    return ", ".join(f"{kind} ({', '.join(places)})" if places else kind for kind, places in kinds.items())


def symptoms(findings: list[Finding]) -> str:
    """The line that follows the first finding's repair."""
    named = by_kind([finding for finding in findings if finding.symptom])
    return named and f"That also clears: {named}."


def outcome(repair: Repair, alpha: float) -> str:
    """What a repair achieves, as the lead to its code."""
    gain = "" if repair.gain is None else f"AIC falls by {repair.gain:,.{int(repair.gain < 10)}f}"
    if repair.pvalue is None:
        return f"{gain or 'It was fitted'}, and that leaves nothing to test:"
    if repair.pvalue > alpha:
        return f"{f'{gain}, and no' if gain else 'Then no'} misfit is found ({p_equals(repair.pvalue)}):"
    return f"{f'{gain}, but some' if gain else 'Some'} misfit remains ({p_equals(repair.pvalue)}):"


def remarks(findings: list[Finding], model: dict[str, Any]) -> list[str]:
    if any(finding.repair for finding in findings):
        return [*model["notes"], "A repair that was chosen on these data flatters its own p-value."]
    return [
        *model["notes"],
        *["No repair was fitted, so later findings may be only symptoms of the first."] * (len(findings) > 1),
    ]


def coverage(model: dict[str, Any]) -> str:
    """What was and was not checked. A report of version 1 does not say."""
    parts = {"Checked": model.get("checked"), "Not checked": model.get("unchecked")}
    return " ".join(f"{lead}: {', '.join(items)}." for lead, items in parts.items() if items)


def as_flags(text: str) -> str:
    """The text with the options of `check` spelt as on the command line."""
    return re.sub(r"\b(groups|time|coordinates|others)=", r"--\1", text).replace("scope='mean'", "--scope mean")


def interval(found: dict[str, float] | None) -> str:
    if found is None:
        return "none"
    digits = int(min(max(2, 1 - math.log10(found["high"] - found["low"] + 1e-9)), 6))
    return "{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(found["estimate"], found["low"], found["high"], digits)


def calibration(found: dict[str, Any]) -> str:
    line = {"Observed over expected": found["overall"]["ratio"], "calibration intercept": found["intercept"]}
    figures = [f"{name} {interval(each)}" for name, each in (line | {"slope": found["slope"]}).items() if each]
    text = f"{', '.join(figures)}, on the {found['scale']} scale, with 95% intervals." * bool(figures)
    return text[:1].upper() + text[1:]


def calibration_cells(found: dict[str, Any]) -> list[tuple[str, ...]]:
    def total(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    return [
        (row["variable"], row["level"], f"{row['rows']:,}", total(row["observed"]), total(row["expected"]))
        + (interval(row["ratio"]),)
        for row in [found["overall"] | {"variable": "all rows", "level": ""}, *found["levels"]]
    ]


def finding_tag(finding: Finding) -> str:
    return p_equals(finding.pvalue) + (", within tolerance" if finding.tolerated else "")


def sections(rows: list[Row]) -> tuple[dict[str, list[tuple[str, ...]]], list[str]]:
    """The tests as cells of text under their headings, and the numbered notes that they refer to."""
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    tables: dict[str, list[tuple[str, ...]]] = {"Tests in the verdict": [], "Other tests": []}
    for row in rows:
        value = "" if row.value is None else f"{row.value:,.0f}" if 1e4 <= abs(row.value) < 1e9 else f"{row.value:.4g}"
        error = f" ± {row.monte_carlo_error:.2g}" if row.monte_carlo_error else ""
        method = (row.method or "not run") + (f" [{notes.index(row.note) + 1}]" if row.note else "")
        cells = (row.statistic, row.process or "", row.variable or "", value, probability(row.pvalue) + error, method)
        tables["Tests in the verdict" if row.weight else "Other tests"].append(cells)
    return {title: cells for title, cells in tables.items() if cells}, notes


def size_of(model: dict[str, Any]) -> str:
    rows = f"{model['rows']:,} rows" + (
        f" for {model['observations']:,} observations" if model["observations"] != model["rows"] else ""
    )
    return f"{rows}, {model['parameters']} estimated parameter{'s' * (model['parameters'] != 1)}"


def reproduction(model: dict[str, Any], provenance: dict[str, Any], alpha: float) -> dict[str, str]:
    def listed(pairs: dict[str, Any]) -> str:
        return ", ".join(f"{name} {value}".strip() for name, value in pairs.items()) or "none"

    return {
        "Model": model["description"],
        "Rows": size_of(model),
        "Data fingerprint": provenance["fingerprint"],
        "Versions": listed(provenance["versions"]),
        "Plugins": listed(provenance["plugins"]),
        "Seed": "not recorded" if provenance["seed"] is None else str(provenance["seed"]),
        "Method and level": f"{provenance['method']}, alpha {alpha:g}",
        "Tolerances": listed({kind: f"{limit:.4g}" for kind, limit in provenance["tolerances"].items()}),
        **{name.title(): ", ".join(provenance[name]) for name in CHOICES if provenance.get(name)},
    }
