"""Read the columns of a model from a data file as people really save it."""

from glmgof.cli.files.dates import as_times
from glmgof.cli.files.formula import formula_columns
from glmgof.cli.files.options import FORMATS, ReadOptions
from glmgof.cli.files.table import Table, read_table
from glmgof.cli.files.uses import Uses

__all__ = ["FORMATS", "ReadOptions", "Table", "Uses", "as_times", "formula_columns", "read_table"]
