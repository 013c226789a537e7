"""What an adapter for another library tells the repairs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from glmgof.arrays import Array

if TYPE_CHECKING:
    from glmgof.model.snapshot import Model
    from glmgof.specification.candidates import Candidate


@dataclass(frozen=True, eq=False)
class Statement:
    """Which library fitted the model, so that a repair can be written the same way.

    An adapter for a library without formulas gives a subclass with the methods `line` and `design`.

    Parameters
    ----------
    library : str
        What fitted it, such as "statsmodels" or "glmgof".
    formulas : mapping
        "response ~ terms" under the first parameter's name, and a right-hand side under any other's.
    call : str
        A statsmodels call to write in place of the usual one, with gaps for the code of {formula} and {data},
        for {more} arguments, and for the name of the {rows}.
    editable : bool
        Whether a repair may take a term out. It cannot where the library's code builds the design.

    Examples
    --------
    >>> import glmgof
    >>> glmgof.from_formula("survived ~ sex", glmgof.datasets.titanic(), "binomial").statement.formulas
    {'mean': 'survived ~ sex'}
    """

    library: str = ""
    formulas: Mapping[str, str] = field(default_factory=dict)
    call: str = ""
    editable: bool = True

    def line(self, model: "Model") -> str | None:
        """A line that fits this repaired model, after any number of repairs. `model.specification` has them all."""
        return None

    def code(self, model: "Model", candidate: "Candidate") -> str | None:
        """A line that makes one change to the user's own model. It is asked for where `line` gives none."""
        return None

    def design(self, frame: pd.DataFrame) -> Array | None:
        """The first parameter's columns, as the library builds them, on any rows. It lets the model predict."""
        return None
