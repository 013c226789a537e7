"""Read the columns of a model from a data file as people really save it."""

from glmgof.reading.formula import formula_columns
from glmgof.reading.options import FORMATS, ReadOptions
from glmgof.reading.table import Table, read_table

__all__ = ["FORMATS", "ReadOptions", "Table", "formula_columns", "read_table"]
