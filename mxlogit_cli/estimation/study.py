"""From a spec and its data to a model that has passed every check, and from that to a whole fit."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..checks import curve_checks, identification, idle_keys
from ..checks.memory import memory_problems
from ..data import holdout
from ..data.answers import kind_of
from ..data.arrangement import FILTERED
from ..data.checks.coding_checks import base_slope_warnings, with_held_bases
from ..data.checks.ranges import Range, examine_ranges
from ..data.checks.rounded_ids import rounded_id_warnings
from ..data.choice_data import ChoiceData
from ..data.choices import build_choices
from ..data.expressions.formulas import Formulas
from ..engines import engine_of
from ..errors import InputError, Problem, counted, refuse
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
from ..spec.schema import Spec
from ..survey import exclusion, preferences
from ..survey.profiles import Profiles
from ..tables.table import Table
from . import defaults
from .estimators import estimator_of
from .estimators.base import Outcome
from .identity import Identity
from .inputs import Inputs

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


def _sample_hash(spec: Spec, data: ChoiceData) -> str:
    """Return a hash of the choices, the sizes of their sets and their weights, whatever their layout and order."""
    labels, place_of_alternative = np.unique(np.array(data.alternatives), return_inverse=True)
    chosen = np.flatnonzero(data.chosen)
    situations = data.situation_of_row[chosen]
    with np.errstate(over="ignore"):  # 32 bits leave out their last digits
        weights = (data.situation_weights[situations] * data.observed[chosen]).astype(np.float32)
    columns = np.array([place_of_alternative[data.alt[chosen]], np.diff(data.row_start)[situations], weights])
    if data.is_worst is not None:
        columns = np.vstack([columns, place_of_alternative[data.alt[data.is_worst]]])
    form = f"{len(labels)}{spec.data.best_worst or ''}{'rating' if spec.data.rating else ''}"
    return hashlib.sha256(columns[:, np.lexsort(columns)].tobytes() + form.encode()).hexdigest()


def _indicators_hash(spec: Spec, data: ChoiceData) -> str:
    """Return a hash of the answers to the indicators, whatever their order and that of the people.

    Joint log-likelihoods can be compared only where it is the same. A density is not a probability, so the kinds count.
    """
    assert data.indicators is not None
    columns = []
    for indicator, answers in zip(spec.indicators.values(), data.indicators.T, strict=True):
        with np.errstate(over="ignore"):  # 32 bits leave out their last digits
            given = np.sort(answers[~np.isnan(answers)]).astype(np.float32)
        columns.append(bytes([indicator.is_ordered]) + given.tobytes())
    return hashlib.sha256(b"".join(sorted(columns))).hexdigest()


@contextlib.contextmanager
def _naming_suspects(suspicions: list[str]) -> Iterator[None]:
    """Add to an error the warnings that are in the list by then, since what they point to may well be its cause."""
    try:
        yield
    except InputError as error:
        if not suspicions:
            raise
        error.args = ("\n".join([str(error), *suspicions]),)
        raise


def model_to_fit(spec: FilledSpec, formulas: Formulas, choices: ChoiceData, table: Table) -> Model:
    """Return the model. The units of one with curves depend on its typical coefficients, so those are found first."""
    data = kind_of(spec.data).for_fitting(choices)
    if not data.curves:
        return Model(spec, formulas, data)
    unscaled = Model(spec, formulas, data, units=np.ones(len(formulas.coefficients)))
    if not len(unscaled.design.x):  # which is refused next
        return unscaled
    reference = curve_starts.typical_coefficients(unscaled)
    curve_checks.refuse_undefined_at(unscaled, table, reference)
    return Model(spec, formulas, data, reference=reference)


def _count_problems(model: Model) -> Iterator[Problem]:
    if model.repeats_choices and model.design.multiples is not None:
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


class Choices(NamedTuple):
    """What the data give under a spec. None of it depends on the keys that `serves_for` allows."""

    spec: Spec  # with what the data fill in: means, levels, held bases and alternatives
    formulas: Formulas
    data: ChoiceData
    held_out: ChoiceData | None
    ranges: list[Range]
    dropped: dict[str, int]
    coding_warnings: list[str]
    suspicions: list[str]  # warnings that may explain a later error
    sample_sha256: str
    excluded: dict[str, list[str]]  # by reason, the ids of the people who are left out

    @staticmethod
    def serves_for(key: str) -> bool:
        """Return whether the same choices serve for every value of this key of the spec."""
        return key == "mixing.classes" or key.partition(".")[0] in METHOD_SECTIONS


def read_choices(inputs: Inputs) -> Choices:
    """Return the choices. The table's columns, which may be large, are let go unless an error may yet quote them."""
    suspicions = list(rounded_id_warnings(inputs.table, inputs.spec.data))
    with _naming_suspects(suspicions), inputs.source.locating():
        filled = defaults.with_defaults(inputs.spec)
        excluded = exclusion.find_excluded(filled, inputs.table)
        inputs.table = exclusion.without(inputs.table, filled, excluded)
        data, formulas, layout = build_choices(filled, inputs.table)
        if filled.better:
            preferences.check_stated(Profiles(data, formulas, layout))
        ranges, code_warnings = examine_ranges(layout, formulas)
        suspicions += code_warnings
        coding_warnings = list(base_slope_warnings(layout, formulas, data))
        spec = with_held_bases(layout.spec, formulas, data)
        # Unlabelled alternatives are numbered afresh in any data, and a rating has its levels instead.
        if spec.data.alternative or not (spec.data.is_long or spec.data.rating):
            spec = spec.model_copy(update={"alternatives": layout.codes})
        if data.curves:
            inputs.table.free_converted()
        else:
            inputs.table.free_columns()
        held_out = None
        if spec.data.holdout:
            data, held_out = holdout.split(data, spec.data.holdout)
    dropped = {reason: count for reason, count in layout.dropped.items() if count}
    return Choices(
        spec, formulas, data, held_out, ranges, dropped, coding_warnings, suspicions, _sample_hash(spec, data), excluded
    )


def _sample(inputs: Inputs, choices: Choices) -> Sample:
    sample = Sample(
        name=Path(inputs.table.name).name,
        sha256=inputs.fingerprints[0].sha256,
        sample_sha256=choices.sample_sha256,
        rows=len(inputs.table) // (choices.spec.data.situations_per_row or 1),
        detected=inputs.table.findings(),
        dropped=choices.dropped,
        weights=describe_weights(choices.data) if choices.spec.data.weight else None,
        counts=describe_counts(choices.data),
        joins=inputs.joined,
    )
    if choices.excluded:
        sample = sample.replaced(excluded=choices.excluded)
    return (
        sample.replaced(indicators_sha256=_indicators_hash(choices.spec, choices.data))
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
    with _naming_suspects(choices.suspicions), inputs.source.locating():
        model = model_to_fit(spec, choices.formulas, choices.data, inputs.table)
        derived = functions_in_spec(spec, Vocabulary(model.reported_names, spec.classes))
        null_values(model, derived)  # which refuses a faulty `against`
        typical, doubts = identification.examine(model)
        of_method = [*engine_of(spec).model_problems(model), *estimator_of(spec).model_problems(model)]
        refuse([*memory_problems(model), *_count_problems(model), *of_method])
        _check_start(model, typical, choices.held_out, inputs.table)
        serious_warnings = [*estimator_of(spec).warnings(model), *doubts, *sample_warnings(model)]
        warnings = [*serious_warnings, *curve_checks.curve_warnings(model, inputs.table)]
    model.data = model.data.at_rest()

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
