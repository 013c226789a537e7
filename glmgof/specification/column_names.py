"""Read the names that formulas give to design columns, such as `C(race)[T.2]:np.log(age)`."""

import re
from collections.abc import Container
from typing import NamedTuple

_NAMES = re.compile(r"""Q\((['"])(.+?)\1\)|`(.+?)`|'[^']*'|"[^"]*"|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*\(|\s*=[^=])""")
_FACTOR = re.compile(r"(C|factor|as\.factor)\(")


class Factor(NamedTuple):
    """One of the parts that colons join: its code, and the level or basis column in brackets after it."""

    code: str
    level: str | None


def factors(name: str) -> list[Factor]:
    found, start, depth, place = [], 0, 0, 0
    while place < len(name):
        mark = name[place]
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
    names = (quoted or ticked or bare for _, quoted, ticked, bare in _NAMES.findall(code))
    return list(dict.fromkeys(name for name in names if name in columns))


def makes_factor(code: str) -> bool:
    return bool(_FACTOR.match(code))


def summands(side: str) -> list[str]:
    """The parts of one side of a formula that its outermost plus signs join."""
    masked = re.sub(r"""'[^']*'|"[^"]*"|`[^`]*`""", lambda text: "_" * len(text[0]), side)
    parts, start, depth = [], 0, 0
    for place, mark in enumerate(masked):
        depth += (mark in "([") - (mark in ")]")
        if mark == "+" and not depth:
            parts.append(side[start:place].strip())
            start = place + 1
    return [*parts, side[start:].strip()]


def edited(formula: str, dropped: list[str], added: list[str]) -> str:
    """The formula, or right-hand side, with terms taken out and others put at the end."""
    left, tilde, right = formula.rpartition("~")
    parts = {"".join(part.split()): part for part in summands(right)}
    inner = [code for code in dropped if parts.pop("".join(code.split()), None) is None]
    parts.pop("1", None)
    right = " - ".join([" + ".join([*parts.values(), *added]), *inner])
    return f"{left.strip()} ~ {right}" if tilde and left.strip() else right
