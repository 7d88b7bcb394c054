"""The lines of a table whose columns are models, or classes, with each coefficient's parameters together."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...results.entry import Entry
from ...results.parameter import ParameterEntry, Role
from ...results.run import Results
from ...runs.files.stored import StoredRun
from ...spec.schema import longest_stem
from . import hybrid, population
from .entries import Line, grouped
from .labels import Labels, detail, is_of_one_coefficient, subject

# A table has the coefficients first, and then the parameters of these roles, in this order.
_ORDER: dict[Role | None, int] = {Role.CORRELATION: 1, Role.SHARE: 2, Role.MEMBERSHIP: 3, Role.RESPONSE: 4}
_HEADINGS = {Role.CORRELATION: "Correlations", Role.SHARE: "Class shares", Role.MEMBERSHIP: "Class membership"}
_IF_ATTENDED = "For those who attend"
_OF_NORMALS = "Correlations of the underlying normals"
_OF_COEFFICIENTS = "Correlations of the coefficients"


class _Placed(NamedTuple):
    """An entry, and where it goes."""

    topic: int  # groups are sorted by this, and otherwise stand as they first came
    group: str  # tells groups apart, since two may have one label
    heading: str
    label: str  # blank for the heading's own line
    column: int
    entry: Entry


def _lines(placed: Sequence[_Placed], columns: int) -> list[Line]:
    groups: dict[tuple[int, str, str], dict[str, list[Entry | None]]] = {}
    for one in sorted(placed, key=lambda one: one.topic):
        by_label = groups.setdefault((one.topic, one.group, one.heading), {})
        label = one.label
        while by_label.setdefault(label, [None] * columns)[one.column]:  # the user gave two things one label
            label += " "
        by_label[label][one.column] = one.entry
    lines = []
    for (_, _, heading), by_label in groups.items():
        lines.append(Line(heading, by_label.pop("", ())))
        lines += [Line(label, entries, is_indented=True) for label, entries in by_label.items()]
    return lines


def _placed(parameter: ParameterEntry, column: int, labels: Labels, of_normals: bool) -> _Placed:
    """Return where a parameter goes. Its label names its class, if it has one."""
    class_label = labels.of_class(parameter.class_name)
    own_label = labels.given(parameter.name)
    if parameter.role in _HEADINGS:
        group = ""
        heading = _OF_NORMALS if of_normals and parameter.paired_with else _HEADINGS[parameter.role]
        label = ", ".join(filter(None, [class_label, subject(parameter, labels)]))
    else:
        group = parameter.coefficient or parameter.name
        # The heading's own line holds the mean, so a label of the mean will do for it.
        label_of_mean = None if labels.find(group) else labels.given(f"{group}.mean")
        heading = label_of_mean or subject(parameter, labels)
        label = ", ".join(filter(None, [class_label, detail(parameter, labels)]))
        label = label[:1].upper() + label[1:] if parameter.part else label
        own_label = own_label if parameter.name != group else None
    return _Placed(_ORDER.get(parameter.role, 0), group, heading, own_label or label, column, parameter)


def _with_its_sign(run: StoredRun, coefficient: str, entry: Entry) -> Entry:
    """Return the entry, negated if its coefficient has `sign: negative`. Parameters are reported without that."""
    declared = run.spec.coefficients.get(longest_stem(coefficient, run.spec.coefficients) or "")
    if not declared or declared.sign != "negative":
        return entry
    ends = {"ci_low": -entry.ci_high, "ci_high": -entry.ci_low}
    return entry.replaced(estimate=-entry.estimate, z=-entry.z, against=-entry.against, **ends)


def _of_model(run: StoredRun, column: int, labels: Labels, of_normals: bool) -> Iterator[_Placed]:
    """Yield a run's entries. A coefficient's own line has its value, or if it varies, its mean over the population."""
    results = run.results
    means = {name: population.moment(results, name, "mean") for name in results.implied}
    shown_as_means = list(means.values())
    for parameter in results.parameters.values():
        if not hybrid.is_of_choices(parameter, run.spec):
            continue
        placed = _placed(parameter, column, labels, of_normals)
        if is_of_one_coefficient(parameter) and parameter.coefficient in means:
            yield placed._replace(label="", entry=means.pop(parameter.coefficient))
        if any(parameter is mean for mean in shown_as_means):
            continue
        is_own_line = is_of_one_coefficient(parameter) and not placed.label
        if is_own_line:
            placed = placed._replace(entry=_with_its_sign(run, parameter.coefficient, parameter))
        # The own line of a fixed coefficient that some ignore has been given to its mean.
        yield (
            placed._replace(label=_IF_ATTENDED) if is_own_line and parameter.coefficient in results.implied else placed
        )
    tastes = run.spec.tastes or {}
    for name in tastes:
        for part, label in (("mean", ""), ("sd", "Std. dev.")):
            yield _Placed(0, name, labels(name), label, column, population.moment(results, name, part))
    for entry in (entry for entry in results.correlations if of_normals or entry.first in tastes):
        label = f"{labels(entry.first)} with {labels(entry.second)}"
        if not {entry.first, entry.second} <= run.spec.latent.keys():  # those are no part of the choice model
            yield _Placed(_ORDER[Role.CORRELATION], "", _OF_COEFFICIENTS, label, column, entry)


def of_models(runs: Sequence[StoredRun], labels: Labels) -> list[Line]:
    """Return the lines of a table that has a column for each run."""
    of_normals = any(population.has_correlations_of_normals(run.results) for run in runs)
    placed = [one for column, run in enumerate(runs) for one in _of_model(run, column, labels, of_normals)]
    names = dict.fromkeys(name for run in runs for name in run.results.derived)
    derived = [Line(labels.of_derived(name), [run.results.derived.get(name) for run in runs]) for name in names]
    lines = _lines(placed, len(runs))
    if of_hybrids := hybrid.lines(runs, labels):
        lines = [Line(hybrid.CHOICE_TITLE), *lines, *of_hybrids]
    return lines + grouped("Derived values", derived)


def of_classes(results: Results, labels: Labels) -> list[Line]:
    """Return lines with a column for each class. The shares come first, and what the classes share is left out."""
    of_normals = population.has_correlations_of_normals(results)
    own = [parameter for parameter in results.parameters.values() if parameter.class_number]
    shares = [parameter for parameter in own if parameter.role is Role.SHARE]
    others = [parameter for parameter in own if parameter.role is not Role.SHARE]
    placed = [_placed(one.without_class(), one.class_number - 1, labels, of_normals) for one in others]
    return [Line("Share of people", shares), *_lines(placed, len(shares))]
