"""Read a batch file. A fault in one model's entry fails that model alone."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from glmgof.cli.specification import READ_KEYS, Specification
from glmgof.errors import GofError
from glmgof.model.columns import suggestion
from glmgof.model.snapshot import Model

VERSION = 1
TOP_KEYS: dict[str, Any] = {
    "version": int,
    "output": str,
    "alpha": float,
    "seed": int,
    "method": str,
    "tolerances": dict | str,
    "defaults": dict,
    "models": list,
}
MODEL_KEYS: dict[str, Any] = dict.fromkeys(
    ["name", "data", "formula", "family", "link", "exposure", "offset", "repeats", *READ_KEYS], str
)
MODEL_KEYS |= {"trials": str | int, "formulas": dict, "header_row": int, "missing": list, "factor": list}


@dataclass(frozen=True)
class BatchFile:
    models: dict[str, Callable[[], Model]]
    output: Path
    options: dict[str, Any]


def read_batch(path: Path) -> BatchFile:
    try:
        top = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise GofError(f"Cannot read {path}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise GofError(f"{path} is not TOML in UTF-8: {error}") from error
    if top.get("version", VERSION) != VERSION:
        raise GofError(f"{path} has version {top['version']!r}, which needs a later glmgof.")
    _check_keys(top, TOP_KEYS)
    _check_keys(top.get("defaults", {}), MODEL_KEYS)
    if not top.get("models") or not all(isinstance(entry, dict) for entry in top["models"]):
        raise GofError(f"{path} lists no models. Start each with [[models]], and give it a name, data and formula.")
    models: dict[str, Callable[[], Model]] = {}
    for number, entry in enumerate(top["models"], 1):
        name = str(entry.get("name", f"model {number}"))
        if name in models:
            raise GofError(f"Two models are named {name!r}.")
        models[name] = partial(_fit, top.get("defaults", {}) | entry, path.resolve().parent)
    options = {
        "rng" if key == "seed" else key: top[key] for key in ("alpha", "seed", "method", "tolerances") if key in top
    }
    return BatchFile(models, path.parent / top.get("output", "reports"), options)


def _fit(entry: dict[str, Any], folder: Path) -> Model:
    _check_keys(entry, MODEL_KEYS)
    if missing := [key for key in ("data", "formula") if key not in entry]:
        raise GofError(f"The model has no {' and no '.join(missing)}.")
    return Specification.of(entry | {"data": str(folder / entry["data"])})()


def _check_keys(table: dict[str, Any], kinds: dict[str, Any]) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise GofError(f"The batch file has an unknown key {key!r}. {suggestion(key, kinds)}")
        if not isinstance(value, kinds[key]):
            raise GofError(
                f"In the batch file, {key} must be of type {getattr(kinds[key], '__name__', kinds[key])}, "
                f"not {value!r}."
            )
