"""Read a batch file. A fault in one model's entry fails that model alone."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from glmgof.checking.many import Deferred
from glmgof.cli.file_model import CHECK_KEYS, MEND_KEYS, READ_KEYS, FileModel
from glmgof.cli.files.encoding import to_utf8
from glmgof.errors import GofError, suggestion
from glmgof.report.report import Report

VERSION = 1
TOP_KEYS: dict[str, Any] = {
    "version": int,
    "output": str,
    "alpha": float,
    "seed": int,
    "method": str,
    "tolerances": dict | str,
    "fail_on": str,
    "defaults": dict,
    "models": list,
}
_FOR_THE_WHOLE_BATCH = ("alpha", "seed", "method", "tolerances", "fail_on")
MODEL_KEYS: dict[str, Any] = dict.fromkeys(
    ["name", "data", "formula", "family", "link", "exposure", "offset", "repeats", *READ_KEYS], str
)
MODEL_KEYS |= dict.fromkeys(["var_weights", "sampling_weights", "predicted", "time", "scope"], str)
MODEL_KEYS |= dict.fromkeys(["formulas", "links", "parameters"], dict)
MODEL_KEYS |= {"trials": str | int, "header_row": int, "sheet": str | int, "event": str | int}
MODEL_KEYS |= {"mend": bool, "max_steps": int}
# Keys that take a list, or one value, and the type that each value becomes.
LIST_KEYS: dict[str, type] = {"missing": str, "factor": str, "omit_rows": int}
LIST_KEYS |= dict.fromkeys(["groups", "coordinates", "others", "include", "exclude", "focus", "keep"], str)
MODEL_KEYS |= {key: list | int if kind is int else list | str | int | float for key, kind in LIST_KEYS.items()}
_KIND_WORDS = {str: "text in quotes", int: "a whole number", float: "a number", list: "a list", dict: "a table"}
_KIND_WORDS[bool] = "true or false"
_EXAMPLES = {"formulas": '{ inflation = "age" }', "links": '{ inflation = "probit" }'}
_BACKSLASHES = "In TOML a backslash starts an escape. Write paths with / instead, as in 'C:/data/claims.csv'."
_MODELS = "Start each model with the line [[models]], and give it a name, data and formula."


@dataclass(frozen=True)
class BatchFile:
    models: dict[str, "Entry"]
    output: Path
    options: dict[str, Any]


def read_batch(path: Path) -> BatchFile:
    try:
        text = to_utf8(path.read_bytes(), "utf-8", []).decode().replace("\r\n", "\n").replace("\r", "\n")
        top = tomllib.loads(text)
    except OSError as error:
        raise GofError(f"Cannot read {path}: {error.strerror}.") from error
    except GofError as error:
        raise GofError(f"{path} is not TOML in UTF-8. Save it in that encoding.") from error
    except tomllib.TOMLDecodeError as error:
        raise GofError(f"{path} is not TOML: {error}. {_toml_advice(text, str(error))}".strip()) from error
    if isinstance(top.get("version"), int) and top["version"] != VERSION:
        raise GofError(f"{path} has version {top['version']!r}, which needs a later glmgof.")
    if "model" in top or not isinstance(top.get("models", []), list):
        raise GofError(f"{path} lists no models. {_MODELS}")
    shared = {
        key: top.pop(key) for key in (*CHECK_KEYS, "mend", *MEND_KEYS) if key in top
    }  # options of the check may stand with alpha
    _check_keys(shared, MODEL_KEYS)
    if stray := [key for key in top if key in MODEL_KEYS]:
        raise GofError(f"{path} has {stray[0]!r} at the top. Put it under [defaults] or [[models]].")
    _check_keys(top, TOP_KEYS)
    _check_keys(top.get("defaults", {}), MODEL_KEYS)
    if not top.get("models") or not all(isinstance(entry, dict) for entry in top["models"]):
        raise GofError(f"{path} lists no models. {_MODELS}")
    models: dict[str, Entry] = {}
    for number, entry in enumerate(top["models"], 1):
        name = str(entry.get("name", f"model {number}"))
        if name in models:
            raise GofError(f"Two models are named {name!r}.")
        models[name] = Entry(shared | top.get("defaults", {}) | entry, path.resolve().parent)
    options = {"rng" if key == "seed" else key: top[key] for key in _FOR_THE_WHOLE_BATCH if key in top}
    if options.get("tolerances") == "none":
        options["tolerances"] = None
    return BatchFile(models, path.parent / top.get("output", "reports"), options)


def _toml_advice(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.rstrip().split("\n")[: int(place[1]) if place else None][-1].strip()
    if "\\" in line:
        return _BACKSLASHES
    if line.startswith("```"):
        return "The line is a Markdown fence. Remove it, and the one at the end."
    if "\xa0" in line:
        return "The line has a no-break space, as text copied from a web page may. Retype its spaces."
    if line.startswith("[") and "model" in line:
        return _MODELS
    return 'Text goes between straight quotes, as in family = "poisson".' if "=" in line else ""


@dataclass(frozen=True)
class Entry(Deferred):
    keys: dict[str, Any]
    folder: Path

    def check(self, *, progress: bool = True, **options: Any) -> Report:
        return _model(self.keys, self.folder).check(progress=progress, **options)


def _model(entry: dict[str, Any], folder: Path) -> FileModel:
    _check_keys(entry, MODEL_KEYS)
    if missing := [key for key in ("data", "formula") if not entry.get(key)]:
        raise GofError(f"The model has no {' and no '.join(missing)}.")
    if "mend" not in entry and (idle := [key for key in MEND_KEYS if entry.get(key, "") != ""]):
        raise GofError(f"In the batch file, {idle[0]} goes with mend = true.")
    data = folder / entry["data"]
    if re.search(r"[\\\b\t\n\f\r]", entry["data"]) and not data.exists():
        raise GofError(f"The file {entry['data']!r} does not exist. {_BACKSLASHES}")
    settings = {key: _as_option(key, value) for key, value in entry.items()}
    return FileModel.of(settings | {"folder": folder})


def _as_option(key: str, value: Any) -> Any:
    """The value as the flag of that name would give it."""
    if key in LIST_KEYS and value != "":
        try:
            return [LIST_KEYS[key](str(each)) for each in (value if isinstance(value, list) else [value])]
        except ValueError:
            raise GofError(f"In the batch file, {key} must hold whole numbers, not {value!r}.") from None
    if key in _EXAMPLES and value and not all(isinstance(text, str) for text in value.values()):
        raise GofError(f"In the batch file, {key} must hold text, as in {key} = {_EXAMPLES[key]}.")
    return str(value) if key in ("sheet", "event") else value


def _check_keys(table: dict[str, Any], kinds: dict[str, Any]) -> None:
    for key, value in table.items():
        if key not in kinds and key in _FOR_THE_WHOLE_BATCH:
            raise GofError(f"In the batch file, {key} holds for all the models. Put it at the top, above any [table].")
        if key not in kinds:
            raise GofError(f"The batch file has an unknown key {key!r}. {suggestion(key, kinds)}")
        if not isinstance(value, kinds[key]) and not (key in MODEL_KEYS and value == ""):
            wanted = " or ".join(_KIND_WORDS[kind] for kind in get_args(kinds[key]) or [kinds[key]])
            raise GofError(f"In the batch file, {key} must be {wanted}, not {value!r}.")
