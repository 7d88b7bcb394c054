"""Warnings about a model that is too large for its data, which `check` gives before any fit."""

from collections.abc import Iterator

from ..errors import counted
from ..model.model import Model
from ..model.parameters.table import Role

_LEAST_CHOICES_PER_PARAMETER = 5  # half of the usual rule of thumb, so that only hopeless models are warned of
# With fewer people than this for each correlation, the best covariance of six real tastes was singular for one sample
# in three. With sixteen or more it always was.
_LEAST_PEOPLE_PER_CORRELATION = 4


def size_warnings(model: Model) -> Iterator[str]:
    """It is people who show how tastes vary, however many choices each makes. They also make up robust errors."""
    if model.grid:
        return
    spec = model.spec
    parameters = counted(len(model.parameters), "free parameters")
    people = counted(model.data.people, "people")
    consequence = "The fit may be slow, and its estimates and standard errors will mean little. Simplify the model."
    rests_on_people = spec.has_random or spec.classes > 1 or spec.standard_errors.type in ("robust", "bhhh")
    choices = len(model.design.chosen)
    correlations = int(model.parameters.with_role(Role.CORRELATION).sum())
    if rests_on_people and model.data.people < len(model.parameters):
        yield f"The model has {parameters}, and the data only {people}. {consequence}"
    elif choices < _LEAST_CHOICES_PER_PARAMETER * len(model.parameters):
        yield f"The model has {parameters}, and the data only {counted(choices, 'choices')}. {consequence}"
    elif model.data.people < _LEAST_PEOPLE_PER_CORRELATION * correlations:
        yield (
            f"The data probably cannot support this model: it has {counted(correlations, 'correlations')} among its "
            f"{parameters}, and the data only {people}. The covariance is likely to be singular, and the fit may not "
            "converge. Leave coefficients out of `mixing.correlated`, until there are at least "
            f"{_LEAST_PEOPLE_PER_CORRELATION} people for each correlation, and preferably many more."
        )
