"""Words and numbers that every format shares."""

import math
import re
from collections.abc import Sequence
from typing import Any

from glmgof.diagnosis.records import Finding, Repair

MOST_IN_FULL, MOST_PLACES = 3, 4


def printable(text: Any) -> str:
    """Text on one line, with nothing in it that a terminal or an SVG would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def probability(p: float | None) -> str:
    if p is None:
        return ""
    if p < 1e-4:
        return "<1e-300" if p < 1e-300 else f"{p:.1e}"
    return f"{p:.4f}" if p < 0.01 else f"{p:.3f}"


def p_equals(p: float) -> str:
    return f"p = {probability(p)}".replace("= <", "< ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(items: Sequence[str], most: int = MOST_PLACES) -> str:
    """As in "a, b and c", or "a, b and 5 more"."""
    *first, last = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f"{', '.join(first)} and {last}" if first else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def to_precision(value: float | None, error: float | None) -> str:
    """The value, to the second digit of its error."""
    if value is None:
        return ""
    places = 1 - math.floor(math.log10(error)) if error else math.inf
    return f"{value:,.{max(places, 0)}f}" if places <= 7 and abs(value) < 1e12 else f"{value:.4g}"


def plus_minus(value: float | None, error: float | None) -> str:
    if value is None or error is None:
        return to_precision(value, error)
    return f"{to_precision(value, error)} ± {to_precision(error, error)}"


def interval(found: dict[str, float] | None) -> str:
    if found is None:
        return "none"
    if abs(found["high"]) >= 1e6:
        return "{estimate:.3g} ({low:.3g} to {high:.3g})".format(**found)
    digits = int(min(max(2, 1 - math.log10(found["high"] - found["low"] + 1e-9)), 6))
    return "{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(found["estimate"], found["low"], found["high"], digits)


def level_label(row: dict[str, Any]) -> str:
    return row["variable"] if row["level"] is None else f"{row['variable']}: {row['level']}"


def leading_effects(rows: list[dict[str, Any]], most: int) -> list[dict[str, Any]]:
    """Those in focus before the others, and those that moved furthest first. They keep their order."""

    def priority(place: int) -> tuple[bool, bool, float]:
        row = rows[place]
        known = None not in (row["estimate"], row["repaired"]) and row["se"] and row["repaired_se"]
        moved = abs(row["repaired"] - row["estimate"]) / min(row["se"], row["repaired_se"]) if known else 0.0
        return not row["focus"], not row["changed"], -moved

    return [rows[place] for place in sorted(sorted(range(len(rows)), key=priority)[:most])]


def kind_of(finding: Finding, predictions: bool) -> str:
    of_the_mean = finding.kind in ("link", "nonlinearity")
    return "calibration" if predictions and of_the_mean else finding.kind.replace("_", " ")


def finding_name(finding: Finding, predictions: bool = False) -> str:
    """As in "nonlinearity in age" or "interaction of age and sex"."""
    if not finding.variables:
        return kind_of(finding, predictions)
    if finding.kind == "omitted_variable":
        return f"omitted variable {finding.variable}"
    kind = kind_of(finding, predictions)
    word = {"nonlinearity": "in", "interaction": "of", "random slope": "of"}.get(kind, "by")
    return f"{kind} {word} {' and '.join(finding.variables)}"


def finding_title(finding: Finding, predictions: bool = False) -> str:
    return capitalised(finding_name(finding, predictions))


def finding_tag(finding: Finding) -> str:
    return p_equals(finding.pvalue) + (", within tolerance" if finding.tolerated else "")


def causes(findings: list[Finding]) -> list[Finding]:
    return [finding for finding in findings if not finding.symptom]


def in_full(findings: list[Finding]) -> list[Finding]:
    return causes(findings)[:MOST_IN_FULL]


def with_sizes(findings: list[Finding], predictions: bool) -> str:
    """The largest few by name, and a count of the rest."""
    ordered = sorted(findings, key=lambda finding: ("large", "moderate", "small").index(finding.size))
    named = [f"{finding_name(finding, predictions)} ({finding.size})" for finding in ordered[:MOST_IN_FULL]]
    if rest := ordered[MOST_IN_FULL:]:
        small = sum(finding.size == "small" for finding in rest)
        sizes = "small" if small == len(rest) else f"{small} small" if small else "none small"
        named.append(f"{len(rest)} more ({sizes})")
    return listing(named, len(named))


def by_kind(findings: list[Finding], predictions: bool) -> str:
    kinds: dict[str, list[str]] = {}
    for finding in findings:
        kinds.setdefault(kind_of(finding, predictions), []).extend(filter(None, [":".join(finding.variables)]))
    return ", ".join(f"{kind} ({listing(places)})" if places else kind for kind, places in kinds.items())


def gain(repair: Repair) -> str:
    if repair.gain is None:
        return ""
    return f"AIC {'falls' if repair.gain >= 0 else 'rises'} by {abs(repair.gain):,.{int(abs(repair.gain) < 10)}f}"


def outcome(repair: Repair, alpha: float) -> str:
    """What a repair achieves, as the lead to its code."""
    lead = gain(repair)
    if repair.pvalue is None:
        return f"{lead or 'It was fitted'}:"
    if repair.pvalue > alpha:
        return f"{f'{lead}, and no' if lead else 'Then no'} misfit is found ({p_equals(repair.pvalue)}):"
    return f"{f'{lead}, but some' if lead else 'Some'} misfit remains ({p_equals(repair.pvalue)}):"


def coverage(model: dict[str, Any], predictions: bool) -> str:
    """What was and was not checked. A report of version 1 does not say."""
    checked = ["calibration" if predictions and topic == "link" else topic for topic in model.get("checked", [])]
    parts = {"Checked": checked, "Not checked": model.get("unchecked")}
    return " ".join(f"{lead}: {', '.join(items)}." for lead, items in parts.items() if items)


def as_flags(text: str) -> str:
    """The text with the options of `check` spelt as on the command line."""
    text = re.sub(r"\bscope=['\"]mean['\"]", "--scope mean", text)
    return re.sub(r"\b(groups|time|coordinates|others|focus|keep)=", r"--\1", text).replace("max_steps=", "--max-steps")


def calibration(found: dict[str, Any]) -> str:
    line = {"Observed over expected": found["overall"]["ratio"], "calibration intercept": found["intercept"]}
    figures = [f"{name} {interval(each)}" for name, each in (line | {"slope": found["slope"]}).items() if each]
    return capitalised(f"{', '.join(figures)}, on the {found['scale']} scale, with 95% intervals.") if figures else ""


def size_of(model: dict[str, Any]) -> str:
    observations = f" for {model['observations']:,} observations" if model["observations"] != model["rows"] else ""
    parameters = f", {counted(model['parameters'], 'estimated parameter')}" if model["parameters"] else ""
    return f"{counted(model['rows'], 'row')}{observations}{parameters}"
