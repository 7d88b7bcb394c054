"""YAML to plain values, with their lines. Scalars stay text, so `no` can be a label and `1e-6` a number."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from .. import limits
from ..errors import InputError, Key, Problem, SpecError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(head: bytes) -> str:
    """The encoding that the first bytes of a file show; Windows' Western code page if they are not Unicode."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@dataclass
class Source:
    """Where a spec came from."""

    name: str = "spec"
    folder: Path = Path()
    text: str = ""
    spans: dict[Key, tuple[int, int]] = field(default_factory=dict)  # first and last line, from 0
    overridden: set[Key] = field(default_factory=set)

    def _place(self, problem: Problem) -> tuple[int, str]:
        for key in (problem.key[:size] for size in range(len(problem.key), 0, -1)):
            if key in self.overridden:
                return 10**9, f"{self.name} (--set {'.'.join(map(str, key))})"
            if key in self.spans:
                first, last = self.spans[key]
                word = re.compile(rf"(?<![\w.]){re.escape(problem.word)}(?![\w.])")
                lines = self.text.split("\n")[first : last + 1] if problem.word else []
                line = first + next((k for k, text in enumerate(lines) if word.search(text)), 0)
                return line, f"{self.name}:{line + 1}"
        return 0, self.name

    def describe(self, problems: list[Problem]) -> str:
        placed = sorted(((*self._place(p), p.message) for p in problems[:100]), key=lambda item: item[0])
        more = [f"{len(problems) - 100} more problems are not shown."] if len(problems) > 100 else []
        return "\n".join([*dict.fromkeys(f"{where}: {message}" for _, where, message in placed), *more])

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Give line numbers to the spec problems raised inside."""
        try:
            yield
        except SpecError as error:
            raise InputError(self.describe(error.problems)) from None


class _Builder:
    def __init__(self, source: Source) -> None:
        self.source, self.values = source, 0
        self.problems: list[Problem] = []

    def build(self, node: yaml.Node, key: Key) -> Any:
        self.values += 1
        if self.values > limits.SPEC_VALUES or len(key) > limits.NESTING:
            raise InputError(
                f"{self.source.name}:{node.start_mark.line + 1}: with its aliases written out, the spec is past the "
                f"limit of {limits.SPEC_VALUES:,} values or {limits.NESTING} levels."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, k)) for k, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for name_node, value in node.value:
            name, line = name_node.value, name_node.start_mark.line
            if not isinstance(name, str):
                raise InputError(f"{self.source.name}:{line + 1}: a key must be a plain word. Quote a value with `{{`.")
            if name_node.tag.endswith(":merge"):
                parents = self.build(value, (*key, name))
                for parent in parents if isinstance(parents, list) else [parents]:
                    merged = {**parent, **merged} if isinstance(parent, dict) else {**merged, name: parent}
            elif name in mapping:
                self.source.spans[(*key, name, line)] = (line, line)
                earlier = self.source.spans[(*key, name)][0] + 1
                message = f"duplicate key `{name}`: it is already given on line {earlier}. Keep one of the two."
                self.problems.append(Problem((*key, name, line), message))
            else:
                self.source.spans[(*key, name)] = (line, value.end_mark.line)
                mapping[name] = self.build(value, (*key, name))
        return {**merged, **mapping}


def read_yaml(source: Source) -> tuple[Any, list[Problem]]:
    """The values in `source.text`, and its duplicate keys. Fills `source.spans`."""
    try:
        root = yaml.compose(source.text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = (
            "Indent with spaces, not tabs."
            if "'\\t'" in str(error.problem)
            else (
                "Check the indentation and brackets, and quote a value that starts with a backtick, quote or `{alt}`."
            )
        )
        context = f" {error.context} from line {error.context_mark.line + 1}," if error.context_mark else ""
        raise InputError(f"{source.name}:{line + 1}: not valid YAML:{context} {error.problem}. {hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{source.name}: not a YAML text file: {str(error).splitlines()[0]}.") from None
    except RecursionError:
        raise InputError(f"{source.name}: nested past the limit of {limits.NESTING} levels.") from None
    builder = _Builder(source)
    return (builder.build(root, ()) if root else None), builder.problems


def open_source(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.SPEC_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the spec: {error.strerror}. `mxlogit init` writes an example.") from None
    if len(raw) > limits.SPEC_BYTES:
        raise InputError(f"{path}: larger than the limit of {limits.SPEC_BYTES:,} bytes for a spec. Is it the data?")
    text = re.sub(r"\r\n?", "\n", raw.decode(detect_encoding(raw), errors="replace"))
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text.replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a"))
    return Source(str(path), path.parent, text)
