"""Words and numbers that every format shares."""

import re
from typing import Any

from glmgof.diagnosis.records import Finding, Row

HEADINGS = ("statistic", "process", "along", "value", "p", "method")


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
    where = f" in {finding.variable}" if finding.kind == "nonlinearity" else ""
    return finding.kind.replace("_", " ").capitalize() + where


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
    }
