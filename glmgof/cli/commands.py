"""What each subcommand does. Each returns the exit status."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from glmgof.checking.many import check_many
from glmgof.cli.batch_file import read_batch
from glmgof.cli.file_model import FileModel
from glmgof.diagnosis.base import Check
from glmgof.diagnosis.tolerances import Tolerances, read_tolerances
from glmgof.diagnosis.verdict import as_check, chosen_checks
from glmgof.errors import GofError
from glmgof.inference.bootstrap import Bootstrap
from glmgof.registry.loading import KINDS, registry
from glmgof.report import render
from glmgof.report.report import Report

FORMS = {"json": Report.to_json, "html": Report.to_html, "markdown": Report.to_markdown}


def check(options: Namespace) -> int:
    destinations = _destinations(options, options.data)
    settings = {
        key: value
        for key, value in {"n_resamples": options.resamples, "n_jobs": options.jobs}.items()
        if value is not None
    }
    if settings and options.method != "bootstrap":
        raise GofError("--resamples and --jobs go with --method bootstrap.")
    method = Bootstrap(**settings) if options.method == "bootstrap" else options.method
    model = FileModel.of(vars(options))
    if options.dask and not (model.predicted and Path(model.data).is_dir()):
        raise GofError("--dask is for a folder of Parquet files with --predicted, or for a batch.")
    given = {"alpha": options.alpha, "rng": options.seed, "method": method}
    if options.tolerance:
        given["tolerances"] = _tolerances(options.tolerance, chosen_checks([*map(as_check, model.include)], []))
    with _backend(options.dask):
        report = model.check(**given)
    return _emit(report, destinations, options)


mend = check  # the model's own options tell them apart


def show(options: Namespace) -> int:
    return _emit(Report.from_json(Path(options.file)), _destinations(options, options.file), options)


def batch(options: Namespace) -> int:
    plan = read_batch(Path(options.file))
    jobs = options.jobs if options.jobs is not None else -1 if options.dask else 1
    given = plan.options | ({"fail_on": options.fail_on} if options.fail_on else {})
    with _backend(options.dask):
        comparison = check_many(plan.models, n_jobs=jobs, **given)
        index = comparison.write(options.output or plan.output, n_jobs=jobs)
    print(f"{comparison}\n\nReports: {index}")
    return 2 if comparison.errors else 0 if comparison.passed else 1


def plugins(options: Namespace) -> int:
    entries = sorted(registry().entries, key=lambda entry: list(KINDS).index(entry.kind))
    rows: list[tuple[str, ...]] = [(entry.kind, entry.name, f"{entry.package} {entry.version}") for entry in entries]
    print("\n".join(render.aligned([("kind", "name", "package"), *rows])))
    return 0


def _tolerances(texts: list[str], checks: Iterable[Check]) -> Tolerances:
    if texts == ["small"]:
        return "small"
    if texts == ["none"]:
        return None
    limits = read_tolerances("small", checks) if "small" in texts else {}
    for text in (text for text in texts if text != "small"):
        kind, _, effect = text.partition("=")
        try:
            limits[kind.strip()] = float(effect)
        except ValueError:
            raise GofError(
                f"--tolerance takes KIND=EFFECT, such as overdispersion=1.2, or `small`, or `none` alone; not {text!r}."
            ) from None
    return read_tolerances(limits, checks)


def _destinations(options: Namespace, source: str) -> dict[str, str]:
    """Where each form goes, checked before any long work."""
    chosen = {form: path for form in FORMS if (path := getattr(options, form)) is not None}
    places = [path if path == "-" else Path(path).resolve() for path in chosen.values()]
    if len(set(places)) < len(places):
        raise GofError("Two outputs have the same destination.")
    for place in (place for place in places if isinstance(place, Path)):
        if place == Path(source).resolve():
            raise GofError(f"The report would overwrite its own input, {source}.")
        if place.is_dir() or not place.parent.is_dir():
            raise GofError(f"Cannot write {place}: it is a folder, or its folder does not exist.")
    return chosen


def _emit(report: Report, destinations: dict[str, str], options: Namespace) -> int:
    for form, path in destinations.items():
        text = FORMS[form](report, None if path == "-" else path)
        if path == "-":
            sys.stdout.write(text)
    if "-" not in destinations.values():
        print(render.text(report, tests=options.tests, flags=True))
    if not report.checked:
        return 2
    if report.passed:
        return 0
    # Without effects, as in an older report, nothing shows that the misfit is harmless.
    return 0 if options.fail_on == "matters" and not report.matters and not report.effects.empty else 1


@contextmanager
def _backend(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    import joblib

    try:
        from distributed import Client

        client = Client(address, timeout=10)
    except ImportError as error:
        raise GofError("--dask needs the extra glmgof[dask].") from error
    except (OSError, ValueError) as error:
        raise GofError(f"Cannot reach the Dask scheduler at {address}: {error}") from error
    with client, joblib.parallel_config(backend="dask"):
        yield client
