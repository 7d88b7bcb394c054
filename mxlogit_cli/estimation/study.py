"""From a spec and its data to a model that has passed every check, and from that to a whole fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import curve_checks, identification, idle_keys
from ..checks.memory import memory_problems
from ..data.answers import kind_of
from ..data.arrangement import FILTERED
from ..data.checks.ranges import Range
from ..data.choice_data import ChoiceData
from ..data.expressions.formulas import Formulas
from ..engines import engine_of
from ..errors import Problem, counted, refuse
from ..fitting.journal.tasks import Runner
from ..fitting.starts import curve_starts
from ..inference import named_tastes
from ..inference.criteria import describe_counts, describe_weights
from ..inference.findings.sample_findings import sample_warnings
from ..inference.functions import Vocabulary, functions_in_spec
from ..inference.nulls import null_values
from ..model.model import Model
from ..platform import clock, threads
from ..results.sample import Sample
from ..spec.expression import Node
from ..spec.filled import METHOD_SECTIONS, FilledSpec
from ..tables.table import Table
from . import defaults
from .choices import Choices, naming_suspects, read_choices
from .estimators import estimator_of
from .estimators.base import Outcome
from .identity import Identity
from .inputs import Inputs
from .sample_hashes import indicators_hash

OnEstimates = Callable[[Outcome], None]


@dataclass
class Study:
    model: Model  # its spec has every default filled in
    typical: np.ndarray  # [K]: plain logit's coefficients
    held_out: ChoiceData | None
    origin: Path | Any  # the data file, or a frame
    sample: Sample
    warnings: list[str]
    serious_warnings: list[str]  # those of them that put the estimates or their errors in doubt
    identity: Identity
    ranges: list[Range]  # of the columns that are used as numbers
    derived: dict[str, Node]  # the spec's functions of the parameters, written in those alone
    join_paths: list[Path]
    has_stated_starts: bool  # the user has chosen their number

    def work_out(self, runner: Runner, on_estimates: OnEstimates | None = None, seconds: float = 0.0) -> Outcome:
        """Return the fit, with all that goes with it. `seconds` have been spent on it already.

        `on_estimates` is called as soon as there are estimates, so that they can be saved.
        """
        model = self.model
        estimator = estimator_of(model.spec)
        with threads.single_blas():
            began = clock.now()
            outcome = estimator.first_outcome(model, estimator.fit(model, self.typical, runner))
            outcome.seconds = seconds + clock.now() - began
            if on_estimates:
                on_estimates(outcome)
            estimator.assess(outcome, runner)
            outcome.findings = [*estimator.about_convergence(outcome), *outcome.findings]
            if self.held_out:
                outcome.holdout_score = estimator.holdout_score(outcome, self.held_out)
        outcome.complete = True
        return outcome


def model_to_fit(spec: FilledSpec, formulas: Formulas, choices: ChoiceData, table: Table) -> Model:
    """Return the model. The units of one with curves depend on its typical coefficients, so those are found first."""
    data = kind_of(spec.data).for_fitting(choices)
    if not data.curves:
        return Model(spec, formulas, data)
    unscaled = Model(spec, formulas, data, units=np.ones(len(formulas.coefficients)))
    if not unscaled.extent.rows:  # which is refused next
        return unscaled
    reference = curve_starts.typical_coefficients(unscaled)
    curve_checks.refuse_undefined_at(unscaled, table, reference)
    return Model(spec, formulas, data, reference=reference)


def _count_problems(model: Model) -> Iterator[Problem]:
    if model.repeats_choices and model.extent.with_multiples:
        message = (
            f"a {model.spec.kernel.type} model with random coefficients needs whole counts, since it simulates each "
            "counted choice. Round them, remove `data.person`, or use `kernel: logit`."
        )
        yield Problem(("data", "count"), message)


def _check_start(model: Model, typical: np.ndarray, held_out: ChoiceData | None, table: Table) -> None:
    """Refuse a faulty `start`, and curves and tastes that are undefined where the fit will begin."""
    start = estimator_of(model.spec).trial_estimate(model, typical)
    if model.spec.tastes:
        refuse(named_tastes.problems(model, model.at(start)))
    if model.data.curves:
        curve_checks.refuse_undefined(model, table, model.at(start))
        if held_out:
            later = model.on_data(held_out)
            curve_checks.refuse_undefined(later, table, later.at(model.carry(start, later)), with_slopes=False)


def _sample(inputs: Inputs, choices: Choices) -> Sample:
    sample = Sample(
        name=Path(inputs.table.name).name,
        sha256=inputs.fingerprints[0].sha256,
        sample_sha256=choices.sample_sha256,
        rows=choices.rows,
        detected=inputs.table.findings(),
        dropped=choices.dropped,
        weights=describe_weights(choices.data) if choices.spec.data.weight else None,
        counts=describe_counts(choices.data),
        joins=inputs.joined,
    )
    if choices.excluded:
        sample = sample.replaced(excluded=choices.excluded)
    return (
        sample.replaced(indicators_sha256=indicators_hash(choices.spec, choices.data))
        if choices.spec.indicators
        else sample
    )


def prepare(inputs: Inputs, choices: Choices | None = None) -> Study:
    """Build the model, and refuse it unless it is identified and its engine can fit it.

    `choices` may have been read under an earlier spec, if the inputs are `respecified`.
    """
    choices = choices or read_choices(inputs)
    from_data = {name: value for name, value in choices.spec if name not in ("mixing", *METHOD_SECTIONS)}
    spec = defaults.with_defaults(inputs.spec).model_copy(update=from_data)
    with naming_suspects(choices.suspicions), inputs.source.locating():
        model = model_to_fit(spec, choices.formulas, choices.data, inputs.table)
        derived = functions_in_spec(spec, Vocabulary(model.reported_names, spec.classes))
        null_values(model, derived)  # which refuses a faulty `against`
        typical, doubts = identification.examine(model)
        of_method = [*engine_of(spec).model_problems(model), *estimator_of(spec).model_problems(model)]
        refuse([*memory_problems(model), *_count_problems(model), *of_method])
        _check_start(model, typical, choices.held_out, inputs.table)
        serious_warnings = [*estimator_of(spec).warnings(model), *doubts, *sample_warnings(model)]
        warnings = [*serious_warnings, *curve_checks.curve_warnings(model, inputs.table)]
    model.put_at_rest()

    warnings += [f"Dropped {counted(n, reason)}." for reason, n in choices.dropped.items() if reason != FILTERED]
    warnings += choices.coding_warnings
    warnings += idle_keys.idle_options(inputs.spec)
    warnings += idle_keys.idle_labels(model, inputs.table.header, derived)
    warnings += dict.fromkeys(inputs.table.warnings)
    warnings += choices.suspicions
    return Study(
        model=model,
        typical=typical,
        held_out=choices.held_out,
        origin=inputs.origin,
        sample=_sample(inputs, choices),
        warnings=warnings,
        serious_warnings=serious_warnings,
        identity=Identity.of(inputs.spec, spec, inputs.fingerprints),
        ranges=choices.ranges,
        derived=derived,
        join_paths=spec.data.join_paths(inputs.source.folder),
        has_stated_starts=inputs.spec.algorithm.starts is not None,
    )
