"""A change that a repair may try."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from glmgof.arrays import Array
from glmgof.data.variables import Dependence
from glmgof.families.base import Family
from glmgof.families.links import Link
from glmgof.specification.design import Data
from glmgof.specification.random_terms import RandomTerm
from glmgof.specification.sides import terms_in

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model


@dataclass(frozen=True, eq=False)
class Candidate:
    """A change to try on a rejected model. A check's `repairs` gives them.

    Parameters
    ----------
    description : str
        The change as advice, such as "add a square of age".
    family, link : str or object, optional
        The family and the link to change to.
    terms : mapping, optional
        Terms to add: each one's code in a formula, and its column or columns on the model's rows.
    form : tuple, optional
        What the terms are, for a library that has no formulas: "linear", "square", "log", "spline", "factor" or
        "interaction", and the names of their variables.
    parameters : tuple of str, optional
        The parameters that take the terms, if not the first.
    replaces : str, optional
        A variable whose present form the terms replace, in its products too.
    exposure : str, optional
        A variable to take as the exposure.
    free : tuple of str, optional
        Known parameters to estimate.
    full_formula : bool
        Whether the parameters that `family` adds take the first parameter's formula, not just an intercept.
    choices : int
        How many like it were passed over to choose it, as rows are for one set aside. Its rank pays for them.
    fit : callable, optional
        What fits the changed model, if none of the usual ways does.
    mends : callable, optional
        Whether the fitted model mends the fault, where a lower AIC is not enough to tell.
    random, set_aside, robust
        These serve the built-in checks.

    Examples
    --------
    >>> import glmgof
    >>> glmgof.Candidate("use the gamma family", family="gamma").description
    'use the gamma family'
    """

    description: str
    family: str | Family | None = None
    link: str | Link | None = None
    terms: Mapping[str, Array] = field(default_factory=dict)
    form: tuple[str, tuple[str, ...]] | None = None
    parameters: tuple[str, ...] = ()
    replaces: str | None = None
    exposure: str | None = None
    free: tuple[str, ...] = ()
    full_formula: bool = False
    choices: int = 1
    fit: Callable[["Model"], "Model"] | None = None
    mends: Callable[["Model"], bool] | None = None
    #: The whole new list of random terms.
    random: tuple[RandomTerm, ...] | None = None
    #: The places of rows to give a term of their own.
    set_aside: tuple[int, ...] = ()
    #: To claim only the mean, with standard errors that allow for this dependence, if it names any.
    robust: Dependence | None = None

    @property
    def _crosses_a_spline(self) -> bool:
        terms = [term for code in self.terms for term in terms_in(code)] if isinstance(self.terms, Formulated) else []
        return any(term[1:] and any(code.startswith("cr(") for code in term) for term in terms)

    @property
    def _changes_only_terms(self) -> bool:
        others = self.family, self.link, self.exposure, self.free, self.fit, self.set_aside, self.robust
        return bool(self.terms) and self.random is None and not any(others)

    @property
    def _changes_only_the_link(self) -> bool:
        return bool(self.link) and not (self.terms or self.family or self.exposure or self.free or self.fit)


class Formulated(Mapping[str, Array]):
    """`Candidate.terms` from their codes alone. Most are never refitted, so their columns wait until they are read."""

    def __init__(self, data: Data, *codes: str):
        self.data, self.codes = data, codes

    def __getitem__(self, code: str) -> Array:
        if code not in self.codes:
            raise KeyError(code)
        design = self.data.design(code)
        return design[:, 1:] if len(terms_in(code)) > 1 else design

    def __iter__(self) -> Iterator[str]:
        return iter(self.codes)

    def __len__(self) -> int:
        return len(self.codes)
