"""Draw the pictures of the README and the first check."""

from pathlib import Path

from matplotlib import pyplot

import glmgof
from glmgof.report.drawing import figure

for name, terms in {"fault": "sex + age + ticket", "repaired": "sex * ticket + age"}.items():
    report = glmgof.check(glmgof.from_formula(f"survived ~ {terms}", glmgof.datasets.titanic(), "binomial"))
    figure(report.panels[:2], report.verdict.partition(". That")[0])
    pyplot.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)
