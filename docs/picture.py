"""Draw the README's picture: a Poisson model of counts with too many zeros."""

from pathlib import Path

import numpy as np

import glmgof

rng = np.random.default_rng(0)
age, dose = rng.normal(50, 10, 600), rng.uniform(0, 4, 600)
visits = rng.poisson(np.exp(age / 30 + dose / 4 - 0.8)) * (rng.random(600) > 0.1)
model = glmgof.from_formula("visits ~ age + dose", {"visits": visits, "age": age, "dose": dose})
glmgof.check(model).plot().savefig(Path(__file__).with_name("report.png"), dpi=80)
