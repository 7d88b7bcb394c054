"""The contents of sweep.json: a row for each value, which is best, and tests between neighbours."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...estimation.identity import Identity
from ...inference import criteria
from ...inference.findings.sample_findings import WEIGHT_SCALE_ADVICE
from ...inference.likelihood_ratio import NamedFit, likelihood_ratio_test
from ...inference.restrictions.alignment import Alignment, align
from ...results.record import FORMAT
from ...results.run import Results
from ...results.sweep import LikelihoodRatioTest, Sweep, SweepRow
from ...state import State
from .stored_sweep import INDEX, TABLE


class FoldScore(State):
    """Its fields are part of the checkpoint's format; see docs/reference/versions.md."""

    log_likelihood: float  # of one fold's people, under the fit to the others
    converged: bool


class Member(NamedTuple):
    """One value of the sweep, once it has been fitted."""

    value: str
    fit: NamedFit  # under the name of its folder
    folds: list[FoldScore]


def _row(member: Member) -> SweepRow:
    results = member.fit.results
    row = SweepRow(
        value=member.value,
        log_likelihood=results.log_likelihood,
        parameters=results.free_parameters,
        aic=results.aic,
        bic=results.bic,
        converged=results.converged and all(fold.converged for fold in member.folds),
        best="",
        run=member.fit.name,
    )
    return row.replaced(cv_log_likelihood=sum(fold.log_likelihood for fold in member.folds)) if member.folds else row


def _with_class_criteria(row: SweepRow, results: Results) -> SweepRow:
    """Return the row with Bozdogan's consistent AIC, and with how well the choices tell people's classes apart."""
    entropy = results.classes.relative_entropy if results.classes else math.nan
    return row.replaced(caic=row.bic + row.parameters, relative_entropy=entropy)


def _mark_best(rows: list[SweepRow]) -> None:
    for column, word, _, pick in rows[0].criteria:
        scores = [getattr(row, column) for row in rows]
        best = scores.index(pick(scores))
        rows[best] = rows[best].replaced(best=f"{rows[best].best} {word}".strip())


def _is_same_file(first: NamedFit, second: NamedFit) -> bool:
    return first.results.data.file_hashes == second.results.data.file_hashes


def _have_same_choices(first: NamedFit, second: NamedFit, alignment: Alignment | None) -> bool:
    if not criteria.have_same_indicators(first.results, second.results):
        return False
    if alignment or _is_same_file(first, second):
        return bool(alignment)
    return criteria.have_same_sample(first.results, second.results)


def _tests(fits: Sequence[NamedFit], alignments: Sequence[Alignment | None]) -> Iterator[LikelihoodRatioTest]:
    for (first, second), alignment in zip(itertools.pairwise(fits), alignments, strict=True):
        if alignment and (test := likelihood_ratio_test(first, second, alignment)):
            yield test


def _warnings(key: str, members: list[Member], field: str, is_rescaled: bool) -> list[str]:
    """Return each fit's `warnings` or `serious_warnings`, but not those of a scale of weights that is undone."""
    texts = [f"{key}={one.value}: {text}" for one in members for text in getattr(one.fit.results, field)]
    return [text for text in texts if not (is_rescaled and WEIGHT_SCALE_ADVICE in text)]


def summarise(key: str, members: list[Member], identity: Identity) -> Sweep:
    """Return the contents of sweep.json. The fits are compared only if they are of the same choices."""
    rows = [_row(member) for member in members]
    fits = [member.fit for member in members]
    alignments = [align(one.model, other.model, _is_same_file(one, other)) for one, other in itertools.pairwise(fits)]
    are_comparable = all(map(_have_same_choices, fits, fits[1:], alignments))
    notes = ["The fits use different data, so none is marked best."]
    if are_comparable:
        footing = criteria.common_footing(
            specs=[fit.model.spec for fit in fits],
            people=[criteria.choosers(fit.model.spec, fit.results.people, fit.results.data) for fit in fits],
            weights=[fit.weights for fit in fits],
        )
        rows = [row.replaced(**footing.criteria(fit.results)) for row, fit in zip(rows, fits, strict=True)]
        _mark_best(rows)
        notes = footing.notes
    if any(fit.results.classes for fit in fits):
        rows = [_with_class_criteria(row, fit.results) for row, fit in zip(rows, fits, strict=True)]
    return Sweep(
        format=FORMAT,
        complete=True,
        key=key,
        rows=rows,
        tests=list(_tests(fits, alignments)) if are_comparable else [],
        warnings=_warnings(key, members, "warnings", are_comparable) + notes,
        serious_warnings=_warnings(key, members, "serious_warnings", are_comparable) + notes,
        identity=identity.to_store(),
        files=[INDEX, TABLE],
    )
