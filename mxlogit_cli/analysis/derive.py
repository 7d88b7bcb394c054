"""Functions of a stored run's parameters, and tests of them. Neither needs the data."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inference import functions
from ..inference.functions import Estimates, Vocabulary
from ..model.seeds import Purpose, generator
from ..results.entry import ESTIMATE_COLUMNS, FullEntry
from ..results.parameter import Role
from ..results.record import Number, Record
from ..runs.files.stored import StoredRun
from ..spec.expression import Apply, ExpressionError, Name, Node, parse
from .common import KRINSKY_ROBB, OWN_METHOD, IntervalMethod, warnings_of_run

_USUAL_DRAWS = 10_000  # of Krinsky-Robb, which cost next to nothing here
_EQUALS = re.compile(r"(?<![<>!=])==?(?!=)(?=(?:[^`]*`[^`]*`)*[^`]*$)")  # outside backticks
_DEFINITION = re.compile(r"\s*`?(?P<name>[^=<>!`]+?)`?\s*=(?!=)(?P<expression>.+)", re.DOTALL)
# The ends of the range of a parameter of each role, at which the usual tests do not hold.
_BOUNDARIES = {
    Role.SECOND: (0.0,),
    Role.WITHIN: (0.0,),
    Role.SHARE: (0.0, 1.0),
    Role.IGNORED: (0.0, 1.0),
    Role.CORRELATION: (-1.0, 1.0),
}


class Derived(NamedTuple):
    entries: dict[str, FullEntry]
    method: str  # in words
    warnings: list[str]
    notes: Sequence[str] = ()


class Tested(Record):
    """The fields are the keys that `test --json` prints."""

    statistic: Number
    df: int
    p_value: Number
    restrictions: dict[str, FullEntry]  # each one's left side less its right
    method: str
    warnings: list[str]


def estimates_of(run: StoredRun, method: IntervalMethod = OWN_METHOD) -> Estimates:
    method.check(run)
    covariance = np.array(run.numbers("covariance.csv", slice(1, None)))
    estimates = Estimates(run.results.parameters, covariance, None if method.name else run.replicates)
    if method.name != KRINSKY_ROBB:
        return estimates
    return estimates.with_draws(method.replications or _USUAL_DRAWS, generator(run.spec.draws.seed, Purpose.INTERVALS))


def method_in_words(run: StoredRun, estimates: Estimates) -> str:
    if estimates.replicates and not estimates.replicates.is_drawn:
        return estimates.replicates.in_words
    method = estimates.replicates.in_words if estimates.replicates else "the delta method"
    return f"{method}, with `standard_errors: {run.results.standard_errors.type}`"


def _vocabulary(run: StoredRun) -> tuple[Vocabulary, dict[str, Node]]:
    """Return the names that a run's expressions may use, and the functions under the spec's `derived`."""
    vocabulary = Vocabulary(list(run.results.parameters), run.spec.classes)
    return vocabulary, functions.functions_in_spec(run.spec, vocabulary)


def _warnings(run: StoredRun, named: dict[str, Node], estimates: Estimates) -> list[str]:
    own = [text for name, node in named.items() for text in functions.warnings_about(name, node, estimates)]
    return list(dict.fromkeys([*warnings_of_run(run), *own]))


def derive(run: StoredRun, definitions: Sequence[str], method: IntervalMethod = OWN_METHOD) -> Derived:
    """Estimate each `NAME = EXPRESSION`, which may use the names before it, or without any, the spec's `derived`."""
    vocabulary, named = _vocabulary(run)
    stored = run.results.parameters | run.results.derived
    nulls = {name: entry.against for name, entry in stored.items()}
    if definitions:
        named = {}
    for text in definitions:
        match = _DEFINITION.fullmatch(text)
        name, expression = (match["name"], match["expression"]) if match else (text.strip(), text)
        try:
            if not match and isinstance(parse(text), Name):  # a bare name is shown as it is, and defines nothing
                defined = {prefix + name: node for prefix, node in vocabulary.expand(parse(text)).items()}
            else:
                defined = vocabulary.define(name, expression)
                nulls = {own: null for own, null in nulls.items() if own not in defined}
        except ExpressionError as error:
            raise InputError(f"`{text}` {str(error).rstrip('.')}.") from None
        if repeated := named.keys() & defined.keys():
            raise InputError(f"`{min(repeated)}` is defined twice. Give each value a name of its own.")
        named |= defined
    if not named:
        raise InputError('give something to derive, such as "value_of_time = 60 * b_time / b_cost".')
    estimates = estimates_of(run, method)
    entries = {
        name: functions.estimate_of(node, estimates).tested_against(nulls.get(name)) for name, node in named.items()
    }
    return Derived(entries, method_in_words(run, estimates), _warnings(run, named, estimates))


def _differences(vocabulary: Vocabulary, text: str) -> dict[str, Node]:
    """Return each left side less its right. `a = b = c` gives two, and names without a class give one per class."""
    sides = [side.strip() for side in _EQUALS.split(text)]
    if len(sides) < 2:
        raise InputError(f'`{text}` is not a restriction. Write two sides, as in "b_time = 2 * b_cost".')
    differences = {}
    for left, right in zip(sides, sides[1:], strict=False):
        try:
            by_class = vocabulary.expand(Apply("+", (parse(left), Apply("-", (parse(right),)))))
        except ExpressionError as error:
            raise InputError(f"`{text}` {str(error).rstrip('.')}.") from None
        for prefix, node in by_class.items():
            differences[f"{left} = {right}" + (f" in {prefix[:-1]}" if prefix else "")] = node
    return differences


def _boundary_warnings(run: StoredRun, differences: dict[str, Node]) -> Iterator[str]:
    for text, node in differences.items():
        match node:
            case Apply("+", (Name(name), Apply("-", (float(value),)))) | Apply(
                "+", (float(value), Apply("-", (Name(name),)))
            ):
                entry = run.results.parameters[name]
                role = Role.SHARE if entry.part == "allocation" else entry.role
                if role and value in _BOUNDARIES.get(role, ()):
                    yield (
                        f"`{text}` lies on a boundary, where the Wald test does not hold. Fit the restricted model, "
                        "and use `mxlogit compare`."
                    )


def wald_test(run: StoredRun, restrictions: Sequence[str]) -> Tested:
    """Return the Wald test of all the restrictions together. Each is `LEFT = RIGHT`."""
    if run.results.posterior:
        raise InputError(
            f"{run.name} is a posterior, which has no Wald test and no p-values. `mxlogit derive` gives the interval "
            'of a difference, or the probability of a condition, as in "p = b_time.mean < 2 * b_cost".'
        )
    if not restrictions:
        raise InputError('give a restriction to test, such as "b_time = 2 * b_cost", or --mixing.')
    vocabulary, _ = _vocabulary(run)
    differences = {name: node for text in restrictions for name, node in _differences(vocabulary, text).items()}
    estimates = estimates_of(run)
    test = functions.wald_test(list(differences.values()), estimates)
    entries = {name: functions.estimate_of(node, estimates) for name, node in differences.items()}
    warnings = [*_warnings(run, differences, estimates), *_boundary_warnings(run, differences)]
    return Tested(**test._asdict(), restrictions=entries, method=method_in_words(run, estimates), warnings=warnings)


def as_columns(entries: dict[str, FullEntry]) -> dict[str, Any]:
    """Return the entries as a table, with a row for each."""
    return {"name": list(entries)} | {
        key: [getattr(entry, key) for entry in entries.values()] for key in ESTIMATE_COLUMNS
    }
