"""Small models of every kind, and the means to evaluate their likelihoods at a point with no special values."""

import numpy as np
from support import linear, normal_tastes, panel, study_of

from mxlogit_cli.engines.solution import Solution
from mxlogit_cli.fitting.starts import starting
from mxlogit_cli.integration.proposals.adaptation import adapt
from mxlogit_cli.platform import sharing

DATA = panel(normal_tastes(12, [0.8, 0.5, -0.6], [0.4, 0.3, 0.3]), tasks=5, alternatives=5, ragged=True)
HALTON = {"type": "halton", "count": 37}
NESTS = {"type": "nested", "nests": {"n": ["a", "b"], "m": ["c", "d"]}}
# Three levels, with an alternative in three nests and a nest in two.
NETWORK = {
    "type": "nested",
    "nests": {"top": ["n", "m", "e"], "n": ["a", "b", "in"], "m": ["b", "in"], "in": ["c", "b"]},
}
ALL = {"correlated": "all"}
CURVED = "b1 * boxcox(x1 * x1 + w, b2) + w ** b2 * x2 - exp(b3) * x3 * (1 + 0.1 * b1)"


def of(kind, **rest):
    return {"distribution": kind, **rest}


MODELS = {
    "logit": linear("fixed", "fixed", "fixed"),
    "normals": linear("normal", "fixed", "normal"),
    "transformed": linear(
        "lognormal", of("johnson_sb", bounds=[-1, 2]), of("censored_normal", sign="negative"), mixing=ALL
    ),
    "bounded": linear("uniform", "triangular", of("triangular", zero_bounded=True)),
    "positive": linear("gamma", "rayleigh", of("exponential", sign="negative"), mixing={"correlated": [["b1", "b3"]]}),
    "covariates": linear(
        of("truncated_normal", mean_depends_on=["z"], spread_depends_on=["w"]),
        of("gamma", spread_depends_on=["z"]),
        of("normal", mean_depends_on=["z", "w"], spread_depends_on=["z"]),
    ),
    "wtp": linear("lognormal", "normal", "fixed", utility="b1 * (b2 * x2 + b3 * x3 + x1) + 0.3 * x2", mixing=ALL),
    "square": linear("normal", "fixed", "fixed", utility="b1 * b1 * x1 + b2 * x2 + b2 * b3 * x3"),
    "held": linear("normal", "normal", "normal", mixing=ALL, hold={"b1.mean": 0, "b2.sd": 0.4, "corr.b2.b3": 0.3}),
    "ranked": linear("normal", "fixed", "fixed", data={"choice": None, "rank": "rank"}),
    "classes": linear("fixed", "fixed", "fixed", mixing={"classes": 3, "shared": ["b2"], "membership": ["z"]}),
    "many classes": linear("fixed", "fixed", "fixed", mixing={"classes": 18}, hold={"class2.share": 0.2}),
    "mixture": linear("normal", "normal", "fixed", mixing={"classes": 2, "correlated": "all", "shared": ["b2"]}),
    "nested": linear("fixed", "fixed", "fixed", kernel=NESTS, mixing={"classes": 2}),
    "mixed nested": linear("normal", "fixed", "fixed", kernel=NESTS | {"shared_lambda": True}),
    "network": linear("fixed", "fixed", "fixed", kernel=NETWORK, mixing={"classes": 2}),
    "mixed network": linear("normal", "fixed", "fixed", kernel=NETWORK, hold={"m.allocation.b": 0.2}),
    "curved": linear("fixed", "fixed", "fixed", utility=CURVED),
    "curved classes": linear("fixed", "fixed", "fixed", utility=CURVED, mixing={"classes": 3}, kernel=NESTS),
    "mixed beside a curve": linear("lognormal", "fixed", "normal", utility=CURVED, mixing=ALL | {"classes": 2}),
    "mixed in a curve": linear("normal", "normal", "fixed", utility=CURVED, mixing=ALL),
    "ranked curves": linear("fixed", "gamma", "uniform", utility=CURVED, data={"choice": None, "rank": "rank"}),
}
PROBITS = {
    "probit": linear("fixed", "fixed", "fixed", kernel="probit"),
    "mixed probit": linear("normal", "fixed", "fixed", kernel="probit"),
    "curved probit": linear("fixed", "fixed", "fixed", utility=CURVED, kernel="probit"),
}


def somewhere(spec, data=DATA):
    """A model, a point with no special values, and its parameters by name."""
    study = study_of(spec, data)
    model = study.model
    start = starting.starting_point(model, study.typical, 0)
    point = start.moved_to(start.theta + np.random.default_rng(1).uniform(0, 0.25, len(start.theta)))
    return model, point, dict(zip(model.parameters.names, model.at(point).reported(), strict=True))


def adapted(model, point, count):
    return Solution(
        point, count=count, proposals=sharing.fetched(adapt, model.shards.models, point, count), anchor=point
    )


def assert_scores_are_derivatives(likelihood, theta):
    scores = likelihood(theta).scores
    for k, step in enumerate(1e-6 * np.eye(len(theta))):
        slopes = (likelihood(theta + step).by_person - likelihood(theta - step).by_person) / 2e-6
        np.testing.assert_allclose(scores[:, k], slopes, rtol=1e-5, atol=2e-6, err_msg=f"parameter {k}")
