"""The sentences of one report that the screen and the page share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from glmgof.diagnosis.records import Finding, Repair
from glmgof.report import wording

if TYPE_CHECKING:
    from glmgof.report.report import Report

ENDINGS = {
    "passed": "Mended in {steps}. No misfit remains ({p}).",
    "small": "Mended in {steps}. No misfit remains that is more than {slight} ({p}).",
    "steps": "Stopped after {steps}, the most that max_steps= allows. Misfit remains ({p}).",
    "stuck": "Stopped after {steps}: no repair helps the misfit that remains ({p}).",
}
SATURATED = "Mended in {steps}. The mean has a parameter for every cell, so it cannot be wrong and needs no test."


@dataclass(frozen=True)
class Telling:
    report: "Report"
    on_command_line: bool = False

    @property
    def flags(self) -> bool:
        """Whether repairs and options are written as the command line takes them."""
        return self.on_command_line or self.report.source is not None

    def __getitem__(self, part: str) -> Any:
        return self.report._parts[part]

    def spelt(self, text: str) -> str:
        return wording.as_flags(text) if self.flags else text

    @property
    def predictions(self) -> bool:
        return self.report.model.get("predictions", self.report._version < 3 and self.report.calibration is not None)

    @property
    def description(self) -> str:
        """Of the user's own model."""
        return (self["mending"] or self.report.model)["description"]

    @property
    def verdict(self) -> str:
        report, mending = self.report, self["mending"]
        if not (mending and report.checked):
            return report.verdict
        if not report.steps:
            return f"{report.verdict} {'Nothing was changed.' if report.passed else 'No repair was made.'}"
        slight = "small" if all(finding.size == "small" for finding in report.findings) else "you tolerate"
        steps, p = wording.counted(len(report.steps), "step"), wording.p_equals(report.pvalue)
        ending = ENDINGS[mending["outcome"]] if report._was_tested else SATURATED
        ending = self.spelt(ending.format(steps=steps, p=p, slight=slight))
        if mending["mean_only"]:
            return f"{ending} The model now claims only the mean, with robust errors: its distribution is not tested."
        return ending

    @property
    def comparison(self) -> dict[str, Any]:
        """Empty unless the user's model failed, so that one that passed costs nothing."""
        return (self["comparison"] or {}) if self.report._rejected else {}

    @property
    def reference(self) -> str | None:
        """What the user's model is set beside, if anything."""
        names = {"repair": "mended" if self.report.steps else "repaired", "sandwich": "with robust errors"}
        return names.get(self.comparison.get("reference", "none"))

    @property
    def conclusion(self) -> str:
        """Whether the misfit matters for the effects."""
        return self.spelt(self.comparison.get("sentence", ""))

    @property
    def moves(self) -> str:
        """How far the repair moves the predictions."""
        return (self.comparison.get("predictions") or {}).get("sentence", "")

    @property
    def consequences(self) -> str:
        return f"{self.conclusion} {self.moves}".strip()

    def title(self, finding: Finding) -> str:
        return wording.finding_title(finding, self.predictions)

    def code(self, repair: Repair) -> str:
        return repair.flags if self.flags and repair.flags else repair.code

    def caveat(self, repair: Repair) -> str:
        if self.flags:
            return "" if repair.flags else "No flags state this repair, so the line is Python."
        return "" if repair.exact else "No line of your own library states this model, so glmgof supplies it."

    def left(self, lead: str, findings: list[Finding] | None) -> str:
        return f"{lead}: {wording.with_sizes(findings, self.predictions)}." if findings else ""

    def remaining(self, repair: Repair) -> str:
        return self.left(
            f"After that repair there remain{'s' if len(repair.remaining or []) == 1 else ''}", repair.remaining
        )

    @property
    def cleared(self) -> str:
        named = wording.by_kind([finding for finding in self.report.findings if finding.symptom], self.predictions)
        return named and f"That also clears: {named}."

    @property
    def pointer(self) -> str:
        """To `mend`, where one repair is not enough."""
        first = self.report.first_finding
        if self["mending"] or self.predictions or not (first and first.repair and first.repair.remaining):
            return ""
        command = "glmgof mend, with the same flags," if self.flags else "glmgof.mend(fit)"
        return f"{command} follows the repairs to the end."

    @property
    def caution(self) -> str:
        """How far to trust the repairs, or the findings after the first."""
        report, first = self.report, self.report.first_finding
        if report.steps:
            return "The search chose these steps on the same data, which flatters the final p-value."
        if first and first.repair:
            return "A repair that was chosen on these data flatters its own p-value."
        if first and len(report.findings) > 1:
            return "The first finding has no repair, so later ones may be only its symptoms."
        return ""

    @property
    def notes(self) -> list[str]:
        return [self.spelt(note) for note in self.report.model["notes"]]

    @property
    def coverage(self) -> str:
        return self.spelt(wording.coverage(self.report.model, self.predictions))
