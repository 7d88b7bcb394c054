"""A first spec for a data file, guessed from its columns."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..spec.expression import ALT, quote
from ..spec.schema import Data
from ..tables.files import read_table
from ..tables.table import Table

_PERSON = (
    r"(person|resp|respondent|indiv|individual|subject|user|customer|hh|household|p)?[_. ]?id|person|respondent|subject"
)
_SITUATION = r"(ch|choice|obs|task|case|set|sit|situation|scenario|trip|question|card|occasion|g)"
_SITUATION += r"[_. ]?(id|num|no|set|task)?|idcase"
_CHOICE = r"choice|chosen|choose|chose|selected|depvar|decision|response|y"
_ALTERNATIVE = r"alt|alternative|alt[_. ]?id|option|mode|brand|product"
_AVAILABLE = r"(.*[_.])?(av|avail|available|availability)([_.].*)?"
_WEIGHT = r"weights?|wgt|wt"


def _yaml(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./ *+{}=-]*", text) and text.lower() != "null" else json.dumps(text)


class _Guesser:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.unused = [name for name in table.header if name and table.header.count(name) == 1]

    def take(self, pattern: str, fits: Callable[[str], bool] = lambda name: True) -> str | None:
        name = next((n for n in self.unused if re.fullmatch(pattern, n, re.IGNORECASE) and fits(n)), None)
        if name:
            self.unused.remove(name)
        return name

    def is_numeric(self, name: str) -> bool:
        return bool(np.isfinite(self.table.numbers(name)[self.table.labels(name).codes >= 0]).all())

    def is_flag(self, name: str) -> bool:
        return set(np.unique(self.table.numbers(name)).tolist()) == {0, 1}

    def groups(self, *names: str | None) -> np.ndarray:
        return np.unique([self.table.labels(name).codes for name in names if name], axis=1, return_inverse=True)[
            1
        ].ravel()

    def has_one_choice(self, choice: str, *names: str | None) -> bool:
        groups = self.groups(*names)
        return bool(np.mean(np.bincount(groups, np.nan_to_num(self.table.numbers(choice))) == 1) > 0.9)

    def varies_within(self, name: str, groups: np.ndarray) -> bool:
        codes = self.table.labels(name).codes
        return len(np.unique(groups.astype(np.int64) * (codes.max() + 2) + codes)) > groups.max() + 1

    def templates(self, labels: list[str]) -> list[str]:
        """Names such as `cost_{alt}` that make a column for every label."""
        splits = (m for name in self.unused for m in re.finditer(re.escape(labels[0]), name, re.IGNORECASE))
        found = dict.fromkeys(m.string[: m.start()] + ALT + m.string[m.end() :] for m in splits)
        complete = [t for t in found if t != ALT and all(self.table.has(t.replace(ALT, label)) for label in labels)]
        covered = {t.replace(ALT, label).lower() for t in complete for label in labels}
        self.unused = [name for name in self.unused if name.lower() not in covered]
        return complete


def _coefficient(column: str) -> str:
    return "b_" + (re.sub(r"\W+", "_", column.replace(ALT, "")).strip("_") or "x")


def _long(guess: _Guesser, keys: dict[str, str | None]) -> tuple[list[str], list[str]]:
    """Lines for the top level, and the attributes."""
    groups = guess.groups(keys["person"], keys["situation"])
    keys["alternative"] = guess.take(_ALTERNATIVE, lambda name: not guess.is_numeric(name)) or guess.take(_ALTERNATIVE)
    keys["available"] = guess.take(_AVAILABLE)
    ids = f"{_ALTERNATIVE}|{_SITUATION}"
    attributes = [n for n in guess.unused if guess.varies_within(n, groups) and not re.fullmatch(ids, n, re.IGNORECASE)]
    text = [name for name in attributes if not guess.is_numeric(name)]
    attributes = [name for name in attributes if name not in text or len(guess.table.labels(name).names) <= 20]
    guess.unused = [name for name in guess.unused if name not in attributes]
    bases = [
        f"  {_yaml(name)}: {_yaml(guess.table.labels(name).names[0])}  # guessed base level"
        for name in text
        if name in attributes
    ]
    return ["categories:"] * bool(bases) + bases, attributes


def _wide(guess: _Guesser, keys: dict[str, str | None]) -> tuple[list[str], list[str]]:
    labels = guess.table.labels(keys["choice"]).ignoring_case().names[:200] if keys["choice"] else []
    if not labels:
        return ["alternatives: [first, second]  # not found: fill in"], []
    templates = guess.templates(labels)
    keys["available"] = next(
        (t for t in templates if re.fullmatch(_AVAILABLE, t.replace(ALT, "_"), re.IGNORECASE)), None
    )
    attributes = [t for t in templates if t != keys["available"] and guess.is_numeric(t.replace(ALT, labels[0]))]
    return [
        f"alternatives: {json.dumps(labels, ensure_ascii=False)}  # guessed from the choices; or label: code"
    ], attributes


def draft(path: Path, folder: Path) -> str:
    """The text of a spec that will be saved in `folder`."""
    guess = _Guesser(read_table(path, Data()))
    choice = guess.take(_CHOICE) or guess.take(_ALTERNATIVE)
    keys = {"person": guess.take(_PERSON), "situation": None, "alternative": None, "choice": choice}
    if choice and guess.is_flag(choice):
        for pattern in (_SITUATION, r".*(id|num|no)"):
            keys["situation"] = keys["situation"] or guess.take(
                pattern, lambda name: guess.has_one_choice(choice, keys["person"], name)
            )
        if not keys["situation"] and keys["person"] and guess.has_one_choice(choice, keys["person"]):
            keys["situation"], keys["person"] = keys["person"], None
    weight = guess.take(_WEIGHT)
    lines, attributes = (_long if keys["situation"] else _wide)(guess, keys)
    keys["available"] = quote(available) if (available := keys.get("available")) else None
    terms = {_coefficient(name): quote(name) for name in attributes}
    utility = " + ".join(f"{name} * {column}" for name, column in terms.items())
    return (
        "\n".join(
            [
                f"# Drafted from {json.dumps(path.name)}, read as {'long' if keys['situation'] else 'wide'} data. "
                "Check each line marked `guessed`.",
                "data:",
                f"  path: {_yaml(Path(os.path.relpath(path, folder)).as_posix())}",
                *(f"  {key}: {_yaml(name)}  # guessed" for key, name in keys.items() if name),
                *["  choice:  # not found: name the column that holds the choice"] * (not choice),
                *["  # person: id  # not found: name it if people make several choices"] * (not keys["person"]),
                *[f"  # weight: {_yaml(quote(weight or ''))}  # guessed: uncomment to use it"] * bool(weight),
                *lines,
                f"utility: {_yaml(utility)}  # guessed: whatever differs between alternatives"
                if terms
                else "utility: b_x * x_{alt}  # not found: fill in",
                "coefficients:  # guessed: change `fixed` to normal, lognormal, ... where tastes vary",
                *(f"  {name}: fixed" for name in terms or ["b_x"]),
                *[f"# Columns not used: {', '.join(json.dumps(name) for name in guess.unused[:100])}"]
                * bool(guess.unused),
            ]
        )
        + "\n"
    )
