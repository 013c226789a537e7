"""The response depends on a variable that a formula leaves out: one of `others`, or one from another formula."""

from collections.abc import Iterator

from glmgof.data.variables import distinct_values
from glmgof.diagnosis.base import Description, Evidence, PlannedTest, Shares
from glmgof.diagnosis.checks.forms import WIDE_RANGE, other_forms, present_form, with_terms
from glmgof.diagnosis.checks.mean import MeanCheck, in_formula_for, parameters_at_fault
from glmgof.diagnosis.contrasts import mean_gaps
from glmgof.model.snapshot import Model, estimated, is_prediction
from glmgof.model.variables import terms_of
from glmgof.specification.candidates import Candidate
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
        # A continuous family's shape, such as the degrees of freedom of a t, is left alone unless it has a formula.
        further = [i for i in further if family.discrete or family.atom or terms_of(model, i)]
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
        model, (name,), parameter = evidence.model, evidence.variables, parameters_at_fault(evidence)[0]
        where = in_formula_for(model, parameter)
        seen = f"The response depends on {name}, which the model leaves out"
        if model.variables[name].columns or where:
            seen = f"The {parameter} depends on {name}, which its formula leaves out"
        return Description(self.effect(evidence), seen, f"add {name}{where}", mean_gaps(model, (name,)))

    def repairs(self, evidence: Evidence) -> Iterator[Candidate]:
        model, (name,), parameter = evidence.model, evidence.variables, parameters_at_fault(evidence)[0]
        where = in_formula_for(model, parameter)
        variable = model.variables[name]
        if not (codes := present_form(model, variable)):
            return
        form = "factor" if variable.levels else "linear", (name,)
        yield with_terms(model, f"add {name}{where}", *codes, form=form, parameters=(parameter,))
        if variable.columns or variable.levels or where or distinct_values(variable.values) < 3:
            return
        if variable.values.min() > 0 and model.predictors[0].link.name == "log" and model.offset is None:
            yield Candidate(f"take {name} as the exposure", exposure=name)
        for words, more, kind in other_forms(model, variable, parameter):
            words = f"add {name} and its square" if kind == "square" else words.replace("use ", "add ", 1)
            # An exposure is the log with a coefficient of 1, so it is kept unless the data speak against it.
            terms, choices = (*codes, *more) if kind == "square" else more, 10 if kind == "log" else 1
            yield with_terms(model, words, *terms, form=(kind, (name,)), choices=choices)
