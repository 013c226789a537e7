"""The response depends on a variable that a formula leaves out: one of `others`, or one from another formula."""

from collections.abc import Iterator

import numpy as np

from glmgof.data.variables import distinct_values, quoted
from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.mean import MeanCheck, columns_of, parameter_of
from glmgof.diagnosis.checks.nonlinearity import WIDE_RANGE
from glmgof.diagnosis.contrasts import mean_gaps
from glmgof.fitting.candidates import Candidate
from glmgof.model.snapshot import Model, estimated, is_prediction
from glmgof.statistics.directions import AddedVariable, Logarithm, Waves


class OmittedVariable(MeanCheck):
    name, topic = "omitted_variable", "omitted variables"
    shares = Shares(counts=20, binary=20, ordered=20, continuous=20)

    def share_in(self, model: Model) -> float:
        return super().share_in(model) / (1 if model.others else 2)

    def tests(self, model: Model) -> Iterator[PlannedTest]:
        family = model.family
        # What the spread and an ordinal model's cuts lack is for their own checks to find.
        further = [i for i in estimated(model) if i and family.parameters[i].name != family.dispersion]
        for parameter in [0, *further * (not family.categorical)]:
            for name, variable in model.variables.items():
                if family.parameters[parameter].name in variable.columns or not (
                    variable.columns or name in model.others
                ):
                    continue
                if parameter or variable.levels or distinct_values(variable.values) < 3:
                    yield PlannedTest(AddedVariable(parameter), (name,), weight=4 if parameter else 10)
                    continue
                logged = 0 < WIDE_RANGE * variable.values.min() < variable.values.max()
                yield PlannedTest(AddedVariable(), (name,), weight=4 if logged else 8)
                yield PlannedTest(Waves(), (name,), weight=2)
                if logged:
                    yield PlannedTest(Logarithm(), (name,), weight=4)

    def unchecked(self, model: Model) -> str:
        return "" if model.others or is_prediction(model) else "variables outside the model (give others=)"

    def describe(self, evidence: Evidence) -> Description:
        model, (name,), (parameters, where) = evidence.model, evidence.variables, parameter_of(evidence)
        seen = f"The response depends on {name}, which the model leaves out"
        if model.variables[name].columns or where:
            seen = f"The {parameters[0]} depends on {name}, which its formula leaves out"
        return Description(self.effect(evidence), seen, f"add {name}{where}", mean_gaps(model, (name,)))

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, (name,), (parameters, where) = evidence.model, evidence.variables, parameter_of(evidence)
        variable, code = model.variables[name], quoted(name)
        if (columns := columns_of(variable)) is None:
            return
        form = "factor" if variable.levels else "linear", (name,)
        yield Candidate(f"add {name}{where}", terms={variable.term: columns}, form=form, parameters=parameters)
        if variable.levels or where or distinct_values(variable.values) < 3:
            return
        values = variable.values
        if values.min() > 0:
            if model.predictors[0].link.name == "log" and model.offset is None:
                yield Candidate(f"take {name} as the exposure", exposure=name)
            # An exposure is this with a coefficient of 1, so it is kept unless the data speak against it.
            terms = {f"np.log({code})": np.log(values)}
            yield Candidate(f"add the log of {name}", terms=terms, form=("log", (name,)), choices=10)
        yield Candidate(
            f"add {name} and its square", terms={code: values, f"I({code}**2)": values**2}, form=("square", (name,))
        )
