"""A model with known parameters on a design: those that a spec states, or the estimates of a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...checks.curve_checks import refuse_undefined
from ...errors import InputError, listing, refuse
from ...estimation.estimators import estimator_of
from ...estimation.inputs import lacking_answers, read_inputs
from ...model.model import Model
from ...results.parameter import Role
from ...runs.files.stored import StoredRun
from ...spec.loading.source import Source
from ...spec.schema import Spec
from ..fitted import Bound, Fitted, bind_model
from ..new_data import for_design
from .fielding import Fielding, fielded


class Stated(NamedTuple):
    bound: Bound  # its spec has no answers
    spec: Spec  # as it was written, with the columns that the answers go to
    notes: list[str]
    warnings: Sequence[str]
    source: Source  # of the spec, for the lines of an error


def _from_run(run: StoredRun, data: Any, settings: Sequence[str], fielding: Fielding | None, is_judged: bool) -> Stated:
    if settings:
        raise InputError("--set changes a spec, not a run. Copy the run's spec.yaml and state the values in `start`.")
    fitted = Fitted(run, data, also=None, is_plan=fielding is not None)
    if fielding:
        fitted.spec, fitted.table = fielded(run.spec, fitted.table, fielding, fitted.notes)
        fitted.has_new_data = True
    fitted.spec = for_design(fitted.spec, fitted.table, fitted.notes, keeps_holdout=is_judged)
    return Stated(fitted.bound(), run.spec, list(dict.fromkeys(fitted.notes)), fitted.warnings, Source())


def _unstated_effects(model: Model) -> list[str]:
    """Return the fixed coefficients and the means that have no value in `start` or `hold`."""
    parameters = model.parameters
    given = parameters.started_values() | parameters.held_values
    meanings = (parameter.meaning for k, parameter in enumerate(parameters.table) if k not in given)
    return [one.name for one in meanings if one.role is Role.FIXED or (one.role is Role.FIRST and one.part == "mean")]


def _from_spec(path: Path, data: Any, settings: Sequence[str], fielding: Fielding | None, is_judged: bool) -> Stated:
    inputs = read_inputs(path, settings, data, has_choices=False, is_plan=fielding is not None)
    notes: list[str] = []
    with inputs.source.locating():
        if inputs.spec.data.exclude:
            notes.append("`data.exclude` is not applied, since nobody has answered yet.")
        if not is_judged:
            refuse(lacking_answers(inputs.spec))
        spec, table = fielded(inputs.spec, inputs.table, fielding, notes) if fielding else (inputs.spec, inputs.table)
        spec = for_design(spec, table, notes, keeps_holdout=is_judged)
        model, layout = bind_model(spec, table)
        if is_judged and not spec.is_grid and (unstated := _unstated_effects(model)):
            notes.append(f"`start` has no value for {listing(unstated)}, so 0 is taken.")
            start = spec.start | dict.fromkeys(unstated, 0.0)
            model, layout = bind_model(spec.model_copy(update={"start": start}), table)
        point = estimator_of(model.spec).stated_estimate(model)
        refuse_undefined(model, table, model.at(point), with_slopes=False)
        return Stated(
            Bound(model, layout, point), inputs.spec, notes, table.warnings if fielding else (), inputs.source
        )


def read_stated(
    origin: Path | StoredRun, data: Any, settings: Sequence[str], fielding: Fielding | None, is_judged: bool = False
) -> Stated:
    """Return the model on the design in its data, or on that design as it is `fielded`.

    A design that `is_judged` gets no answers. Its spec need not name a column for them, and may leave effects at 0.
    It keeps its holdout.
    """
    if isinstance(origin, Path):
        return _from_spec(origin, data, settings, fielding, is_judged)
    return _from_run(origin, data, settings, fielding, is_judged)
