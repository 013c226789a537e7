"""Write options as the flags that give them."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from glmgof.inference.bootstrap import Bootstrap
from glmgof.report import wording

# Options whose flag has another name.
_FLAGS = {
    "formulas": "formula-for",
    "links": "link-for",
    "parameters": "parameter",
    "tolerances": "tolerance",
    "rng": "seed",
}
# Flags that take one value each time, and may be repeated.
_REPEATED = ("formulas", "links", "parameters", "tolerances", "missing", "factor")
_DEFAULTS = {"alpha": 0.05, "rng": 0, "method": "auto"}


def flag(option: str) -> str:
    return "--" + _FLAGS.get(option, option.replace("_", "-"))


def in_flags(message: str) -> str:
    """One of the library's messages, with its options spelt as the command line takes them."""
    message = re.sub(r"\bmethod='(\w+)'", r"--method \1", wording.as_flags(message))
    return re.sub(r"^(focus|keep|max_steps)\b", lambda found: flag(found[1]), message)


def as_flags(options: Mapping[str, Any]) -> str:
    """Quoted for a shell. Options that are unset, or at their defaults, are left out."""
    words = []
    for option, value in options.items():
        if option == "tolerances":
            value = value or "none"
        if value is None or value == _DEFAULTS.get(option):
            continue
        if isinstance(value, Bootstrap):
            words += ["--method", "bootstrap", "--resamples", str(value.n_resamples)]
            continue
        if isinstance(value, Mapping):
            value = [f"{name}={each}" for name, each in value.items()]
        texts = list(map(str, value if isinstance(value, list | tuple) else [value]))
        if option in _REPEATED or any(text.startswith("-") for text in texts):
            for text in texts:  # without the =, a value that starts with a minus would pass for a flag
                words += [f"{flag(option)}={text}"] if text.startswith("-") else [flag(option), text]
        elif texts:
            words += [flag(option), *texts]
    return shlex.join(words)
