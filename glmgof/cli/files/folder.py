"""A folder of Parquet files, as one Dask frame. Its columns have types, so nothing is guessed."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.source import library, refusing_corrupt
from glmgof.errors import GofError


def read_folder(folder: str, options: ReadOptions, omit_rows: Sequence[int]) -> Any:
    given = [
        each.name for each in fields(options) if getattr(options, each.name) and each.name not in ("factor", "format")
    ]
    if given := given + ["omit_rows"] * bool(omit_rows):
        raise GofError(f"--{given[0].replace('_', '-')} does not apply to a folder of Parquet files.")
    if not any(path.suffix in (".parquet", ".parq", ".pq") for path in Path(folder).rglob("*")):
        raise GofError(f"The folder '{folder}' has no files whose names end in .parquet.")
    library("pyarrow", "parquet")
    reader = library("dask.dataframe", "dask")
    with refusing_corrupt("a folder of Parquet files"):
        return reader.read_parquet(str(Path(folder).resolve()), index=False)
