"""Choosing the engine, and filling in every default that depends on the model."""

from collections.abc import Iterator
from typing import Any

from ..errors import Problem, listing, refuse
from .schema import Algorithm, Spec

ENGINES = ("grid", "latent_class", "msl", "recursive_em", "gem")  # the first that fits a model is its default
MIXED_EM = ("recursive_em", "gem")


def obstacle(engine: str, spec: Spec) -> str | None:
    """Why an engine cannot fit this model, as far as the spec shows."""
    kernel = spec.kernel.type
    if (engine == "grid") != spec.is_grid:
        return "it has grid coefficients" if spec.is_grid else "it has no grid coefficients"
    if engine in ("grid", "msl"):
        return None
    if kernel == "probit":
        return "the probit kernel is itself simulated, which leaves EM no exact step"
    if engine == "latent_class":
        return "it has random coefficients" if spec.has_random else None if spec.mixing.classes else "it has no classes"
    if engine == "gem" and kernel != "logit":
        return "Böhning's bound holds only for the logit kernel"
    if engine == "recursive_em" and not spec.has_random:
        return "it has no random coefficients"
    return "its classes have no random coefficients" if spec.classes > 1 and not spec.has_random else None


def _algorithm_defaults(engine: str, spec: Spec) -> dict[str, Any]:
    """The options that an engine takes, with their defaults."""
    many_starts = 1 if spec.classes == 1 else 4 if spec.is_simulated else min(8 * spec.classes, 48)
    options: dict[str, Any] = {"name": engine, "max_iterations": 1000, "tolerance": 1e-6, "starts": many_starts}
    if engine == "grid":
        options.update(
            starts=1, acceleration=True, max_iterations=100_000 if spec.algorithm.acceleration is False else 1000
        )
    elif engine == "latent_class":
        optimizer = "newton" if spec.kernel.type == "logit" else "bfgs"
        options.update(
            max_iterations=5000, acceleration=True, finish="none", inner_iterations=2, inner_optimizer=optimizer
        )
    elif engine in MIXED_EM:
        adaptive = spec.draws.type == "adaptive"
        stopping = spec.algorithm.stopping or (
            "scores" if adaptive else "change" if engine == "gem" else "relative_change"
        )
        options.update(max_iterations=5000, acceleration=adaptive, finish="none", stopping=stopping)
        if stopping == "relative_change":
            options["tolerance"] = 0.005
        if engine == "recursive_em":
            options.update(constants="logit", inner_iterations=1 if adaptive else "uncapped")
    return options


def _engine_problems(engine: str, spec: Spec, defaults: dict[str, Any]) -> Iterator[Problem]:
    algorithm = spec.algorithm
    if reason := obstacle(engine, spec):
        able = listing(name for name in ENGINES if not obstacle(name, spec))
        yield Problem(("algorithm", "name"), f"`{engine}` cannot fit this model: {reason}. These can: {able}.")
        return
    for option in Algorithm.model_fields:
        if getattr(algorithm, option) is not None and option not in defaults:
            yield Problem(("algorithm", option), f"`{engine}` does not use `algorithm.{option}`. Remove it.")
    if engine == "grid" and (algorithm.starts or 1) > 1:
        yield Problem(("algorithm", "starts"), "a grid has one maximum, so it takes one start.")
    if algorithm.inner_optimizer == "newton" and spec.kernel.type != "logit":
        yield Problem(("algorithm", "inner_optimizer"), "`newton` needs the logit kernel. Use `bfgs` or `bhhh`.")
    if engine in MIXED_EM and algorithm.acceleration and spec.draws.type != "adaptive" and spec.has_random:
        message = "with plain draws EM can go downhill, so an extrapolation cannot be checked. Use adaptive draws."
        yield Problem(("algorithm", "acceleration"), message)


def _draw_defaults(engine: str, spec: Spec) -> dict[str, Any]:
    if not spec.is_simulated:
        return {}
    options: dict[str, Any] = {"accuracy": 0.1, "memory_mb": 256.0}
    if "halton" in spec.draws.type:
        options["skip"] = 100
    if engine in MIXED_EM and spec.draws.type != "adaptive":
        options["count"] = 1000
    elif spec.draws.count is None:
        options["max_count"] = 16384
    return options


def with_defaults(spec: Spec) -> Spec:
    engine = str(spec.algorithm.name or [name for name in ENGINES if not obstacle(name, spec)][0])
    algorithm = _algorithm_defaults(engine, spec)
    refuse(_engine_problems(engine, spec, algorithm))
    errors = "none" if spec.is_grid else "robust" if spec.data.weight or spec.data.cluster else "hessian"
    defaults: dict[str, dict[str, Any]] = {
        "algorithm": algorithm,
        "draws": _draw_defaults(engine, spec),
        "kernel": {"nested": {"shared_lambda": False}, "probit": {"covariance": "full"}, "logit": {}}[spec.kernel.type],  # type: ignore[dict-item]
        "standard_errors": {"replications": 200} if spec.standard_errors.type == "bootstrap" else {"type": errors},
    }
    return spec.updated(
        **{
            section: {key: value for key, value in options.items() if getattr(getattr(spec, section), key) is None}
            for section, options in defaults.items()
        }
    )


def idle_options(spec: Spec) -> Iterator[str]:
    """Warnings for keys that this model gives nothing to do."""
    given = spec.draws.model_dump(exclude_defaults=True, exclude={"seed"})
    if given and not spec.is_simulated:
        yield f"Nothing in this model is simulated, so {listing('draws.' + key for key in given)} has no effect."
    elif spec.draws.count and spec.draws.max_count:
        yield "`draws.count` is given, so `draws.max_count` has no effect."
    if spec.classes == 1 and spec.mixing.membership:
        yield "With one class, `mixing.membership` has no effect."
    if spec.data.cluster and spec.standard_errors.type == "none":
        yield "Without standard errors, `data.cluster` has no effect."
