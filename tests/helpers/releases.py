"""What a release has to leave behind, so that later ones can be held to it. See tests/fixtures/README.md.

As a script, it has the installed mxlogit write its runs, checkpoints and interface into a folder of tests/fixtures.
"""

import contextlib
import csv
import io
import json
import re
import signal
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import staged

import mxlogit_cli
from mxlogit_cli.cli import main

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
SWEEP = ("--over", "mixing.classes=1..2", "--folds", "2")


class Case(NamedTuple):
    """A spec of fixtures/specs, and where to stop it: after an iteration of a start, or after some tasks of a kind."""

    spec: str
    stop_after: tuple[int, int] | tuple[str, int]

    def command(self, fixtures=FIXTURES):
        path = fixtures / "specs" / f"{self.spec}.yaml"
        return ["sweep", path, *SWEEP] if self.spec == "sweep" else ["estimate", path]


CASES = {
    "msl": Case("msl", (3, 14)),
    "rising-draws": Case("rising-draws", (1, 10)),
    "gem": Case("gem", (2, 4)),
    "recursive-em": Case("recursive-em", (1, 4)),
    # Formats 1 and 2 had no searches, and were stopped at ("starts", 2) and (4, 2).
    "latent-class": Case("latent-class", ("starts", 1)),
    "latent-class-short-runs": Case("latent-class", ("searches", 1)),
    "grid": Case("grid", (1, 3)),
    "nested": Case("nested", (1, 3)),
    "probit": Case("probit", (1, 3)),
    "bootstrap": Case("bootstrap", ("bootstrap", 3)),
    "sweep": Case("sweep", ("values", 1)),
    "sweep-folds": Case("sweep", ("folds", 3)),
    # From version 0.3.0 on.
    "bayes": Case("bayes", (1, 20)),
    "hybrid": Case("hybrid", (1, 3)),
    "ratings": Case("ratings", (1, 2)),
    "ignorable": Case("ignorable", ("starts", 1)),
}


def call(*arguments):
    """The standard output of a command that has to succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = main.run(list(map(str, arguments)))
    assert status == 0, arguments
    return out.getvalue()


def key_paths(value, prefix=""):
    """The dotted path of every key in a JSON value."""
    if isinstance(value, list):
        return sorted({path for item in value for path in key_paths(item, prefix)})
    if not isinstance(value, dict):
        return []
    paths = []
    for key, item in value.items():
        paths.append(prefix + key)
        if key != "worst":  # its keys are the ids of people
            paths += key_paths(item, f"{prefix}{key}.")
    return sorted(paths)


def columns(path):
    with open(path, newline="") as file:
        return next(csv.reader(file))


def command_flags():
    commands = re.findall(r"^  ([a-z]+)  ", call("--help").split("Commands:")[1], re.MULTILINE)
    flags = {}
    for command in ["", *commands]:
        lines = re.findall(r"^  (-[-\w]+(?:, -[-\w]+)*)", call(*command.split(), "--help"), re.MULTILINE)
        flags[f"mxlogit {command}".strip()] = sorted(flag for line in lines for flag in line.split(", "))
    return flags


def spec_keys():
    """Every key of the spec, and every word that one may hold."""
    schema = json.loads(call("schema"))
    keys = {"top level": sorted(schema["properties"])}
    for section, definition in schema["$defs"].items():
        properties = definition.get("anyOf", [definition])[-1]["properties"]
        keys[section] = sorted(properties)
        for key, about in properties.items():
            forms = about.get("anyOf", [about])
            if words := sorted(word for form in forms for word in form.get("enum", [])):
                keys[f"{section}.{key}"] = words
    return keys


def output_layouts(scratch):
    """The columns of every table and the keys of every JSON output, from fresh fits in the folder `scratch`."""
    tables, keys = {}, {}
    for name in ("rising-draws", "latent-class", "grid", "bootstrap", "nested", "sweep", "bayes", "hybrid", "ratings"):
        printed = call(*CASES[name].command(), "-o", scratch / name, "--json", "--quiet")
        keys[name] = key_paths(json.loads(printed))
        for path in sorted((scratch / name).glob("*.csv")):
            tables[f"{name}/{path.name}"] = columns(path)
    run, table, summary = scratch / "latent-class", scratch / "table.csv", scratch / "summary.csv"
    for command, *options in (
        ["predict"],
        ["predict", "--remove", "a"],
        ["conditionals"],
        ["elasticities"],
        ["wtp", "--price", "b_price"],
        ["importance"],
        ["derive", "ratio = class1.b1 / class1.b_price"],
        ["simulate"],
    ):
        label = " ".join([command, *options])
        has_summary = command in ("predict", "conditionals")
        call(command, run, *options, "-o", table, "--quiet", *(["--summary", summary] if has_summary else []))
        tables[label] = columns(table)
        if has_summary:
            tables[f"{label} --summary"] = columns(summary)
    keys["verify"] = key_paths(json.loads(call("verify", run, "--json", "--quiet")))
    keys["compare"] = key_paths(json.loads(call("compare", scratch / "sweep/classes=1", scratch / "nested", "--json")))
    return {"columns": tables, "json keys": keys}


def interface(scratch):
    """All that a program may rely on, as {kind: {where: [names]}}."""
    python = {"mxlogit_cli": sorted(mxlogit_cli.__all__), "Run": [n for n in dir(mxlogit_cli.Run) if n[0] != "_"]}
    return {"flags": command_flags(), "spec": spec_keys(), "python": python} | output_layouts(scratch)


def write_fixtures(folder, parts):
    """Each of `parts` is `interface`, or `runs` or `checkpoints` with any cases after it, as in `runs:msl,gem`."""
    chosen = {kind: names.split(",") if names else CASES for kind, _, names in (one.partition(":") for one in parts)}
    for name, case in CASES.items():
        if name in chosen.get("runs", ()) and name == case.spec:
            call(*case.command(), "-o", folder / "runs" / name, "--quiet")
        if name in chosen.get("checkpoints", ()):
            out = folder / "checkpoints" / name
            process = staged.launch(*case.command(), "-o", out, at=case.stop_after, send=signal.SIGTERM)
            assert "add --resume" in process.communicate()[1], name
    if "interface" in parts:
        with tempfile.TemporaryDirectory() as scratch:
            (folder / "interface.json").write_text(json.dumps(interface(Path(scratch)), indent=1) + "\n")


if __name__ == "__main__":
    write_fixtures(FIXTURES / sys.argv[1], sys.argv[2:])
