"""Write a frame in each format and spelling that the reader takes."""

import bz2
import csv
import gzip
import lzma
import zipfile

import pandas as pd
import pytest


def _xls(frame, path):
    xlwt = pytest.importorskip("xlwt")
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    sheet = book.add_sheet("data")
    for row, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(
                row,
                column,
                None if pd.isna(cell) else cell,
                dated if isinstance(cell, pd.Timestamp) else xlwt.Style.default_style,
            )
    book.save(path)


def _readstat(writer, **settings):
    return lambda frame, path: getattr(pytest.importorskip("pyreadstat"), writer)(frame, str(path), **settings)


def _compressed(compress):
    return lambda frame, path: path.write_bytes(compress(frame.to_csv(index=False).encode()))


def _zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("survey/data.csv", frame.to_csv(index=False))
        archive.writestr("__MACOSX/survey/._data.csv", "\0")


def _parquet(frame, path):
    pytest.importorskip("pyarrow")
    frame.to_parquet(path)


def _ods(frame, path):
    pytest.importorskip("odf")
    frame.to_excel(path, index=False, engine="odf")


def _from_r(**settings):
    return lambda frame, path: frame.set_axis([str(n + 1) for n in range(len(frame))]).to_csv(
        path, index_label=False, na_rep="NA", **settings
    )


BINARY = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "xls": _xls,
    "ods": _ods,
    "parquet": _parquet,
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": _readstat("write_sav"),
    "zsav": _readstat("write_sav", compress=True),
    "xpt": _readstat("write_xport"),
    "gz": _compressed(gzip.compress),
    "bz2": _compressed(bz2.compress),
    "xz": _compressed(lzma.compress),
    "zip": _zipped,
}
TEXT = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "european": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
    "unicode": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "spss": lambda frame, path: frame.to_csv(path, index=False, na_rep="#NULL!"),
    "stata": lambda frame, path: frame.to_csv(path, index=False, na_rep=".a"),
    "sas": lambda frame, path: frame.to_csv(path, index=False, na_rep=".Z"),
    "table": _from_r(sep=" ", quoting=csv.QUOTE_NONNUMERIC),
    "rtabs": _from_r(sep="\t"),
}
WRITERS = BINARY | TEXT


def saved(folder, suffix, frame):
    path = folder / f"data.{suffix}"
    WRITERS[suffix](frame, path)
    return path
