"""From a spec and its data to a model that has passed every check."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..data.choices import ChoiceData, build_choices
from ..data.formulas import name_problems, wanted_columns
from ..engines.requirements import unmet
from ..errors import InputError, Problem, SpecError, counted, refuse
from ..model import diagnostics, starting
from ..model.model import Model
from ..spec import defaults, rules
from ..spec.load import as_dict, read_spec
from ..spec.schema import Spec
from ..spec.source import Source
from ..tables import files
from ..tables.table import Table


@dataclass
class Inputs:
    """A spec that agrees with itself and with the columns of its table."""

    spec: Spec
    source: Source
    table: Table
    origin: Path | Any  # the data file, or a frame
    sha256: str


@dataclass
class Study:
    model: Model  # its spec has every default filled in
    typical: np.ndarray  # [coefficients] from plain logit
    held_out: ChoiceData | None
    origin: Path | Any
    about_data: dict[str, Any]
    warnings: list[str]

    @property
    def identity(self) -> dict[str, str]:
        """What has to be the same for a run to be resumed."""
        values = as_dict(self.model.spec.updated(data={"path": None}, draws={"memory_mb": None}))
        return {"spec": hashlib.sha256(json.dumps(values).encode()).hexdigest(), "data": self.about_data["sha256"]}


def read_inputs(
    given: Path | Mapping[str, Any], settings: Sequence[str] = (), data: Any = None, choices: bool = True
) -> Inputs:
    """`data`, a path or a frame, replaces the spec's. All of the spec's problems are reported together.

    Without `choices` the table is a design: all its columns are read, and it needs none for the choice.
    """
    spec, source, problems = read_spec(given, settings)
    with source.locating():
        if not problems:
            problems = list(rules.conflicts(spec))
            try:
                defaults.with_defaults(spec)
            except SpecError as error:
                problems += error.problems
        mistyped = {problem.key[:1] for problem in problems}
        if not (spec.data.choice or spec.data.rank) and ("data",) not in mistyped:
            problems.append(Problem(("data",), "`data.choice` (or `data.rank`) must name the column of choices."))
        if data is None and not spec.data.path:
            refuse(
                problems
                if ("data",) in mistyped
                else [*problems, Problem(("data",), "`data.path` is required, or --data.")]
            )
        origin = source.folder / Path(spec.data.path or "").expanduser() if data is None else data
        try:
            table = files.read_table(origin, spec.data, wanted_columns(spec) if choices else None)
            # A section that could not be read at all would make every name in it seem unknown.
            if not any(problem.key in (("variables",), ("alternatives",)) for problem in problems):
                problems += name_problems(spec if choices else spec.updated(data={"choice": None, "rank": None}), table)
        except InputError as error:
            refuse(problems + (error.problems if isinstance(error, SpecError) else []))
            raise
        refuse(problems)
    return Inputs(spec, source, table, origin, files.fingerprint(origin))


def _sample_hash(data: ChoiceData) -> str:
    """The same for the same choices, choice set sizes and weights, in any layout and order."""
    names, place = np.unique(np.array(data.alternatives), return_inverse=True)
    columns = np.array(
        [
            place[data.alt[data.chosen]],
            np.diff(data.row_start),
            data.weights[data.person_of_situation].astype(np.float32),
        ]
    )
    return hashlib.sha256(columns[:, np.lexsort(columns)].tobytes() + str(len(names)).encode()).hexdigest()


def prepare(inputs: Inputs) -> Study:
    with inputs.source.locating():
        data, formulas, layout = build_choices(defaults.with_defaults(inputs.spec), inputs.table)
        spec = layout.spec.model_copy(update={"alternatives": layout.codes or None})
        inputs.table.forget()
        data, held_out = data.split_last() if spec.data.holdout else (data, None)
        model = Model(spec, formulas, data)
        typical, warnings = diagnostics.examine(model)
        refuse(unmet(model))
        if not spec.is_grid:
            starting.starting_point(model, typical, 0)
    dropped = {reason: count for reason, count in layout.dropped.items() if count}
    warnings += [
        f"Dropped {counted(count, reason)}."
        for reason, count in dropped.items()
        if reason != "rows removed by the filter"
    ]
    warnings += [*defaults.idle_options(inputs.spec), *inputs.table.warnings]
    about = {
        "name": Path(inputs.table.name).name,
        "sha256": inputs.sha256,
        "sample_sha256": _sample_hash(data),
        "rows": len(inputs.table),
        "detected": inputs.table.detected,
        "dropped": dropped,
    }
    return Study(model, typical, held_out, inputs.origin, about, warnings)
