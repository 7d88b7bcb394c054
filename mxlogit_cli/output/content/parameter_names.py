"""What a parameter's name says: its class, the coefficient that it belongs to, and which of its parameters it is."""

import enum
from collections.abc import Collection
from typing import Any, NamedTuple

from .labels import Labels

# The words for a distribution's parameters. Any other, such as `spread`, is a word already.
_WORDS = {"sd": "std. dev.", "mu": "underlying mean", "sigma": "underlying std. dev."}
UNDERLYING = ("mu", "sigma")


class Topic(enum.IntEnum):
    """In the order in which a table has them."""

    COEFFICIENT = enum.auto()
    CORRELATION = enum.auto()
    SHARE = enum.auto()
    MEMBERSHIP = enum.auto()
    KERNEL = enum.auto()


class Meaning(NamedTuple):
    topic: Topic
    class_name: str  # blank if it belongs to no one class
    subjects: tuple[str, ...]  # the coefficient, the two that are correlated, or the name less its topic
    part: str = ""  # the parameter of the coefficient's distribution, such as `sd`
    covariate: str = ""  # which shifts that parameter

    def subject(self, labels: Labels) -> str:
        if self.topic is Topic.KERNEL:
            return _of_kernel(self.subjects[0], labels)
        if self.topic is Topic.MEMBERSHIP and self.subjects == ("constant",):
            return "Constant"
        return " with ".join(map(labels, self.subjects))

    def detail(self, labels: Labels) -> str:
        """Which of its coefficient's parameters it is. It is blank for a fixed coefficient."""
        words = _WORDS.get(self.part, self.part)
        return f"{words} × {labels(self.covariate)}" if self.covariate else words


def _of_kernel(name: str, labels: Labels) -> str:
    nest, _, rest = name.partition(".")
    if labels.given(name) or not labels.given(nest):
        return labels.given(name) or name
    what, _, member = rest.partition(".")
    return f"{labels(nest)}, {what} of {labels(member)}" if member else f"{labels(nest)}, {what}"


def longest_stem(name: str, stems: Collection[str]) -> str | None:
    """The longest of the stems that is the name, or begins it before a dot. A level may hold dots of its own."""
    return max((stem for stem in stems if f"{name}.".startswith(f"{stem}.")), key=len, default=None)


def _pair(name: str, varying: Collection[str]) -> tuple[str, ...]:
    for first in varying:
        if name.startswith(f"{first}.") and name[len(first) + 1 :] in varying:
            return first, name[len(first) + 1 :]
    return (name,)


def _shared_names(results: dict[str, Any]) -> list[str]:
    """Those that come before the classes' own. They are told by their places, since one may be called `class1.mean`."""
    names = list(results["parameters"])
    if not results["classes"]:
        return names
    # Each class's own parameters are equally many, and end with its share.
    first, second, *_ = (k for k, entry in enumerate(results["parameters"].values()) if entry["role"] == "share")
    return names[: first + 1 - (second - first)]


def _meaning(name: str, role: str, is_shared: bool, results: dict[str, Any]) -> Meaning:
    class_name, _, rest = name.partition(".")
    if is_shared or role == "kernel":
        class_name = ""
        rest = name
    match role:
        case "correlation":
            return Meaning(Topic.CORRELATION, class_name, _pair(rest.removeprefix("corr."), results["implied"]))
        case "share":
            return Meaning(Topic.SHARE, class_name, ())
        case "membership":
            return Meaning(Topic.MEMBERSHIP, class_name, (rest.removeprefix("membership."),))
        case "kernel":
            return Meaning(Topic.KERNEL, class_name, (rest,))
        case "base_level" if rest.endswith(".mean"):
            return Meaning(Topic.COEFFICIENT, class_name, (rest.removesuffix(".mean"),), "mean")
        case "fixed" | "base_level":
            return Meaning(Topic.COEFFICIENT, class_name, (rest,))
    coefficient = longest_stem(rest, results["implied"]) or rest.rpartition(".")[0]
    part, _, covariate = rest[len(coefficient) + 1 :].partition(".")
    return Meaning(Topic.COEFFICIENT, class_name, (coefficient,), part, covariate)


def meanings(results: dict[str, Any]) -> dict[str, Meaning]:
    """By each parameter's name. The parameters of a grid are means and sds, and have no role."""
    shared = set(_shared_names(results))
    roles = {name: entry.get("role", "first") for name, entry in results["parameters"].items()}
    return {name: _meaning(name, role, name in shared, results) for name, role in roles.items()}


def in_full(name: str, meaning: Meaning, labels: Labels) -> str:
    """For a list. A parameter without any label keeps its name, which is what the spec and other commands call it."""
    if label := labels.given(name):
        return label
    is_labelled = any(map(labels.find, [*meaning.subjects, meaning.covariate]))
    if meaning.topic is Topic.KERNEL:
        return meaning.subject(labels)
    if not is_labelled or meaning.topic > Topic.CORRELATION:
        return name
    subject = meaning.subject(labels)
    if meaning.topic is Topic.CORRELATION:
        subject = f"Correlation: {subject}"
    return ", ".join(filter(None, [subject, meaning.detail(labels), labels.of_class(meaning.class_name)]))
