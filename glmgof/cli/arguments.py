"""The command line's options."""

import argparse
from collections.abc import Sequence
from typing import Any

from glmgof import __version__

STATUS = "exit status: 0 no misfit found, 1 misfit found, 2 could not check"
EXAMPLE = """example:
  glmgof {} bladder.csv --formula "cases ~ C(age) + exposure" \\
      --family poisson --exposure person_years --html report.html
"""


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def read_arguments(arguments: Sequence[str] | None) -> argparse.Namespace:
    top = parser()
    options = top.parse_args(arguments)
    if "data" in options and options.data is None:
        if len(options.groups or ()) < 2:
            top.error(f"{options.command} needs a FILE. Give it first, as in glmgof {options.command} data.csv ...")
        options.data = options.groups.pop()
    return options


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="glmgof", description="Does this model fit, and if not, where?", epilog=STATUS)
    top.add_argument("--version", action="version", version=f"glmgof {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    _model_command(commands, "check", "fit a model to a data file and check it")
    _model_command(commands, "mend", "check a model, and repair it step by step until it fits")

    batch = commands.add_parser(
        "batch",
        help="check every model in a TOML file",
        description="Check every model in a TOML file; docs/cli.md gives its format.",
        epilog=STATUS,
    )
    batch.add_argument("file", metavar="FILE", help="the batch file")
    batch.add_argument(
        "--output", metavar="FOLDER", help="where the reports go (default: the file's `output`, or reports/ beside it)"
    )
    batch.add_argument(
        "--jobs", type=int, metavar="N", help="worker processes; -1 for all (default: 1, or all of a Dask cluster)"
    )
    batch.add_argument("--dask", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    _fail_on_option(batch)

    show = commands.add_parser(
        "show", help="render a saved JSON report again", description="Render a saved JSON report again.", epilog=STATUS
    )
    show.add_argument("file", metavar="FILE", help="a report saved with --json")
    _output_options(show)

    commands.add_parser(
        "plugins",
        help="list what is registered, and by which package",
        description="List what is registered, and by which package.",
    )
    return top


def _model_command(commands: Any, name: str, summary: str) -> None:
    command = commands.add_parser(
        name,
        help=summary,
        description=f"{summary.capitalize()}.",
        usage=f"glmgof {name} FILE --formula FORMULA [options]",
        epilog=f"{EXAMPLE.format(name)}\n{STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.set_defaults(mend=name == "mend")
    file = command.add_argument(
        "data",
        metavar="FILE",
        help="text, a workbook, Parquet, Stata, SPSS or SAS; a folder of Parquet files; - for standard input",
    )
    file.required = False  # in `--groups site data.csv` it is taken for a grouping, and `read_arguments` takes it back
    _model_options(command.add_argument_group("model"))
    if name == "mend":
        _search_options(command.add_argument_group("repairs"))
    _prediction_options(command.add_argument_group("predictions made elsewhere"))
    _test_options(command.add_argument_group("tests"))
    _output_options(command.add_argument_group("output"))
    _file_options(command.add_argument_group("reading the file (needed only where a message asks)"))


def _model_options(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add("--formula", required=True, help='such as "y ~ x + C(group)"; it is run as Python code')
    add("--family", default="poisson", help="`glmgof plugins` lists them (default: poisson)")
    add("--link", help="default: the family's own")
    add("--trials", metavar="COLUMN", help="the trials behind each count of successes")
    add("--exposure", metavar="COLUMN", help="the time or size over which each count was taken")
    add("--offset", metavar="COLUMN", help="added to the linear predictor")
    add("--repeats", metavar="COLUMN", help="how many times each row occurs")
    add("--var-weights", metavar="COLUMN", help="how many values each response is the average of")
    add("--sampling-weights", metavar="COLUMN", help="the inverse of each row's chance of being sampled")
    add("--omit-rows", type=int, nargs="+", action="extend", metavar="N", help="rows of the file to set aside")
    pairs: dict[str, Any] = {"type": _pair, "action": "append"}
    add(
        "--formula-for",
        dest="formulas",
        **pairs,
        metavar="NAME=TERMS",
        help="terms for another parameter, such as inflation=age",
    )
    add("--link-for", dest="links", **pairs, metavar="NAME=LINK", help="its link, such as inflation=probit")
    add(
        "--parameter",
        dest="parameters",
        **pairs,
        metavar="NAME=VALUE",
        help="its known value or column, such as shape=2",
    )


def _search_options(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add(
        "--keep",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="what no step may change: family, link, response, rows, or a variable",
    )
    add("--max-steps", type=int, metavar="N", help="the most repairs to make (default: 15)")


def _prediction_options(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add("--predicted", metavar="COLUMN", help="check this column; the formula's terms are then only looked along")
    add("--dask", metavar="ADDRESS", help="the Dask scheduler on which to check a folder of Parquet files")


def _test_options(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--groups", **several, metavar="COLUMN", help="test whether the rows of one group are alike")
    add("--time", metavar="COLUMN", help="test whether rows near in time are alike; numbers or dates")
    add("--coordinates", **several, metavar="COLUMN", help="test whether rows near in space are alike")
    add("--others", **several, metavar="COLUMN", help="columns outside the model to look along")
    add("--focus", **several, metavar="COLUMN", help="the variables whose effects matter to you (default: all)")
    add("--include", **several, metavar="NAME", help="checks or statistics to add to the verdict")
    add("--exclude", **several, metavar="NAME", help="checks to take out of it")
    add("--scope", choices=["distribution", "mean"], help="with `mean`, the distribution is not tested")
    add("--alpha", type=float, default=0.05, help="the level of the verdict (default: 0.05)")
    add("--method", default="auto", choices=["auto", "asymptotic", "corrected", "bootstrap"], help="default: auto")
    add("--resamples", type=int, metavar="N", help="with --method bootstrap (default: 999)")
    add("--jobs", type=int, metavar="N", help="worker processes for --method bootstrap (default: 1)")
    add("--seed", type=int, default=0, help="default: 0")
    add(
        "--tolerance",
        action="append",
        metavar="KIND=EFFECT",
        help="the furthest effect that passes, such as overdispersion=1.2; or `small` (mend's default), or `none`",
    )


def _fail_on_option(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--fail-on",
        choices=["misfit", "matters"],
        help="with `matters`, the exit status is 1 only for misfit that changes an effect (default: misfit)",
    )


def _output_options(group: argparse._ActionsContainer) -> None:
    _fail_on_option(group)
    group.add_argument("--tests", action="store_true", help="also print the table of tests")
    for form, name in {"json": "JSON", "html": "one HTML page", "markdown": "Markdown"}.items():
        group.add_argument(f"--{form}", metavar="FILE", help=f"write {name}; - for standard output")


def _file_options(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add("--format", help="csv, tsv, xlsx, xls, ods, parquet, stata, spss or sas")
    add("--encoding", help="such as utf-8 or cp1250")
    add("--delimiter", metavar="MARK", help="what separates the columns")
    add("--decimal", metavar="MARK", help="the decimal mark")
    add("--thousands", metavar="MARK", help="the thousands separator")
    add("--header-row", type=int, metavar="N", help="the line that holds the column names, from 1")
    add("--sheet", help="the sheet of a workbook")
    add("--missing", action="append", metavar="TEXT", help="a further spelling of a missing value")
    add("--factor", action="append", metavar="COLUMN", help="read a column as categories")
    add("--event", metavar="LABEL", help="which of the response's two labels counts as 1")
    add("--row-names", choices=["yes", "no"], help="whether each row starts with a name that the header lacks, as in R")
    add("--dates", choices=["dmy", "mdy", "ymd"], help="the order of day, month and year")
    add("--totals", choices=["drop", "keep"], help="what to do with rows that look like totals")
