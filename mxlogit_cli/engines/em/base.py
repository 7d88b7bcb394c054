"""What all the EM engines have in common."""

from typing import Any

from ...model.responses import response_type
from ...spec.schema import Spec
from ..base import Engine

_MAX_ITERATIONS = 5000  # EM's steps are cheaper and shorter than Newton's


class EmEngine(Engine):
    def obstacle(self, spec: Spec) -> str | None:
        if not spec.is_grid and response_type(spec).is_simulated:
            return f"the {spec.kernel.type} kernel is itself simulated, which leaves EM no exact step"
        return super().obstacle(spec)

    def options(self, spec: Spec) -> dict[str, Any]:
        return super().options(spec) | {"max_iterations": _MAX_ITERATIONS, "acceleration": True, "finish": "none"}
