"""A folder of Parquet files, as one Dask frame. Its columns have types, so nothing is guessed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from glmgof.cli.files.options import ReadOptions
from glmgof.cli.files.source import library
from glmgof.cli.files.uses import ALL_OTHERS
from glmgof.data.frames import as_frame
from glmgof.errors import GofError, suggestion

# A longer file is read in several parts, if its row groups allow.
ROWS_IN_A_PART = 2_000_000


def read_folder(folder: str, wanted: Sequence[str], options: ReadOptions, omit_rows: Sequence[int] = ()) -> Any:
    """The wanted columns. Files may store them in different types, such as integers in one and floats in another."""
    given = [
        each.name for each in fields(options) if getattr(options, each.name) and each.name not in ("factor", "format")
    ]
    if given := given + ["omit_rows"] * bool(omit_rows):
        raise GofError(f"--{given[0].replace('_', '-')} does not apply to a folder of Parquet files.")
    arrow, datasets = library("pyarrow", "parquet"), library("pyarrow.dataset", "parquet")
    root, paths = Path(folder).resolve(), [str(path) for path in parquet_files(folder)]
    # Folders such as region=north hold a column. Arrow's own categories of it cannot hold a missing value.
    with _naming(folder):
        dataset = datasets.dataset(paths, format="parquet", partitioning="hive", partition_base_dir=str(root))
    stored, keys, parts = {}, set(), []
    for file in dataset.get_fragments():
        with _naming(file.path):
            if own_parts := list(_parts(file)):
                in_path = datasets.get_partition_keys(file.partition_expression).keys() - {*file.physical_schema.names}
                columns = [*file.physical_schema, *map(dataset.schema.field, sorted(in_path))]
                stored[str(Path(file.path).relative_to(root))] = {column.name: column.type for column in columns}
                keys |= in_path
                parts += own_parts
    if not parts:
        raise GofError(f"The Parquet files in '{folder}' have no rows.")
    schema = arrow.schema({name: _common_type(name, stored) for name in _chosen(wanted, stored)})
    meta = _as_pandas(schema.empty_table(), keys)
    return library("dask.dataframe", "dask").from_map(
        _read_part, parts, args=[schema, frozenset(keys)], meta=meta, enforce_metadata=False
    )


def parquet_files(folder: str) -> list[Path]:
    """Names that start with _ or a point are hidden, as Spark's _temporary folder is."""
    root = Path(folder).resolve()
    paths = sorted(
        path
        for path in root.rglob("*")
        if path.suffix in (".parquet", ".parq", ".pq") and path.is_file()
        if not any(part.startswith(("_", ".")) and "=" not in part for part in path.relative_to(root).parts)
    )
    if not paths:
        raise GofError(f"The folder '{folder}' has no files whose names end in .parquet.")
    return paths


def _parts(file: Any) -> Iterator[Any]:
    groups, rows = [], 0
    for group in file.row_groups:
        groups.append(group.id)
        rows += group.num_rows
        if rows >= ROWS_IN_A_PART:
            yield file.subset(row_group_ids=groups)
            groups, rows = [], 0
    if rows:
        yield file.subset(row_group_ids=groups)


def _chosen(wanted: Sequence[str], stored: dict[str, dict[str, Any]]) -> list[str]:
    # pandas stores an index without a name under one of its own making.
    names = [name for types in stored.values() for name in types if not name.startswith("__")]
    chosen = [name for name in dict.fromkeys([*wanted, *(names if ALL_OTHERS in wanted else [])]) if name != ALL_OTHERS]
    for name in chosen:
        lacking = [file for file, types in stored.items() if name not in types]
        if len(lacking) == len(stored):
            raise GofError(f"The data have no column called {name!r}. {suggestion(name, dict.fromkeys(names))}")
        if lacking:
            raise GofError(
                f"The column {name!r} is absent from {len(lacking)} of the {len(stored)} files, such as {lacking[0]}."
            )
    return chosen


def _common_type(name: str, stored: dict[str, dict[str, Any]]) -> Any:
    arrow = library("pyarrow", "parquet")
    examples = {types[name]: file for file, types in stored.items() if not arrow.types.is_null(types[name])}
    categorical = all(map(arrow.types.is_dictionary, examples))
    kinds = [kind.value_type if arrow.types.is_dictionary(kind) else kind for kind in examples]
    if not kinds:
        raise GofError(f"The column {name!r} is missing in every row.")
    if any(map(arrow.types.is_nested, kinds)):
        raise GofError(f"The column {name!r} holds nested values, not numbers or labels.")
    try:
        schemas = [arrow.schema({name: kind}) for kind in kinds]
        common = arrow.unify_schemas(schemas, promote_options="permissive").field(name).type
    except arrow.ArrowException:
        found = " and ".join(f"{kind} in {file}" for kind, file in examples.items())
        raise GofError(f"The files do not agree on what {name!r} holds: {found}.") from None
    if categorical and len(set(kinds)) == 1:
        return arrow.dictionary(arrow.int32(), common, all(kind.ordered for kind in examples))
    return common


def _read_part(part: Any, schema: Any, keys: frozenset[str]) -> pd.DataFrame:
    with _naming(part.path):
        return _as_pandas(part.to_table(schema=schema, use_threads=False), keys)


def _as_pandas(table: Any, keys: Any) -> pd.DataFrame:
    """A column that names folders is a factor."""
    frame = as_frame(table)
    for name in keys & set(frame.columns):
        frame[name] = table.column(name).dictionary_encode().to_pandas()
    return frame


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, library("pyarrow", "parquet").ArrowException) as error:
        raise GofError(f"Cannot read '{path}' as Parquet: {' '.join(str(error).split())[:300]}") from error
