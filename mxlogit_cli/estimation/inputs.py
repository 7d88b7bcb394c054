"""A spec and its table, read and checked against each other."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..data.checks.name_checks import name_problems
from ..data.columns import wanted_columns
from ..data.made_columns import with_made_columns
from ..errors import InputError, Problem, SpecError, refuse
from ..results.sample import JoinedFile
from ..spec.loading.load import read_spec
from ..spec.loading.source import Source
from ..spec.rules import file_options
from ..spec.schema import Spec
from ..tables import assembly, files
from ..tables.fingerprints import Fingerprint
from ..tables.table import Table
from . import spec_checks


@dataclass
class Inputs:
    """A spec that agrees with itself and with the columns of its table."""

    spec: Spec
    source: Source
    table: Table
    origin: Path | Any  # the data file, or a frame
    fingerprints: list[Fingerprint]  # of that, and of each file that was joined to it
    joined: list[JoinedFile]


def lacking_answers(spec: Spec) -> list[Problem]:
    """Return the problem of a spec that names no column of answers, or nothing."""
    message = "`data.choice` (or `rank`, `count` or `rating`) must name the column of answers."
    return [] if spec.data.outcomes else [Problem(("data",), message)]


def _lacking_data_keys(spec: Spec, has_other_data: bool, needs_answers: bool) -> list[Problem]:
    problems = lacking_answers(spec) if needs_answers else []
    if not spec.data.path and not has_other_data:
        problems.append(Problem(("data",), "`data.path` is required, or --data."))
    return problems


def _spec_problems(
    spec: Spec, schema_problems: list[Problem], has_other_data: bool, needs_answers: bool = True
) -> list[Problem]:
    """Return all that can be seen without the data. A faulty value hides the problems that it might have caused."""
    problems = [*schema_problems, *spec_checks.unknown_names(spec)]
    if not problems:
        problems += spec_checks.conflicts(spec)
    if not any(problem.key[:1] == ("data",) for problem in problems):
        problems += _lacking_data_keys(spec, has_other_data, needs_answers)
    return problems


def _column_problems(spec: Spec, table: Table, known: list[Problem], has_choices: bool, is_plan: bool) -> list[Problem]:
    if any(problem.key in (("variables",), ("alternatives",)) for problem in known):
        return []  # a section that could not be read at all would make every name in it seem unknown
    if not has_choices:
        variables = {name: text for name, text in spec.variables.items() if name not in spec.indicators}
        spec = spec.model_copy(update={"data": spec.data.without_answers(), "variables": variables})
        if spec.data.outcomes and any(problem.key == ("data", "rating") for problem in name_problems(spec, table)):
            message = "to simulate ratings on a design, list them from the lowest up, in `data.rating.levels`."
            return [Problem(("data", "rating"), message)]
    return [] if is_plan else list(name_problems(spec, table))


def read_inputs(
    given: Path | Mapping[str, Any],
    settings: Sequence[str] = (),
    data: Any = None,
    has_choices: bool = True,
    all_columns: bool = False,
    is_plan: bool = False,
) -> Inputs:
    """Return the spec and its table, or report all their problems. `data`, a path or a frame, replaces the spec's.

    Without choices the table is a design: all its columns are read, and it needs none for the choice. A design
    that `is_plan` is yet to be given to people. It may lack them and their files, so its caller checks its columns.
    """
    spec, source, schema_problems = read_spec(given, settings)
    with source.locating():
        problems = _spec_problems(spec, schema_problems, has_other_data=data is not None, needs_answers=not is_plan)
        unreadable = list(file_options(spec))
        if unreadable or (data is None and not spec.data.path):
            refuse(problems + unreadable)
        origin = path_of_data(spec, source) if data is None else data
        try:
            used = wanted_columns(spec)
            wanted = used if has_choices and not all_columns else None
            table = files.read_table(origin, spec.data, wanted)
            table, joined = assembly.with_joins(table, spec, source.folder, used, wanted, may_be_absent=is_plan)
            table = with_made_columns(spec, table)
            problems += _column_problems(spec, table, problems, has_choices, is_plan)
        except InputError as error:
            refuse(problems + (error.problems if isinstance(error, SpecError) else []))
            raise
        refuse(problems)
    fingerprints = [Fingerprint(origin), *(fingerprint for _, fingerprint in joined)]
    return Inputs(spec, source, table, origin, fingerprints, [record for record, _ in joined])


def sound_spec(given: Path, settings: Sequence[str], has_other_data: bool) -> tuple[Spec, Source] | None:
    """Return a spec and its source, or None if it has problems, which `read_inputs` reports with those of the data."""
    spec, source, schema_problems = read_spec(given, settings)
    has_problems = _spec_problems(spec, schema_problems, has_other_data) or any(file_options(spec))
    return None if has_problems else (spec, source)


def path_of_data(spec: Spec, source: Source) -> Path:
    return source.folder / Path(spec.data.path or "").expanduser()


def respecified(inputs: Inputs, given: Path, settings: Sequence[str], has_other_data: bool) -> Inputs:
    """Return the same table under other settings, which differ only in a key that does not change its choices."""
    spec, source, schema_problems = read_spec(given, settings)
    with source.locating():
        refuse(_spec_problems(spec, schema_problems, has_other_data))
    return dataclasses.replace(inputs, spec=spec, source=source)
