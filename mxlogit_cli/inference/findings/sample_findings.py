"""Warnings about clusters and weights, which make standard errors and criteria mislead."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ...errors import listing
from ...results.entry import Entry
from ...results.sample import Weights
from ...spec.schema import Spec
from .. import criteria

if TYPE_CHECKING:  # it is slow to import, and a stored run needs only the first two of these checks
    from ...model.model import Model

# Below about this many, clustered errors are known to be too small on average, and to vary widely.
_FEW_CLUSTERS = 30
# A robust error this many times the one in use makes a 95% interval cover only two times in three.
_NOTABLE_ERROR_RATIO = 2
ERRORS_THAT_SCALE = ("hessian", "bhhh")  # the kinds of standard errors that take each unit of weight for a person
WEIGHT_SCALE_ADVICE = "Do not choose a model by these figures: use `mxlogit compare` or `sweep`, which rescale them"


def few_clusters_warning(clusters: int | None, parameters: int) -> Iterator[str]:
    """Yield a warning if there are too few clusters. `clusters` is None for a fit without clustered errors."""
    if clusters is None or clusters >= max(_FEW_CLUSTERS, parameters + 1):
        return
    harm = "are likely to be too small, and their tests to reject too often"
    if clusters <= parameters:
        harm = f"mean little: {parameters} parameters need more clusters than that"
    yield (
        f"There are only {clusters} clusters, so the clustered standard errors {harm}. Cluster by something finer, "
        "such as the person."
    )


def robust_errors_warning(spec: Spec, parameters: Mapping[str, Entry], weights: Weights | None) -> Iterator[str]:
    """Yield a warning if any robust error is several times the error in use."""
    # Robust errors do not shrink where each row stands for several people, and those in use rightly do.
    expected = weights.mean**0.5 if weights and criteria.are_counts(spec, weights) else 1.0
    ratios = {
        name: entry.robust_std_error / entry.std_error / expected
        for name, entry in parameters.items()
        if entry.std_error
    }
    notable = {name: ratio for name, ratio in ratios.items() if ratio >= _NOTABLE_ERROR_RATIO}
    if not notable:
        return
    cause = "a model that does not describe the data well"
    if spec.data.count or (spec.data.person and not spec.tastes_vary):
        cause = "choices that hang together, as one person's do, but are taken as independent"
    yield (
        f"The robust standard errors of {listing(notable)} are up to {max(notable.values()):.1f} times those in use, "
        f"so the intervals are likely to be too narrow, and the tests to reject too often. The usual cause is {cause}. "
        "Fit again with `standard_errors: robust`, or give later commands `--errors robust`."
    )


def _about_clusters(model: "Model") -> Iterator[str]:
    spec = model.spec
    column = spec.data.cluster
    if not column:
        return
    if spec.standard_errors.type != "none":
        weighted_clusters = len(set(model.data.clusters[model.data.weights > 0].tolist()))
        yield from few_clusters_warning(weighted_clusters, len(model.parameters))
    if spec.tastes_vary and not spec.data.person:
        yield (
            "`data.cluster` does not make a panel: without `data.person`, tastes are drawn anew for every situation. "
            f"If `{column}` marks people, each with tastes of their own, set `data.person: {column}`."
        )


def _about_weights(model: "Model") -> Iterator[str]:
    spec = model.spec
    if not spec.data.weight:
        return
    scale = criteria.weight_scale(spec, criteria.describe_weights(model.data))
    if not criteria.is_rescaled(scale):
        return
    affected = "the log-likelihood, AIC, BIC and adjusted rho-squared"
    if spec.standard_errors.type in ERRORS_THAT_SCALE:
        affected = f"the standard errors, {affected}"
    yield (
        f"The weights average {scale:.4g}, and {affected} depend on that scale. {WEIGHT_SCALE_ADVICE}, or divide "
        f"`data.weight` by {scale:.6g}."
    )


def _about_counts(model: "Model") -> Iterator[str]:
    counts = criteria.describe_counts(model.data)
    if counts and not counts.whole and model.spec.standard_errors.type in ERRORS_THAT_SCALE:
        yield (
            "The counts are not whole numbers, yet these standard errors take each unit of them for one independent "
            "choice, and so depend on their scale. For shares or allocations, set `standard_errors: robust`."
        )


def sample_warnings(model: "Model") -> list[str]:
    return [*_about_clusters(model), *_about_weights(model), *_about_counts(model)]
