"""The posterior that is sampled: a model's data, parameters and prior, in the forms that the moves need."""

from ..model.model import Model
from .layout import Layout
from .passes import Passes
from .prior import Priors


class Target:
    def __init__(self, model: Model) -> None:
        assert model.spec.prior
        self.people = model.data.people
        self.choices = len(model.design.chosen)
        self.layout = Layout(model)
        self.priors = Priors(model.spec.prior, self.layout)
        self.passes = Passes(model, self.layout)
