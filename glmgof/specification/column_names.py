"""Read the names that formulas give to design columns, such as `C(race)[T.2]:np.log(age)`."""

import ast
import re
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

_TEXT = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_NAMES = re.compile(rf"Q\(({_TEXT})\)|`(.+?)`|{_TEXT}|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*\(|\s*=[^=])")
_FACTOR = re.compile(r"(C|factor|as\.factor)\(")


class Factor(NamedTuple):
    """One of the parts that colons join: its code, and the level or basis column in brackets after it."""

    code: str
    level: str | None


@lru_cache(maxsize=10_000)
def factors(name: str) -> list[Factor]:
    found, start, depth, place = [], 0, 0, 0
    while place < len(name):
        mark = name[place]
        if (
            depth and mark in "'\"" and (text := re.compile(_TEXT).match(name, place))
        ):  # a quoted name may hold brackets
            place = text.end()
            continue
        depth += (mark == "(") - (mark == ")")
        # A level may hold anything, as "(0, 5]" does, so only a bracket before a colon or the end closes it.
        if not depth and mark == "[" and (level := re.compile(r"\[(?:T\.)?(.*?)\](:|$)", re.S).match(name, place)):
            found.append(Factor(name[start:place], level[1]))
            start = place = level.end()
            continue
        if not depth and mark == ":":
            found.append(Factor(name[start:place], None))
            start = place + 1
        place += 1
    return found + [Factor(name[start:], None)] * (start < len(name))


def sources(code: str, columns: Container[str]) -> list[str]:
    """The columns of the data that the code reads."""
    if code in columns:
        return [code]
    names = (ast.literal_eval(quoted) if quoted else ticked or bare for quoted, ticked, bare in _NAMES.findall(code))
    return list(dict.fromkeys(name for name in names if name in columns))


def makes_factor(code: str) -> bool:
    return bool(_FACTOR.match(code))
