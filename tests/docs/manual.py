"""Following a page of the docs as its reader would. CONTRIBUTING.md says how a page marks its blocks.

`python tests/docs/manual.py [PAGE...]` rewrites the output that the pages show.
"""

import contextlib
import functools
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path
from typing import NamedTuple

import figures
import yaml

from mxlogit_cli.cli.main import run

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md"), *ROOT.glob("sample_data/*.md")])
# test_recipes.py follows these pages, since it also looks at their runs.
RECIPES = [
    DOCS / f"guide/{name}.md"
    for name in (
        "wide-data",
        "conjoint",
        "bayes",
        "ratings",
        "taste-differences",
        "latent-classes",
        "attitudes",
        "surveys",
        "behaviour",
        "forecast-study",
        "valuation-study",
    )
]

_BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.DOTALL | re.MULTILINE
)
_PROGRESS = re.compile(r"(Compiling |Read \S+ \(|.*(iteration|sweep) \d+: |.*: \d+ of \d+ done)")


class Block(NamedTuple):
    mark: str  # the comment above it
    language: str
    text: str
    span: tuple[int, int]  # of the text, in the page


def blocks(page):
    return [
        Block(match["mark"] or "", match["language"], match["text"], match.span("text"))
        for match in _BLOCK.finditer(page.read_text())
    ]


@functools.cache
def names_of_tests():
    code = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    return set(re.findall(r"def (test_\w+)", code))


class Reader:
    """Works in the current folder, which holds copies of `specs` and `sample_data`."""

    def __init__(self):
        self.out = ""  # of the last command
        self.err = ""
        self.python_names = {}

    def mxlogit(self, *arguments, status=0):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            ended = run(arguments)
        assert ended == status, f"mxlogit {shlex.join(arguments)}: status {ended}\n{err.getvalue()}"
        self.out = out.getvalue()
        self.err = "".join(line for line in err.getvalue().splitlines(True) if not _PROGRESS.match(line))

    def command(self, line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "mxlogit":
            status = re.search(r"# exits (\d+)", line)
            self.mxlogit(*arguments, status=int(status[1]) if status else 0)
        elif program == "make":  # `.ci/run` itself installs and tests, so here the target has only to exist
            subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
        elif program == "pip":
            extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
            assert set(re.findall(r"\w+", arguments[-1])) <= set(extras), line
        elif program != "pdflatex" or shutil.which(program) or os.environ.get("MXLOGIT_REQUIRE_VIEWERS"):
            done = subprocess.run(line, shell=True, check=True, capture_output=True, stdin=subprocess.DEVNULL)
            self.out = done.stdout.decode(errors="replace")

    def job_script(self, text):
        environment = os.environ | {"SLURM_JOB_ID": "1", "SLURM_ARRAY_TASK_ID": "2"}
        environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
        subprocess.run(["bash", "-c", text], env=environment, check=True, capture_output=True)

    def check_keys(self, text, spec):
        """The keys replace those of a spec. Below `data` and `coefficients` they are added to what is there."""
        whole = yaml.safe_load(Path(spec).read_text())
        for key, value in yaml.safe_load(text).items():
            whole[key] = whole[key] | value if key in ("data", "coefficients") else value
        changed = Path(spec).with_name("changed.yaml")
        changed.write_text(yaml.safe_dump(whole, sort_keys=False))
        self.mxlogit("check", str(changed))

    def python(self, text):
        with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            exec(text, self.python_names)
        self.out = out.getvalue()

    def shown(self, mark):
        """What the last command printed: all its results, the paragraphs that begin in some ways, or its messages."""
        kind, _, beginnings = mark.partition(": ")
        if kind == "messages":
            return self.err
        paragraphs = self.out.strip("\n").split("\n\n")
        if beginnings:
            paragraphs = [text for text in paragraphs if text.startswith(tuple(beginnings.split(" | ")))]
        assert any(paragraphs), f"nothing was printed for `{mark}`:\n{self.out}"
        return "\n\n".join(paragraphs) + "\n"

    def follow(self, block):
        """Do what a block says. For one that shows output, give what it should show."""
        kind, _, subject = block.mark.partition(": ")
        named = re.match(r"[#%] (\S+\.\w+)\n", block.text)
        if kind in ("output", "messages"):
            return self.shown(block.mark)
        if kind == "tested by":
            assert subject in names_of_tests(), subject
        elif kind == "file" or named:
            Path(subject or named[1]).write_text(block.text)
        elif kind == "keys of":
            self.check_keys(block.text, subject)
        elif kind == "workflow":
            for line in re.findall(r"run: (mxlogit .*)", block.text):
                self.command(line)
        elif block.language == "sh":
            for line in block.text.replace("\\\n", "").splitlines():
                self.command(line)
        elif block.language == "bash":
            self.job_script(block.text)
        else:
            assert block.language == "python", f"nothing says how to run this block:\n{block.text}"
            self.python(block.text)
        return None


def outputs(page, folder):
    """Follow a page in an empty folder. Gives each block that shows output, with what it should show."""
    for name in ("specs", "sample_data"):
        shutil.copytree(ROOT / name, folder / name)
    reader = Reader()
    with contextlib.chdir(folder):
        followed = [(block, reader.follow(block)) for block in blocks(page)]
    return [(block, shown) for block, shown in followed if shown is not None]


def check(page, folder):
    """Follow a page in an empty folder, and fail if it shows anything but what is printed."""
    assert len(blocks(page)) * 2 == page.read_text().count("```"), "a block is indented or left open"
    faults = [fault for block, shown in outputs(page, folder) for fault in figures.differences(block.text, shown)]
    assert not faults, "\n".join([f"{page.name} is out of date; run `make docs`", *faults])


def rewrite(page):
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder:
        for block, shown in reversed(outputs(page, Path(folder))):
            text = text[: block.span[0]] + shown + text[block.span[1] :]
    page.write_text(text)


if __name__ == "__main__":
    os.environ["COLUMNS"] = "80"
    for one in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        rewrite(one)
