"""A stored run joined to data again: its estimates, and errors and intervals for whatever is computed from them."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..checks.curve_checks import refuse_undefined
from ..data.checks.name_checks import name_problems
from ..data.choices import build_choices
from ..data.columns import wanted_columns
from ..data.layout import Layout, Scenario
from ..data.made_columns import with_made_columns
from ..errors import InputError, listing, refuse
from ..estimation.defaults import with_defaults
from ..estimation.estimators import estimator_of
from ..estimation.spec_checks import unknown_names
from ..inference.functions import covariance_root
from ..model.domain import median_tastes
from ..model.mixture import Mixture
from ..model.model import Estimate, Model
from ..model.parameters.values import Point
from ..results.entry import HELD, ON_BOUNDARY
from ..runs.files.stored import StoredRun
from ..runs.tables import Columns
from ..spec.schema import Spec
from ..survey import exclusion
from ..tables import assembly, files
from ..tables.fingerprints import Fingerprint
from ..tables.table import Table
from .common import BY_LATENT_CLASS, EVERYTHING, OWN_METHOD, Analysis, IntervalMethod, Selection, warnings_of_run
from .new_data import columns_for_prediction, for_design
from .uncertainty import DrawPlan, Draws, Figures, Measured, Noise, Variation, noise_warnings, propagate, slopes
from .variation import notes_on, variation_of


@dataclass
class Bound:
    """The run's model on some data."""

    model: Model
    layout: Layout
    estimate: Estimate
    variation: Variation = Variation(np.empty((0, 0)))  # its axes together give the covariance. There may be none
    parameter_shocks: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # [directions, parameters]
    _mixtures: dict[bytes, Mixture] = field(default_factory=dict)

    @property
    def directions(self) -> int:
        return len(self.variation.axes)

    @property
    def unmoved(self) -> np.ndarray:
        """[1, theta]: the one move that changes nothing."""
        return np.zeros((1, self.variation.axes.shape[1]))

    @functools.cached_property
    def typical(self) -> np.ndarray:
        """[K]: the median coefficients of the largest class or grid point, with none ignored."""
        mixture = self.model.at(self.estimate)
        largest = 0 if self.model.spec.ignorable else int(mixture.shares.mean(axis=0).argmax())
        return median_tastes(self.model, mixture, largest)

    @functools.cached_property
    def term_shocks(self) -> np.ndarray:
        """[classes, terms, directions]: how far each shock moves the terms' products of fixed coefficients."""

        def terms(draws: Draws, moves: np.ndarray) -> np.ndarray:
            return np.array([self.model.utility.values(self.at(move).fixed) for move in moves])

        return np.moveaxis(slopes(terms, Draws(1), self.variation.axes), 0, -1)

    def moved(self, move: np.ndarray) -> Estimate:
        """Return the estimate after move[theta]."""
        if not len(move):
            return self.estimate
        assert isinstance(self.estimate, Point)
        return self.estimate.moved_to(self.estimate.theta + move / self.model.parameters.scale)

    def replicated(self) -> list[Point]:
        """Return the estimate at each of the variation's replicates."""
        assert self.variation.replicates is not None
        return cast(list[Point], [self.moved(move) for move in self.variation.replicates])

    def at(self, move: np.ndarray) -> Mixture:
        """Return the tastes after move[theta]. Those of a posterior's draws are kept, since every figure takes them."""
        if not self.variation.is_posterior:
            return self.model.at(self.moved(move))
        if move.tobytes() not in self._mixtures:
            self._mixtures[move.tobytes()] = self.model.at(self.moved(move))
        return self._mixtures[move.tobytes()]


def bind_model(spec: Spec, table: Table, scenario: Scenario | None = None) -> tuple[Model, Layout]:
    """A model for predicting, not for fitting: its data need no choices."""
    refuse(name_problems(spec, table))
    data, formulas, layout = build_choices(spec, table, scenario, predicting=True)
    return Model(with_defaults(layout.spec), formulas, data, units=np.ones(len(formulas.coefficients))), layout


class Fitted:
    def __init__(
        self,
        run: StoredRun,
        data: Any = None,
        also: Sequence[str] | None = (),
        method: IntervalMethod = OWN_METHOD,
        is_plan: bool = False,
        selection: Selection = EVERYTHING,
    ) -> None:
        """`data`, a path or a frame, replaces the run's. The expressions `also` name more columns; None is all.

        A table that `is_plan` is a design for new people, and gets only the joins that the model needs. The columns
        of a `selection` are read, and people/audience.py applies it.
        """
        refuse(unknown_names(run.spec))
        self.run = run
        self.selection = selection
        self.notes: list[str] = list(run.notes)  # how the figures were made
        self.warnings: list[str] = list(warnings_of_run(run))  # why they may be wrong
        self._noise = self._noise_of_errors = Noise()
        self._method = method
        self._variation: Variation | None = None
        self.is_used = wanted_columns(run.spec, [*(also or ()), *selection.expressions()])
        self._wanted = None if also is None else self.is_used
        self._folder = run.folder or Path()
        self.has_new_data = data is not None
        if data is None:
            self.table = self._own_table
            self.spec = run.spec
        else:
            table = files.read_table(data, files.options_for(data, run.spec.data), self._wanted)
            needed = columns_for_prediction(run.spec)
            used = needed if is_plan else self.is_used
            table = assembly.with_needed_joins(table, run.spec, self._folder, used, needed, self.notes)
            self.table = with_made_columns(run.spec, table, may_lack=True)
            self.warnings += table.warnings
            spec = run.spec.updated(data={"weight": None}) if selection.weight else run.spec
            self.spec = spec if is_plan else for_design(spec, self.table, self.notes)
            if run.spec.data.exclude:
                self.notes.append(f"`data.exclude` is about the fitted sample, and is not applied to {table.name}.")

    @functools.cached_property
    def _own_table(self) -> Table:
        run = self.run
        keys = ["data.path", *(["data.join"] * len(run.join_paths))]
        for source, key, sha256 in zip(
            [run.data_source, *run.join_paths], keys, run.results.data.file_hashes, strict=False
        ):
            if isinstance(source, Path) and not source.exists():
                raise InputError(
                    f"{run.name} was fitted to {source}, which is no longer there. Put it back, or mend `{key}` "
                    "in the run's spec.yaml."
                )
            if not Fingerprint(source).matches(sha256):
                name = source if isinstance(source, Path) else "The data"
                raise InputError(
                    f"{name} has changed since {run.name} was fitted (its SHA-256 differs). Restore it or fit again; "
                    "to apply the old estimates to it on purpose, pass the data with --data."
                )
        table = files.read_table(run.data_source, run.spec.data, self._wanted)
        table.follow_run(run.results.data.detected)
        table, _ = assembly.with_joins(table, run.spec, self._folder, wanted_columns(run.spec), self._wanted)
        return exclusion.without(with_made_columns(run.spec, table), run.spec, run.results.data.excluded)

    def bound(self, scenario: Scenario | None = None) -> Bound:
        """Return the run's model and estimates on this object's table, under any scenario."""
        model, layout = bind_model(self.spec, self.table, scenario)
        if scenario is None and self.has_new_data:
            self.notes += [f"{self.table.name}: matched, {match}." for match in self.table.inexact_matches()]
        elif scenario is None:
            self._warn_of_other_sample(model)
        return self._with_estimate(model, layout)

    def _warn_of_other_sample(self, model: Model) -> None:
        """Warn if the files now give another number of situations, as when an earlier version joined wrong ids."""
        results = self.run.results
        fitted = results.situations + (results.holdout.situations if results.holdout else 0)
        if results.complete and model.data.situations != fitted:
            self.warnings.append(
                f"{self.run.name} was fitted to {fitted:,} situations, and this version finds "
                f"{model.data.situations:,} in the same files. Fit it again."
            )

    @functools.cached_property
    def as_fitted(self) -> Bound:
        """The run's model and estimates on the choices that it was fitted to."""
        model, layout = bind_model(self.run.spec, self._own_table)
        self._warn_of_other_sample(model)
        if model.data.is_held_out is not None:
            return self.among(model, layout, ~model.data.is_held_out)
        return self._with_estimate(model, layout)

    def among(self, model: Model, layout: Layout, situations: np.ndarray) -> Bound:
        """Return the model and the run's estimates on just the situations of a mask [situations]."""
        layout = copy.copy(layout)
        layout.keep(situations[model.data.situation_of_row])
        data = model.data.subset(situations)
        if not data.weights.any():  # a model needs some weight, though a person's own tastes do not depend on it
            data = replace(data, weights=np.ones(data.people), stated_weights=np.ones(data.situations))
        return self._with_estimate(model.on_data(data), layout)

    def weighted(self, bound: Bound, weights: np.ndarray) -> Bound:
        """Return the model and the run's estimates with other weights[situations]."""
        data = bound.model.data.weighted(weights, has_people=bool(bound.model.spec.data.person))
        return self._with_estimate(bound.model.on_data(data), bound.layout)

    def as_fitted_among(self, person_ids: np.ndarray) -> Bound | None:
        """Return the model on the choices that these people made in the fit, or None if none of them was in it."""
        everyone = self.as_fitted
        data = everyone.model.data
        wanted = set(person_ids.tolist())
        is_wanted = np.array([name in wanted for name in data.person_ids.tolist()])
        if is_wanted.all() or not is_wanted.any():
            return everyone if is_wanted.any() else None
        return self.among(everyone.model, everyone.layout, is_wanted[data.person_of_situation])

    def _with_estimate(self, model: Model, layout: Layout) -> Bound:
        run = self.run
        if list(run.results.parameters) != model.reported_names:
            raise InputError(f"{run.name}: spec.yaml and results.json no longer describe the same model. Fit it again.")
        estimate = estimator_of(model.spec).stored_estimate(model, run.results, run.numbers)
        refuse_undefined(model, layout.table, model.at(estimate), with_slopes=False)
        if not isinstance(estimate, Point):  # only theta has a covariance to carry on
            return Bound(model, layout, estimate)
        if self._variation is None:
            self._variation = variation_of(run, model, estimate, self._covariance_root, self._method)
        return Bound(model, layout, estimate, self._variation, self._covariance_root.T)

    @functools.cached_property
    def _covariance_root(self) -> np.ndarray:
        """A square root[parameters, directions] of the covariance of the free parameters that have one."""
        stored = self.run.results.parameters
        covariance = np.array(self.run.numbers("covariance.csv", slice(1, None)))
        is_free = np.array([entry.free for entry in stored.values()])
        has_error = is_free & (np.diag(covariance) > 0)
        lacking = [name for name, lacks in zip(stored, is_free & ~has_error, strict=True) if lacks]
        if lacking and has_error.any():
            # A parameter on a boundary gives the errors of a simpler model. Any other is truly unknown.
            is_sound = all(stored[name].reason in (HELD, ON_BOUNDARY) for name in lacking)
            remarks = self.notes if is_sound else self.warnings
            remarks.append(f"The intervals treat {listing(lacking)} as known, since they have no standard error.")
        return covariance_root(covariance, has_error)

    def measured(self, figures: Figures, plan: DrawPlan, variation: Variation) -> Measured:
        """The figures with their standard errors, as from `propagate`. Too much simulation error gets a warning."""
        measured = propagate(figures, plan, variation)
        if plan.rough:
            self.notes += notes_on(variation, self.run, self._method)
        self._noise = max(self._noise, measured.noise)
        self._noise_of_errors = max(self._noise_of_errors, measured.noise_of_errors)
        return measured

    def note_if_no_intervals(self, bound: Bound) -> None:
        if not bound.directions:
            self.notes.append("The run has no covariance of its parameters, so there are no intervals.")

    def analysis(self, table: Columns, summaries: dict[str, Columns], as_json: Any = None) -> Analysis:
        """Return the tables as an analysis, with each note and warning that has been gathered, once."""
        warnings = [*dict.fromkeys(self.warnings), *noise_warnings(self._noise, self._noise_of_errors)]
        is_of_levels = bool(self.spec.data.rating)
        return Analysis(
            table,
            summaries,
            list(dict.fromkeys(self.notes)),
            warnings,
            as_json,
            is_of_levels=is_of_levels,
            by=self.selection.by or "",
            is_by_class=self.selection.by == BY_LATENT_CLASS,
            is_posterior=bool(self.run.results.posterior),
        )
