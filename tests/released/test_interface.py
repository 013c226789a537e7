"""A program written against a release still runs. Each file lists a release's names, arguments and flags."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

import glmgof
from glmgof.cli import main

RELEASES = {name: json.loads(Path(__file__).with_name(f"{name}.json").read_text()) for name in ("517598f", "3efb812")}
# Their members were on offer, but their constructors never were.
NOT_CONSTRUCTED = {"glmgof.Model", "glmgof.Report"}


def find(name):
    """The object, or None for a field that only instances have."""
    *path, last = name.split(".")[1:]
    owner = glmgof
    for part in path:
        owner = getattr(owner, part)
    if is_dataclass(owner) and last in {field.name for field in fields(owner)}:
        return None
    return getattr(owner, last)


def require_old_calls_to_bind(function, released):
    signature = inspect.signature(function)
    kinds = {parameter.kind.name for parameter in signature.parameters.values()}
    assert {kind for _, kind, _ in released if kind.startswith("VAR")} <= kinds
    named = [each for each in released if not each[1].startswith("VAR")]
    positional = [name for name, kind, _ in named if kind.startswith("POSITIONAL")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{name: None for name, _, _ in named if name not in positional})
    signature.bind(**{name: None for name, _, required in named if required})


def broken(release, names):
    found = []
    for name in names:
        try:
            member = find(name)
            if RELEASES[release][name] and name not in NOT_CONSTRUCTED:
                require_old_calls_to_bind(member, RELEASES[release][name])
        except (AttributeError, AssertionError, TypeError) as error:
            found.append(f"{name}: {error}")
    return found


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments_are_kept(release):
    names = [name for name in RELEASES[release] if name.startswith("glmgof.")]
    assert broken(release, names) == []


@pytest.mark.parametrize("release", RELEASES)
def test_flags_are_kept(release, capsys):
    flags = [name.split() for name in RELEASES[release] if " --" in name]
    for command in {command for command, _ in flags}:
        with pytest.raises(SystemExit):
            main([command, "--help"])
        offered = set(capsys.readouterr().out.replace(",", " ").split())
        assert {flag for own, flag in flags if own == command} <= offered
