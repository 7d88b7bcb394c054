"""Figures that are computed from choice probabilities, with their standard errors."""

from collections.abc import Callable

import numpy as np

from ..inference.population import Population, Prediction, Worth
from ..likelihood.posterior import Posterior
from .common import Linearised
from .draw_counts import draw_counts
from .fitted import Bound, Fitted


class Forecaster:
    """Every scenario of the same people gets the same draws, so that differences between them are accurate."""

    def __init__(self, fitted: Fitted, before: Bound, conditional: bool, intervals: bool) -> None:
        """With `conditional`, people who were in the fit have the tastes that their choices there point to."""
        self._fitted = fitted
        self._intervals = intervals
        self._counts = draw_counts(before.model.data)
        self._earlier = fitted.as_fitted_among(before.model.data.person_ids) if conditional else None
        self._posteriors: dict[int, Posterior] = {}  # by their counts of draws

    @property
    def known_people(self) -> int:
        return self._earlier.model.data.people if self._earlier else 0

    def _predictor(self, bound: Bound, count: int, worth: Worth | None) -> Callable[[np.ndarray], Prediction]:
        earlier = self._earlier
        if earlier and count not in self._posteriors:
            self._posteriors[count] = Posterior(earlier.model, earlier.estimate, count)
        population = Population(bound.model, count, self._posteriors.get(count))
        if count < self._counts.precise:  # these serve once for each parameter
            population.keep_draws()

        def predict(moves: np.ndarray) -> Prediction:
            sampler = population.sampler(bound.moved(moves), earlier.moved(moves) if earlier else None)
            return population.predict(sampler, worth)

        return predict

    def predict(self, bound: Bound, worth: Worth | None = None) -> Prediction:
        return self._predictor(bound, self._counts.precise, worth)(np.zeros(bound.directions))

    def with_errors(
        self,
        bound: Bound,
        prediction: Prediction,
        figures: Callable[[Prediction], np.ndarray],
        worth: Worth | None = None,
    ) -> Linearised:
        """The figures of a prediction that `predict` made with the same arguments."""
        if not self._intervals:
            return Linearised.without_errors(figures(prediction))
        rough = self._predictor(bound, self._counts.rough, worth)
        return self._fitted.linearised(figures(prediction), lambda moves: figures(rough(moves)), bound.directions)
