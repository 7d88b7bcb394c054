"""How utilities become choices: the spec's `kernel`. This is their registry."""

from ...spec.schema import Spec
from .base import Response
from .logit import Logit
from .nested import Nested
from .probit import Probit

RESPONSES: dict[str, type[Response]] = {
    response.name: response
    for response in (
        Logit,
        Nested,
        Probit,
    )
}


def response_type(spec: Spec) -> type[Response]:
    return RESPONSES[spec.kernel.type]


def is_simulated(spec: Spec) -> bool:
    """Whether the likelihood needs draws, for tastes or for the response."""
    return spec.has_random or response_type(spec).is_simulated
