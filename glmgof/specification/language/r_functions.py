"""The functions of R that are rewritten as Python before a formula is run."""

import ast
import re
from collections.abc import Callable

from glmgof.errors import GofError


def _numpy(name: str) -> Callable[[str], str]:
    return lambda x: f"np.{name}({x})"


def _factor(x: str, levels: str | None = None, *, ordered: str = "") -> str:
    return f"C({x})" if levels is None else f"C({x}, levels={levels})"


def _relevel(x: str, ref: str) -> str:
    if ref[0] not in "'\"":  # R counts the levels from 1, and patsy from 0.
        raise GofError("Name the reference level itself, as in C(g, Treatment(reference=3)).")
    return f"C({x}, Treatment({ref}))"


def _combined(*values: str) -> str:
    """R's c() makes one flat vector of its arguments, which may be vectors themselves."""
    parts = [ast.parse(value, mode="eval").body for value in values]
    flat = [each for part in parts for each in (part.elts if isinstance(part, ast.List) else [part])]
    return ast.unparse(ast.List(flat))


def _date(x: str) -> str:
    if not re.fullmatch(r"'\d{4}-\d\d-\d\d'", x):
        raise GofError(
            "In a formula, as.Date takes one date, as in as.Date('2020-01-31'). Convert a column beforehand."
        )
    return f"np.datetime64({x})"


_SAME_IN_NUMPY: tuple[str, ...] = (
    "log2",
    "log10",
    "log1p",
    "exp",
    "expm1",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "floor",
    "sign",
    "trunc",
)
_SAME_IN_NUMPY += ("sinh", "cosh", "tanh")
_RENAMED_IN_NUMPY = {"ceiling": "ceil", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
#: Each of R's functions, from the text of its arguments to our spelling of the call.
R_FUNCTIONS: dict[str, Callable[..., str]] = {
    **{name: _numpy(name) for name in _SAME_IN_NUMPY},
    **{name: _numpy(ours) for name, ours in _RENAMED_IN_NUMPY.items()},
    **dict.fromkeys(("factor", "as_factor", "ordered", "as_ordered"), _factor),
    "relevel": _relevel,
    "log": lambda x, base=None: f"np.log({x})" if base is None else f"np.log({x}) / np.log({base})",
    "pmin": lambda x, y: f"np.minimum({x}, {y})",
    "pmax": lambda x, y: f"np.maximum({x}, {y})",
    "ifelse": lambda test, yes, no: f"np.where({test}, {yes}, {no})",
    "mean": lambda x, *, na_rm="": f"np.nanmean({x})",
    "median": lambda x, *, na_rm="": f"np.nanmedian({x})",
    "sd": lambda x, *, na_rm="": f"np.nanstd({x}, ddof=1)",
    "var": lambda x, *, na_rm="": f"np.nanvar({x}, ddof=1)",
    "quantile": lambda x, probs="[0, 0.25, 0.5, 0.75, 1]", *, na_rm="": f"np.nanquantile({x}, {probs})",
    "as_Date": _date,
    "is_na": lambda x: f"({x}).isna()",
    "as_integer": lambda x: f"np.trunc(as_numeric({x}))",
    "c": _combined,
}
