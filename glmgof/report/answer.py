"""The answer for a reader who is no statistician: does it fit, what is wrong, does it matter, and what to do."""

from typing import NamedTuple

from glmgof.diagnosis.records import Finding
from glmgof.repairs.conclusions import LARGEST_SHIFT
from glmgof.report import wording
from glmgof.report.telling import Telling

# What each kind of finding means. {0} and {1} are its variables.
FAULTS = {
    "overdispersion": "outcomes vary more than the model allows",
    "underdispersion": "outcomes vary less than the model expects",
    "excess_zeros": "outcomes are at the end of their range, such as zero, more often than the model expects",
    "too_few_zeros": "outcomes are at the end of their range, such as zero, less often than the model expects",
    "shape": "the model misjudges how often high and low outcomes occur",
    "unequal_spread": "the model is too sure of some cases, and not sure enough of others",
    "non_proportional_odds": "{0} does not shift all grades of the outcome alike, as the model assumes",
    "link": "the predictions run too high or too low over part or all of their range",
    "nonlinearity": "the predictions are too high for some values of {0}, or too low for others",
    "interaction": "the link between {0} and the outcome depends on {1}, which the model misses",
    "omitted_variable": "the outcome depends on {0} in a way that the model leaves out",
    "clustering": "cases that share a value of {0} resemble each other more than the model allows",
    "serial_dependence": "cases that are close in time resemble each other more than the model allows",
    "spatial_dependence": "cases that are close in space resemble each other more than the model allows",
    "random_slope": "the link between {0} and the outcome differs from group to group",
    "random_effect_shape": "the groups differ from each other in another way than the model assumes",
    "outlier": "one or more cases lie far from what the model expects",
}


class Answer(NamedTuple):
    #: "passed", "failed", "mixed" for what lies between, or "unchecked".
    status: str
    headline: str
    sentences: list[str]


def answer(told: Telling) -> Answer:
    report, first = told.report, told.report.first_finding
    if report.steps:
        return _of_mending(told)
    if not report.checked:
        why = "It leaves nothing in the data to test it against, so this report is no evidence for or against it."
        return Answer("unchecked", "The model could not be checked.", [why])
    if first is None:
        cases = wording.counted(report.model["observations"], "case")
        limit = "Only its averages were checked. " if report.model.get("scope") == "mean" else ""
        doubt = f"{limit}That does not prove it right: a fault may be too slight to show in {cases}."
        return Answer("passed", "No fault was found in the model.", [doubt, "Nothing here speaks against using it."])
    fault = f"The main fault is that {_fault(first)}."
    if report.passed:
        headline = "The model's faults are within the limits that were set."
        return Answer("passed", headline, [fault, "By those limits, it may be used."])
    if told.predictions:
        action = "Correct them before they are used: the first finding below says how."
        return Answer("failed", "The predictions do not match the outcomes.", [fault, *_total(told), action])
    return _of_misfit(told, first, fault)


def _fault(finding: Finding) -> str:
    words = FAULTS.get(finding.kind, f"it fails the check of {finding.kind.replace('_', ' ')}")
    return words.format(*finding.variables, "a variable", "another") if finding.kind in FAULTS else words


def _total(told: Telling) -> list[str]:
    ratio = told.report.calibration and told.report.calibration["overall"]["ratio"]
    if not ratio or ratio["low"] <= 1 <= ratio["high"]:
        return []
    gap = abs(ratio["estimate"] - 1)
    way = "more" if ratio["estimate"] > 1 else "less"
    return [f"In all, the outcomes came to {gap:.{int(gap < 0.1)}%} {way} than predicted."]


def _variables(told: Telling, **wanted: bool) -> list[str]:
    rows = [row for row in told["effects"] or [] if all(row[name] == value for name, value in wanted.items())]
    return list(dict.fromkeys(row["variable"] for row in rows))


def _is_compared(told: Telling) -> bool:
    return bool(told.reference and _variables(told, focus=True))


def _consequence(told: Telling, change: str) -> str:
    if changed := _variables(told, focus=True, changed=True):
        rows = [row for row in told["effects"] if row["focus"] and row["changed"]]
        moved = [abs(row["repaired"] - row["estimate"]) > LARGEST_SHIFT * row["repaired_se"] for row in rows]
        what = (
            "the estimated effect" + ", or its margin of error," * (not all(moved))
            if any(moved)
            else "the margin of error"
        )
        return f"{change} changes {what} for {wording.listing(changed)}."
    steady = f"{change} hardly changes the estimated average effect of {wording.listing(_variables(told, focus=True))}"
    others = _variables(told, changed=True)
    return (
        f"{steady}, though it does change the effect or the margin of error for {wording.listing(others)}."
        if others
        else f"{steady}."
    )


def _of_misfit(told: Telling, first: Finding, fault: str) -> Answer:
    repair = first.repair
    unfinished = not repair or any(finding.size != "small" for finding in repair.remaining or [])
    if not repair:
        action = "have the faults below put right first"
    else:
        action = (
            "the correction below is a start, and more are needed" if unfinished else "use the corrected model below"
        )
    if not _is_compared(told):
        return Answer(
            "failed", "The model does not fit the data.", [fault, f"Do not rely on the model as it stands: {action}."]
        )
    consequence = _consequence(told, "Correcting that" if repair else "Allowing for the misfit in the margins of error")
    if told.report.matters:
        advice = f"Do not rely on the model as it stands: {action}."
        return Answer("failed", "The model does not fit the data, and it matters.", [fault, consequence, advice])
    if unfinished:
        advice = f"Not every fault was corrected for this comparison, so do not rely on the model yet: {action}."
        return Answer("failed", "The model does not fit the data.", [fault, consequence, advice])
    steady = wording.listing(_variables(told, focus=True))
    advice = f"The model may be used as it is to report the average effect of {steady}; for anything else, {action}."
    headline = f"The model does not fit the data, but that hardly matters for the average effect of {steady}."
    return Answer("mixed", headline, [fault, consequence, advice])


def _of_mending(told: Telling) -> Answer:
    report = told.report
    sentences = [f"Its main fault was that {_fault(report.steps[0])}."]
    sentences += [_consequence(told, "Mending it")] if _is_compared(told) else []
    if not report.passed:
        left = f" {_fault(report.findings[0])}" if report.findings else " it could not be checked"
        advice = f"Prefer the mended model below, but use it with care:{left}."
        return Answer("failed", "The model did not fit the data, and was only partly mended.", [*sentences, advice])
    advice = "Use the mended model below in its place, and confirm it on new data if you can."
    if told["mending"]["mean_only"]:
        advice = "Use the mended model below for averages only: it does not say how far single cases stray from them."
    matters = " The difference matters." if report.matters and _is_compared(told) else ""
    limit = " for averages only" * told["mending"]["mean_only"]
    return Answer(
        "mixed", f"The model did not fit the data, and has been mended{limit}.{matters}", [*sentences, advice]
    )
