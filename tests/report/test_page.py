"""What the screen and the page say: of a check, of a mending, and of predictions."""

import html
import json
import pickle
import re

import jsonschema
import numpy as np
import pandas as pd
import pytest
from examples import ROOT, right_poisson
from scipy import special

import glmgof
from glmgof import Report
from glmgof.repairs.findings import Diagnoses


def words(page):
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S)).split())


@pytest.fixture(scope="module")
def model():
    """Overdispersed counts, with a bend and an exposure."""
    rng, n = np.random.default_rng(0), 600
    data = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(list("ab"), n), "years": rng.uniform(0.5, 2, n)})
    data["y"] = rng.poisson(data.years * np.exp(1 + 0.2 * data.x**2 + 0.3 * (data.g == "b")) * rng.gamma(2, 0.5, n))
    return glmgof.from_formula("y ~ x + g", data, "poisson", exposure="years")


@pytest.fixture(scope="module")
def mended(model):
    return glmgof.mend(model)


def test_printing_reads_only_the_first_finding_and_names_what_its_repair_leaves(model, monkeypatch):
    monkeypatch.setattr(Diagnoses, "all", lambda _: pytest.fail("all the repairs were fitted"))
    report = glmgof.check(model)
    text, first = " ".join(str(report).split()), report.first_finding
    assert first.kind == "overdispersion" and first.message in text and first.repair.code in text
    assert re.search(r"After that repair there remains?: nonlinearity in x \(\w+\).*glmgof.mend\(fit\)", text)
    row = report.effects.set_index("variable").loc["g"]
    assert (
        report.matters
        and f"g: b {row.estimate:.2f} ± {row.se:.2f} {row.repaired:.2f} ± {row.repaired_se:.2f} changed" in text
    )
    assert list(report.effects) == ["variable", "level", "estimate", "se", "repaired", "repaired_se", "changed"]
    assert (report.steps, report.repair) == ([], None)


def test_a_model_that_passes_computes_no_effects(monkeypatch):
    monkeypatch.setattr("glmgof.repairs.comparison.average_effects", lambda *_: pytest.fail("effects were computed"))
    report = glmgof.check(right_poisson())
    assert "No misfit" in str(report) and "No misfit" in report._repr_html_() and report.matters is False


def test_a_mending_gives_its_steps_its_line_and_their_pictures(model, mended):
    text, page = str(mended), words(mended.to_html())
    assert "Mended in 2 steps" in text and "  1. Overdispersion" in text and mended.repair.code in text
    assert text.count("flatters") == page.count("flatters") == 1
    order = ["has been mended", "What was checked", "Exposure years", "Step 1.", "Step 2.", "Average effect on y"]
    order += ["Estimates of the mended model", "in-sample", "To reproduce glmgof.mend(fit"]
    assert sorted(order, key=page.index) == order
    panels = [panel for panel in mended.panels if panel.topic.startswith("step 1")]
    for panel, each in zip(panels, (model, mended.steps[0].repair.model), strict=True):
        squares = (each.response - each.at.mean) ** 2 / each.family.variance(each.at)
        assert np.mean(np.square(panel.layers[-1].y)) == pytest.approx(squares.mean(), rel=0.15)


def test_a_mending_is_stored_whole(mended):
    text = mended.to_json()
    jsonschema.validate(json.loads(text), Report.schema())
    for loaded in (Report.from_json(text), pickle.loads(pickle.dumps(mended))):
        assert (loaded.to_json(), loaded.to_markdown(), str(loaded)) == (text, mended.to_markdown(), str(mended))
        assert (loaded.steps, loaded.repair, loaded.matters) == (mended.steps, mended.repair, True)
        pd.testing.assert_frame_equal(loaded.effects, mended.effects)


def test_a_report_stored_in_format_3_opens_whole():
    path = ROOT / "tests" / "stored" / "report-3.json"
    loaded = Report.from_json(path)
    assert json.loads(loaded.to_json()) == json.loads(path.read_text())
    assert loaded.steps and loaded.repair.code in str(loaded) and len(loaded.effects) and loaded.performance


@pytest.mark.parametrize("steps", [0, 40])
def test_the_screen_has_at_most_32_lines_whatever_the_report_holds(mended, steps):
    stored, long = json.loads(mended.to_json()), "word " * 400
    finding = stored["steps"][0] | {"message": long, "variables": [long]}
    finding["repair"] |= {"description": long, "exact": False, "remaining": [finding | {"repair": None}] * 9}
    interval = {"estimate": 1, "low": 0.5, "high": 2}
    stored |= {"findings": [finding] * 30, "steps": [finding] * steps, "pvalue": 0.0, "repair": finding["repair"]}
    stored |= {"effects": [stored["effects"][0] | {"level": f"{long}{level}"} for level in range(50)]}
    stored["calibration"] = {"scale": long, "intercept": interval, "slope": interval, "levels": []}
    stored["calibration"]["overall"] = {"rows": 1, "observed": 1, "expected": 1, "ratio": interval}
    stored["model"] |= {"notes": [long] * 9, "unchecked": [long]}
    stored["comparison"] |= {"sentence": long, "predictions": {"sentence": long}}
    lines = str(Report.from_json(json.dumps(stored))).splitlines()
    assert len(lines) <= 32 and finding["repair"]["code"] in map(str.strip, lines)


@pytest.mark.parametrize(
    ("changed", "left", "answer"),
    [
        (True, [], "Do not rely on the model as it stands"),
        (False, [], "may be used as it is to report"),
        (False, ["large"], "do not rely on the model yet"),
    ],
)
def test_the_answer_reassures_only_as_far_as_the_repair_went(mended, changed, left, answer):
    stored = json.loads(mended.to_json())
    finding = stored["steps"][0]
    finding["repair"]["remaining"] = [finding | {"size": size, "repair": None} for size in left]
    stored |= {"findings": [finding], "steps": [], "repair": None, "mending": None, "pvalue": 0.0}
    stored |= {"effects": [row | {"changed": changed} for row in stored["effects"]]}
    stored["comparison"]["matters"] = changed
    assert answer in Report.from_json(json.dumps(stored)).to_markdown().partition("##")[0]


def test_a_report_of_the_command_line_speaks_in_flags(mended):
    told = mended.with_source(file="a.csv", sha256="f00d", command="glmgof mend a.csv", reading="--missing -99")
    for report in (told, Report.from_json(told.to_json())):
        assert report.repair.flags == f"{mended.repair.flags} --missing -99"
        for text in (str(report), report.to_markdown()):
            assert report.repair.flags in text and "--others" in text and "others=" not in text
        assert all(each in report.to_markdown() for each in ("File: a.csv", "f00d", "`glmgof mend a.csv`"))


def test_a_miscalibrated_score_is_told_so_by_name():
    rng = np.random.default_rng(0)
    eta = rng.normal(-1, 1, 600)
    scores = pd.DataFrame({"event": rng.binomial(1, special.expit(eta + 0.6)), "risk_v2": special.expit(eta)})
    report = glmgof.check_predictions(scores, "event", "binomial", mean="risk_v2")
    excess = scores.event.sum() / scores.risk_v2.sum() - 1
    text = report.to_markdown()
    assert "1. Calibration" in str(report) and f"{excess:.0%} more than predicted" in text and r"risk\_v2" in text
    assert {"density", "envelope"} <= {layer.mark for layer in report.panels[0].layers}
