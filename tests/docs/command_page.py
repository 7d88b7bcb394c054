"""Writes the manual's page of commands from the Typer app. `make docs` runs this."""

import inspect
import os
import textwrap
import typing
from pathlib import Path

import typer.main

from mxlogit_cli.cli.app import app

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "reference/commands.md"
LINE_WIDTH = 120

# The page that explains each command at length.
EXPLAINED_IN = {
    "init": "reference/survey-layouts.md#drafting-a-spec",
    "check": "reference/warnings.md#what-is-refused",
    "schema": "reference/spec.md#writing-and-changing-a-spec",
    "power": "reference/survey-checks.md#judging-a-design",
    "quality": "reference/survey-checks.md#the-quality-of-answers",
    "describe": "reference/survey-checks.md#describing-the-sample",
    "estimate": "guide/tutorial.md",
    "sweep": "reference/engines.md#sweeps",
    "verify": "guide/batch-jobs.md#verifying-a-run",
    "predict": "guide/forecasts.md",
    "conditionals": "guide/taste-differences.md#each-persons-tastes",
    "elasticities": "guide/forecasts.md#elasticities",
    "wtp": "guide/willingness-to-pay.md",
    "importance": "guide/willingness-to-pay.md#importance-of-attributes",
    "derive": "guide/hypothesis-tests.md#functions-of-the-parameters",
    "test": "guide/hypothesis-tests.md#wald-tests",
    "simulate": "guide/taste-differences.md#simulating-choices",
    "report": "guide/tables-and-reports.md#the-report",
    "compare": "guide/tables-and-reports.md#several-models-in-one-table",
}

INTRODUCTION = """\
<!-- `make docs` writes this page from the commands' own help. Do not edit it. -->

# Commands

`mxlogit COMMAND --help` prints what this page says of a command, and `mxlogit --version` prints the version. Every
command ends with one of the same [exit statuses](warnings.md#exit-statuses)."""


def _table(headings, rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows]
    return "\n".join([f"| {' | '.join(headings)} |", "|---" * len(headings) + "|", *(f"| {line} |" for line in lines)])


def _spelling(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar
    flags = ", ".join(sorted(parameter.opts, key=len))
    return f"{flags} {parameter.metavar}" if parameter.metavar else flags


def _help(command, parameter):
    """This is read from the annotation, because an old Typer with a new Click loses an argument's help."""
    annotation = typing.get_type_hints(inspect.unwrap(command.callback), include_extras=True)[parameter.name]
    return annotation.__metadata__[0].help


def _usage(command):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    options = [one for one in command.params if one.param_type_name == "option"]
    pieces = [one.metavar if one.required else f"[{one.metavar}]" for one in arguments]
    pieces += [_spelling(one) for one in options if one.required]
    return " ".join(["mxlogit", command.name, *pieces, *(["[OPTIONS]"] if options else [])])


def _link_to_explanation(name):
    path, mark, anchor = EXPLAINED_IN[name].partition("#")
    title = (DOCS / path).read_text("utf-8").partition("\n")[0].removeprefix("# ").partition(":")[0]
    return f"[{title}]({Path(os.path.relpath(DOCS / path, PAGE.parent)).as_posix()}{mark}{anchor})"


def _section(command):
    description, _, examples = inspect.getdoc(command.callback).partition("Examples:\n")
    parts = [f"## {command.name}", f"`{_usage(command)}`"]
    parts += [textwrap.fill(paragraph, LINE_WIDTH) for paragraph in description.strip().split("\n\n")]
    parts.append(f"See {_link_to_explanation(command.name)}.")
    if command.params:
        rows = [(f"`{_spelling(one)}`", _help(command, one)) for one in command.params]
        parts.append(_table(["Argument or option", "Meaning"], rows))
    parts.append(f"<!-- tested by: test_the_examples_of_every_command_run -->\n```sh\n{textwrap.dedent(examples)}\n```")
    return "\n\n".join(parts)


def text():
    commands = typer.main.get_command(app).commands.values()
    overview = _table(
        ["Command", "What it does"], [(f"[`{one.name}`](#{one.name})", one.short_help) for one in commands]
    )
    return "\n\n".join([INTRODUCTION, overview, *map(_section, commands)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
