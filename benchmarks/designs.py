"""Simulated data for the benchmarks, made with numpy alone."""

import itertools
from typing import Any

import numpy as np
from harness import Spec

Columns = dict[str, np.ndarray]
LONG = {"person": "id", "situation": "task", "alternative": "alt", "choice": "chosen"}


def long_columns(x: np.ndarray, tastes: np.ndarray, rng: np.random.Generator) -> Columns:
    """Logit choices for x[people, tasks, alternatives, attributes] and tastes[people, attributes]."""
    utility = np.einsum("ntjk,nk->ntj", x, tastes) + rng.gumbel(size=x.shape[:3])
    columns = dict(zip(("id", "task", "alt"), np.indices(x.shape[:3]).reshape(3, -1) + 1, strict=True))
    columns["chosen"] = (utility == utility.max(axis=2, keepdims=True)).ravel().astype(int)
    return columns | {f"x{k + 1}": x[..., k].ravel() for k in range(x.shape[3])}


def linear(distributions: list[Any], **rest: Any) -> Spec:
    utility = " + ".join(f"b{k} * x{k}" for k in range(1, len(distributions) + 1))
    return {
        "data": LONG,
        "utility": utility,
        "coefficients": {f"b{k}": d for k, d in enumerate(distributions, 1)},
    } | rest


def normal_panel(
    people: int,
    random: int = 6,
    fixed: int = 0,
    alternatives: int = 4,
    tasks: int = 10,
    correlation: float = 0.3,
    seed: int = 0,
) -> tuple[Spec, Columns, dict[str, float]]:
    """A spec, its data and its true values."""
    rng, size = np.random.default_rng(seed), random + fixed
    means = (
        np.resize([1.0, -1.0, 0.5, -0.5], size)
        * np.r_[np.ones(random), np.full(fixed, min(1, 2 / max(fixed, 1) ** 0.5))]
    )
    tastes = np.tile(means, (people, 1))
    tastes[:, :random] += (
        0.7 * rng.normal(size=(people, random)) @ np.linalg.cholesky(correlation + (1 - correlation) * np.eye(random)).T
    )
    truth = {f"b{k + 1}" + ".mean" * (k < random): mean for k, mean in enumerate(means)} | {
        f"b{k + 1}.sd": 0.7 for k in range(random)
    }
    truth |= {
        f"corr.b{a + 1}.b{b + 1}": correlation
        for a, b in itertools.combinations(range(random if correlation else 0), 2)
    }
    spec = linear(
        ["normal"] * random + ["fixed"] * fixed, mixing={"correlated": "all" if correlation else "independent"}
    )
    return spec, long_columns(rng.normal(size=(people, tasks, alternatives, size)).round(3), tastes, rng), truth


def class_panel(people: int, seed: int) -> tuple[Spec, Columns, dict[str, float]]:
    rng, classes = np.random.default_rng(seed), np.array([[1.0, -1.0, 0.5], [-0.5, -0.3, 1.5]])
    columns = long_columns(
        rng.normal(size=(people, 8, 3, 3)).round(3), classes[(rng.random(people) < 0.35).astype(int)], rng
    )
    truth = {f"class{c + 1}.b{k + 1}": value for (c, k), value in np.ndenumerate(classes)} | {"class1.share": 0.65}
    return linear(["fixed"] * 3, mixing={"classes": 2}, algorithm={"starts": 3}), columns, truth


def james(options: int, covariates: int, seed: int) -> tuple[Spec, Columns, dict[str, float]]:
    """James (2012), section 5. He does not give the exogenous coefficients; here they are normal, adding variance 1."""
    rng, people, labels = np.random.default_rng(seed), 1000, range(1, options + 1)
    slopes = np.random.default_rng(0).normal(size=(covariates, options)) / covariates**0.5
    constants = rng.multivariate_normal(np.full(options, 0.5), 1.1547 + (2 - 1.1547) * np.eye(options), people)
    x, history = rng.normal(size=(people, 10, covariates)), np.zeros((people, 11, options))
    choice = np.zeros((people, 10), dtype=int)
    for t in range(10):
        choice[:, t] = (
            np.c_[np.zeros(people), constants + x[:, t] @ slopes] + rng.gumbel(size=(people, options + 1))
        ).argmax(axis=1)
        history[:, t + 1] = history[:, t] + (choice[:, [t]] == np.array(labels))
    variables = {f"x{k}": x[..., k].ravel() for k in range(covariates)} | {
        f"h{j}": history[:, :10, j - 1].ravel() for j in labels
    }
    truth = {
        f"a{j}_{name}": slopes[k, j - 1] if k < covariates else 0.0 for j in labels for k, name in enumerate(variables)
    }
    spec = {
        "data": {"person": "id", "choice": "choice"},
        "utility": {"0": "0"}
        | {str(j): " + ".join([f"z{j}", *(f"a{j}_{name} * {name}" for name in variables)]) for j in labels},
        "coefficients": {f"z{j}": "normal" for j in labels} | dict.fromkeys(truth, "fixed"),
        "mixing": {"correlated": "all"},
    }
    truth |= {f"z{j}.{what}": value for j in labels for what, value in (("mean", 0.5), ("sd", 2**0.5))}
    truth |= {f"corr.z{a}.z{b}": 1.1547 / 2 for a, b in itertools.combinations(labels, 2)}
    return spec, variables | {"id": np.repeat(np.arange(people), 10), "choice": choice.ravel()}, truth


def capping(seed: int) -> tuple[Spec, Columns]:
    """1,500 people choose among 5 x 5 x 5 uses of time, with a utility quadratic in those and in income."""
    rng = np.random.default_rng(seed)
    hours = np.broadcast_to(np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=3))), (1500, 125, 3))
    income = (hours + 1) @ rng.lognormal(-1, 0.6, (1500, 3, 1)) - 1
    basics = np.concatenate([hours, income], axis=2)
    pairs = list(itertools.combinations_with_replacement(range(4), 2))
    x = np.concatenate([basics, np.stack([basics[..., a] * basics[..., b] for a, b in pairs], axis=2)], axis=2)
    curvature = np.array([-1.5 if a == b < 3 else -0.5 if a == b else 0.2 for a, b in pairs])
    classes = np.array([[2.0, -1.5, 0.5, 1.0, *curvature], [-2.0, 1.0, -1.5, 2.0, *curvature / 2]])
    return linear(["fixed"] * 14, mixing={"classes": 2}), long_columns(
        x[:, None], classes[(rng.random(1500) < 0.4).astype(int)], rng
    )
