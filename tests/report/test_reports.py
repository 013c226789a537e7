"""Reports in each format, and the plots."""

import json
import pickle
import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import statsmodels.api as sm
from examples import ROOT, binomial_fit, frequencies, published_model, regression, right_poisson, survey
from matplotlib import pyplot

import glmgof
from glmgof import Report, plots

HOSTILE = "<script>alert(1)</script> | $x^$ & *a*"


@pytest.fixture(scope="module")
def report():
    data = survey(400)
    data["y"] = np.random.default_rng(0).poisson(np.exp(1 + 0.3 * data.x**2))
    data.loc["r5", "y"] = 70
    data = data.rename(columns={"x": HOSTILE}, index={"r5": "<b>r5</b>"})
    return glmgof.check(sm.GLM(data.y, sm.add_constant(data[[HOSTILE]]), family=sm.families.Poisson()).fit())


@pytest.fixture(scope="module")
def page(report):
    return report.to_html()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_json_is_strict_and_follows_the_schema(report):
    stored = json.loads(report.to_json(), parse_constant=pytest.fail)
    jsonschema.validate(stored, Report.schema())
    assert (stored["schema_version"], stored["pvalue"], stored["passed"]) == (3, report.pvalue, False)
    assert HOSTILE in [finding["variable"] for finding in stored["findings"]]
    assert {"statistic", "process", "value", "pvalue", "method", "note"} <= set(report.to_frame())


def test_a_saved_report_renders_again(report, page, tmp_path):
    text = report.to_json(tmp_path / "report.json")
    for loaded in (
        Report.from_json(text),
        Report.from_json(tmp_path / "report.json"),
        pickle.loads(pickle.dumps(report)),
    ):
        assert (loaded.to_json(), loaded.to_markdown(), str(loaded)) == (text, report.to_markdown(), str(report))
    assert Report.from_json(text).to_html() == page


def test_a_report_stored_in_format_1_opens_whole():
    path = ROOT / "tests" / "stored" / "report-1.json"
    loaded = Report.from_json(path)
    assert json.loads(loaded.to_json()) == json.loads(path.read_text())
    assert loaded.findings[0].message in " ".join(str(loaded).split())
    assert loaded.to_html().count("<figure>") == len(loaded.panels) > 0


def test_a_report_stored_in_format_2_opens_whole():
    path = ROOT / "tests" / "stored" / "report-2.json"
    loaded = Report.from_json(path)
    assert json.loads(loaded.to_json()) == json.loads(path.read_text())
    first = loaded.findings[0]
    assert (first.variables, first.repair.model) == (("sex", "ticket"), None) and first.repair.code in str(loaded)
    for sample in path.parent.glob("report-*.json"):
        jsonschema.validate(json.loads(sample.read_text()), Report.schema())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"schema_version": 99}', "later glmgof"),
        ('{"schema_version": 1}', "lacks the field"),
        ("{", "not a readable"),
        ("none.json", "No such file"),
    ],
)
def test_a_damaged_report_names_its_fault(text, cause):
    with pytest.raises(glmgof.GofError, match=cause):
        Report.from_json(text)


def test_names_stay_text(report, page):
    assert HOSTILE in str(report)
    for html in (page, report._repr_html_(), report.to_markdown()):
        assert "<script" not in html and "<b>" not in html and "&lt;script&gt;" in html
    assert r"\| \$x^\$ &amp; \*a\*" in report.to_markdown()
    figure = report.plot()
    figure.canvas.draw()
    assert HOSTILE in [ax.get_xlabel() for ax in figure.axes]


def test_the_page_runs_from_verdict_to_provenance(report, page):
    marks = ['id="answer"', 'id="verdict"', "What was checked", 'id="findings"', "<figure>", 'id="performance"']
    marks += ["Tests in the verdict", "Other tests", "To reproduce", "sha256:", "Seed"]
    assert sorted(marks, key=page.index) == marks
    assert report.provenance["fingerprint"] != glmgof.check(right_poisson()).provenance["fingerprint"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_in_a_browser(report, page, tmp_path):
    from playwright.sync_api import sync_playwright

    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    address, events = (tmp_path / "report.html").as_uri(), []
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda item: events.append(item))
        tab.on("request", lambda request: events.append(request.url))
        tab.goto(address)
        assert tab.inner_text("#verdict") == report.verdict
        assert HOSTILE in tab.inner_text("#findings")
        tab.set_viewport_size({"width": 360, "height": 640})
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        assert tab.locator("#findings figure:visible").count() <= 3
        widths = tab.eval_on_selector_all("figure img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(report.panels) >= 4 and min(widths) > 100
    assert events == [address]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_file_is_written_whole_or_not_at_all(report, tmp_path, monkeypatch, fault):
    def write_half(path, content):
        path.write_text("half")
        raise fault

    (tmp_path / "report.md").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(glmgof.GofError if isinstance(fault, OSError) else KeyboardInterrupt):
        report.to_markdown(tmp_path / "report.md")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def fit_of(kind):
    rng, design, eta = regression(300)
    if kind == "counts":
        return right_poisson(300)
    return binomial_fit(rng.integers(2, size=300), design) if kind == "0/1" else sm.OLS(rng.normal(eta), design).fit()


@pytest.mark.parametrize(
    ("kind", "first"), [("counts", "Hanging rootogram"), ("0/1", "Calibration"), ("continuous", "Q-Q")]
)
def test_each_plot_draws_on_the_given_ax_or_says_why_not(kind, first):
    model = glmgof.as_model(fit_of(kind))
    assert glmgof.check(model).plot().axes[0].get_title("left").startswith(first)
    unsuited = {"counts": ["calibration"], "0/1": [], "continuous": ["calibration", "rootogram"]}[kind]
    for name in plots.__all__:
        ax = pyplot.subplots()[1]
        if name in unsuited:
            with pytest.raises(glmgof.NotApplicableError):
                getattr(plots, name)(model, ax=ax)
        else:
            assert getattr(plots, name)(model, ax=ax) is ax and ax.has_data()
    assert glmgof.residual_process(model).plot().has_data()


def test_a_rootogram_hangs_the_observed_roots():
    table = frequencies("sparrows")
    bars = plots.rootogram(published_model("sparrows", "Poisson, mean estimated")).patches
    assert [bar.get_height() ** 2 for bar in bars[: len(table)]] == pytest.approx(list(table["count"]), abs=1e-3)


def test_the_z_plot_of_uniform_cells_shows_polynomials():
    counts = frequencies("photographs")["count"].to_numpy()
    z, first, second = (
        line.get_ydata()
        for line in plots.z_plot(glmgof.from_cells(counts), process="untransformed", components=[1, 2]).lines
    )
    assert z == pytest.approx(np.cumsum(counts - counts.mean()))
    assert np.diff(first[:-1]) == pytest.approx(0, abs=1e-4) and first[0] < 0
    assert np.diff(second[:-1], 2) == pytest.approx(0, abs=1e-4) and np.ptp(second) > 1


def test_a_pickled_report_keeps_the_p_value_of_every_repair():
    data = survey().assign(y=lambda frame: frame.y * (1 + (frame.z > 0)) * (1 + (frame.x > 1)))
    report = glmgof.check(glmgof.from_formula("y ~ x + z + group", data))
    own, kept = (
        [f.repair.pvalue for f in each.findings if f.repair] for each in (report, pickle.loads(pickle.dumps(report)))
    )
    assert len(own) > 3 and None not in own and kept == own
