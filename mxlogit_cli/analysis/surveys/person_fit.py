"""How well a fitted model explains each person's choices, beside how well it explains answers given at random."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.answers.choice import Choosers, Simulated
from ...data.choice_data import ChoiceData
from ...inference.fit_measures import hits, predicted
from ...model.model import Model
from ...model.seeds import Purpose, generator
from ..fitted import Bound
from ..simulate.choosers import choosers_of, draw_tastes

RANDOM_SHARE = 0.95  # of those who answer at random, who are to fall below the cut-off
_SIMULATED_PEOPLE = 2000  # of each kind: the share below the cut-off is then good to half a percentage point
_MOST_COPIES = 200  # of a small sample
_DRAWS = 128  # for each simulated person, whose own figure is never shown


class PersonFit(NamedTuple):
    """Each array is [people]. A root likelihood is the geometric mean of the probabilities of the first choices."""

    ids: np.ndarray
    root_likelihoods: np.ndarray  # under the person's own tastes, given all their answers
    by_guessing: np.ndarray  # the same, if every alternative were as likely as any other
    hit_rates: np.ndarray
    cut_off: float  # for the ratio of those two
    share_of_attentive: float  # of people who choose as the model says, who fall below it all the same
    share_of_random: float

    @property
    def is_poor(self) -> np.ndarray:
        return _is_below(self.root_likelihoods / self.by_guessing, self.cut_off)


def _is_below(ratios: np.ndarray, cut_off: float) -> np.ndarray:
    """Return a mask of the ratios that do not pass the cut-off. People with the same answers differ by rounding."""
    return (ratios <= cut_off) | np.isclose(ratios, cut_off, rtol=1e-9, atol=0)


def _mean_by_person(data: ChoiceData, by_situation: np.ndarray) -> np.ndarray:
    return np.add.reduceat(by_situation, data.person_start[:-1]) / np.diff(data.person_start)


def _own_probabilities(bound: Bound, data: ChoiceData, draws: int | None = None) -> np.ndarray:
    """Return the probabilities [cells] under each person's tastes, given their answers in these data."""
    model = bound.model.on_data(data)
    return predicted(model, bound.model.carry(bound.estimate, model), data, is_conditional=True, count=draws)


def _root_likelihoods(data: ChoiceData, probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.exp(_mean_by_person(data, np.log(probabilities[data.chosen])))


def _by_guessing(data: ChoiceData) -> np.ndarray:
    return np.exp(-_mean_by_person(data, np.log(np.diff(data.row_start))))


def _simulated_ratios(bound: Bound, data: ChoiceData, answer: Callable[[Model], Simulated]) -> np.ndarray:
    """Return the root likelihoods over those of guessing, of many people who `answer` the sample's questions."""
    count = min(_SIMULATED_PEOPLE, _MOST_COPIES * data.people)
    copies = data.of_people(np.arange(count) * data.people // count)
    copies = dataclasses.replace(copies, person_ids=np.arange(count), weights=np.ones(count))
    model = bound.model.on_data(copies)
    ranked = np.add.reduceat(copies.rank > 0, copies.row_start[:-1])
    answered = model.answers.recorded(copies, answer(model), ranked)
    return _root_likelihoods(answered, _own_probabilities(bound, answered, _DRAWS)) / _by_guessing(answered)


def person_fit(bound: Bound) -> PersonFit:
    """Return the fit of each person of a model that is bound to the choices that it was fitted to."""
    data = bound.model.data
    if data.indicators is not None:  # someone who chooses at random may still answer the statements with care
        data = dataclasses.replace(data, indicators=np.full_like(data.indicators, math.nan))
    rng = generator(bound.model.spec.draws.seed, Purpose.SIMULATION)

    def at_random(model: Model) -> Simulated:
        cells = len(model.data.alt)
        even = 1 / np.diff(model.data.row_start)[model.data.situation_of_row]
        choosers = Choosers(model.data, rng, lambda: np.zeros(cells), lambda: rng.gumbel(size=cells), lambda: even, [])
        return model.answers.simulate(choosers)

    def attentively(model: Model) -> Simulated:
        estimate = bound.model.carry(bound.estimate, model)
        return model.answers.simulate(choosers_of(model, estimate, draw_tastes(model, estimate, rng), rng, []))

    of_random = _simulated_ratios(bound, data, at_random)
    cut_off = float(np.quantile(of_random, RANDOM_SHARE, method="inverted_cdf"))
    probabilities = _own_probabilities(bound, data)
    return PersonFit(
        ids=data.person_ids,
        root_likelihoods=_root_likelihoods(data, probabilities),
        by_guessing=_by_guessing(data),
        hit_rates=_mean_by_person(data, hits(data, probabilities)),
        cut_off=cut_off,
        share_of_attentive=float(_is_below(_simulated_ratios(bound, data, attentively), cut_off).mean()),
        share_of_random=float(_is_below(of_random, cut_off).mean()),
    )
