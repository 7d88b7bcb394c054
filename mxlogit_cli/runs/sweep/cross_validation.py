"""Cross-validation by person: each fold's people are scored under a fit to the others."""

from dataclasses import dataclass

from ...estimation.estimators import estimator_of
from ...estimation.study import Study
from ...fitting.journal.tasks import Journal, Kind, Record, Runner, Task
from ...fitting.starts.starting import SPLITS_PER_CLASS, Classes
from ...integration.draws import analysis_count
from ...likelihood.posterior import Posterior
from ...model.seeds import Purpose, generator
from ...platform import threads
from ...spec.filled import FilledSpec
from .summary import FoldScore


@dataclass(frozen=True)
class _Fold:
    study: int
    number: int
    out_of: int
    smaller: Classes | None = None  # the fit to the same people with one class fewer


def _with_fewer_starts(spec: FilledSpec, smaller: Classes) -> FilledSpec:
    """Return the spec with few starts, since those that split a smaller fit's classes are so much better."""
    starts = min(1 + SPLITS_PER_CLASS * len(smaller.shares), spec.algorithm.starts)
    return spec.updated(algorithm={"starts": starts})


def _score_fold(studies: list[Study], fold: _Fold, journal: Journal, task: Task) -> Record[FoldScore]:
    study = studies[fold.study]
    model = study.model.with_own_cache()
    shuffled = generator(model.spec.draws.seed, Purpose.FOLDS).permutation(model.data.cluster_count)
    is_left_out = shuffled[model.data.clusters] % fold.out_of == fold.number
    training = model.reweighted(~is_left_out)
    if fold.smaller and not study.has_stated_starts:
        training.spec = _with_fewer_starts(model.spec, fold.smaller)
    with threads.single_blas():
        solution = estimator_of(model.spec).fit(training, study.typical, Runner(), fold.smaller).solution
        beliefs = Posterior(model, solution.estimate, analysis_count(model.data.people)).at(solution.estimate)
        log_likelihood = (model.data.weights * is_left_out) @ beliefs.log_likelihoods
    classes = Classes.of(training.at(solution.point)) if _has_plain_classes(study) else None
    return Record(FoldScore(float(log_likelihood), bool(solution.converged)), classes)


def _has_plain_classes(study: Study) -> bool:
    """Return whether each class is just a set of numbers, which can be split in two."""
    model = study.model
    return model.spec.classes > 1 and not (model.is_simulated or model.data.curves)


def _builds_on_previous(studies: list[Study], number: int) -> bool:
    if not number or not _has_plain_classes(studies[number - 1]) or not _has_plain_classes(studies[number]):
        return False
    smaller, larger = (studies[k].model for k in (number - 1, number))
    is_alike = larger.data is smaller.data and larger.utility.names == smaller.utility.names
    return is_alike and larger.parameters.classes == smaller.parameters.classes + 1


def cross_validate(runner: Runner, studies: list[Study], count: int) -> list[list[FoldScore]]:
    """Return each study's `count` folds.

    A fit with one more class starts from the same fold's fit before it. The fit to everyone would be nearer still, but
    it has seen the people who are left out, and would flatter the models with most classes.
    """
    records: dict[int, Record[FoldScore]] = {}
    waiting: dict[int, _Fold] = {}
    for study in range(len(studies)):
        builds_on_previous = _builds_on_previous(studies, study)
        if builds_on_previous:
            records |= runner.map(Kind.FOLD, _score_fold, studies, waiting, out_of=len(studies) * count)
            waiting = {}
        for number in range(count):
            smaller = records[(study - 1) * count + number].working if builds_on_previous else None
            waiting[study * count + number] = _Fold(
                study, number, count, smaller if isinstance(smaller, Classes) else None
            )
    records |= runner.map(Kind.FOLD, _score_fold, studies, waiting, out_of=len(studies) * count)
    scores = [record.result for _, record in sorted(records.items()) if record.result]
    return [scores[study * count : (study + 1) * count] for study in range(len(studies))]
