"""What hierarchical Bayes can fit, and its options. It climbs nothing: its sampler is in sampling/."""

from collections.abc import Iterator
from typing import Any

from ..errors import Problem, listing
from ..kernels.forms import Base
from ..model.families import FAMILIES
from ..model.model import Model
from ..model.parameters.table import Role
from ..native.buffers import DOUBLE_BYTES, WIDTH
from ..spec.schema import BAYES, Spec
from .base import Method, beyond_normals

_MAX_ITERATIONS = 100_000  # sweeps after warm-up. The usual budget ends a run long before
_LEAST_ITERATIONS = 10  # with fewer there is no R-hat
_COPIES_OF_FACTORS = 16  # the sweep's and the checkpoint's, and the draws that are kept and written
_KEPT_NUMBERS = 4096 * 4  # for each parameter: its draws, and the copies that their diagnostics take


def _other_models(spec: Spec) -> Iterator[str]:
    """Yield the reasons why the spec is not a mixed logit with one normal population."""
    if spec.is_grid:
        yield "it has grid coefficients"
    if spec.classes > 1:
        yield "it has classes, whose labels would change places within a chain"
    if spec.is_hybrid:
        yield "it has latent variables or indicators, for whose parameters there is no prior"
    if spec.data.rating:
        yield "it is of ratings, for whose cuts there is no prior"
    if spec.kernel.type != "logit":
        yield f"its kernel is {spec.kernel.type}, for whose parameters there is no prior"
    with_normals = [name for name, family in FAMILIES.items() if family.base is Base.NORMAL]
    for name, coefficient in spec.coefficients.items():
        if coefficient.is_random and coefficient.distribution not in with_normals:
            yield f"`{name}` is {coefficient.distribution}, and only {listing(with_normals)} have an underlying normal"
        if coefficient.spread_depends_on:
            yield f"`{name}` has `spread_depends_on`, and the prior is of one covariance for everyone"


def _other_samples(spec: Spec) -> Iterator[str]:
    """Yield the reasons why the data's likelihood is not simply that of their rows."""
    if spec.data.weight:
        yield "it has `data.weight`, and a weighted likelihood gives no posterior whose intervals hold"
    if spec.data.count:
        yield "it has `data.count`, whose counts act as weights; give each choice a situation of its own"
    if spec.data.cluster:
        yield "it has `data.cluster`, and a posterior takes people to be independent"


class Bayes(Method):
    name = BAYES
    title = "hierarchical Bayes"

    def obstacle(self, spec: Spec) -> str | None:
        return next(_other_models(spec), None) or beyond_normals(spec) or next(_other_samples(spec), None)

    def defaults(self, spec: Spec) -> dict[str, Any]:
        return {"name": self.name, "max_iterations": _MAX_ITERATIONS}

    def option_problems(self, spec: Spec) -> Iterator[Problem]:
        if spec.algorithm.max_iterations is not None and spec.algorithm.max_iterations < _LEAST_ITERATIONS:
            message = f"`max_iterations` counts the sweeps after warm-up, and must be at least {_LEAST_ITERATIONS}."
            yield Problem(("algorithm", "max_iterations"), message)

    def model_problems(self, model: Model) -> Iterator[Problem]:
        parameters = model.parameters
        if not len(parameters):
            yield Problem(("hold",), "every parameter is held, so there is no posterior. Use another algorithm.")
        correlated = {parameters.random[d] for d in parameters.pairs.ravel()}
        for k in parameters.held_values:
            parameter = parameters.table[k]
            if parameter.role is Role.CORRELATION or (
                parameter.role is Role.SECOND and parameter.coefficient in correlated
            ):
                yield Problem(
                    ("hold", parameters.names[k]),
                    f"`bayes` cannot hold `{parameters.names[k]}`, since its prior is of a block's whole covariance. "
                    "Take the coefficient out of its block in `mixing.correlated`, or use `msl`.",
                )

    def extra_bytes(self, model: Model, count: int) -> float:
        parameters = model.parameters
        factors = len(parameters.coefficients) + len(parameters.mean_shifts.names)
        of_people = _COPIES_OF_FACTORS * WIDTH * factors * model.data.people
        return float(DOUBLE_BYTES * (of_people + _KEPT_NUMBERS * len(parameters.names)))

    def memory_advice(self, model: Model) -> tuple[str, str]:
        return "this sampler", "Use fewer people or coefficients, or `msl`."
