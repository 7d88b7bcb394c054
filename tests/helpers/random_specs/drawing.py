"""Drawing a study: its features, its design, its model and its answers."""

import numpy as np
import plain_hybrid

from .behaviour import add_behaviour, with_behaviour
from .forms import Form, twin_of
from .study import ATTRIBUTES, BRANDS, DUMMIES, INDICATORS, OPT_OUT, Study, pick

_SEEDS_PER_RATING = 8
_SEEDS_PER_HYBRID = 9

# Each has its text, and its true values. `cost1` is the cost in its first units, whatever those of the file are.
COST_TERMS = {
    "linear": ("b_cost * cost", {}),
    "over income": ("b_cost * cost / income", {}),
    "elastic": ("b_cost * cost * (income1 / 2) ** e_inc", {"e_inc": -0.5}),
    "attended": ("b_cost * attends * cost", {}),
    "log": ("b_cost * 2 * log(cost1)", {}),
    "plus income": ("(b_cost + b_rich * income) * cost", {"b_rich": 0.1}),
    "by alternative": ("(b_cost + b_own * is_aa) * cost", {"b_own": -0.3}),
}
TIME_TERMS = {
    "linear": ("b_time * time", {}),
    "traits": (
        f"(b_time + {' + '.join(f'c_{name} * {name}' for name in DUMMIES)}) * time",
        {f"c_{name}": 0.3 - 0.15 * k for k, name in enumerate(DUMMIES)},
    ),
    "square": ("b_time * time + b_bend * (time1 - 1.7) ** 2", {"b_bend": -0.5}),
    "root": ("b_time * 2 * sqrt(time)", {}),
    "boxcox": ("b_time * boxcox(time1, e_time)", {"e_time": 0.6}),
    "by situation": ("(b_time + b_stated * stated) * time", {"b_stated": -0.4}),
}
SCALES = {"linear": "(1 + s_stated * stated)", "curved": "exp(s_stated * stated)"}
# The true parameters of a negative coefficient of about -0.8, before its sign.
DISTRIBUTIONS = {
    "normal": {"mean": -0.8, "sd": 0.6},
    "uniform": {"mean": -0.8, "spread": 1.1},
    "triangular": {"mean": -0.8, "spread": 1.5},
    "lognormal": {"mu": -0.3, "sigma": 0.6},
    "censored_normal": {"mu": 0.7, "sigma": 0.7},
    "truncated_normal": {"mu": 0.7, "sigma": 0.7},
    "johnson_sb": {"mu": -0.5, "sigma": 1.2},
    "exponential": {"scale": 0.8},
    "rayleigh": {"scale": 0.7},
    "gamma": {"shape": 2.0, "scale": 0.4},
}


def _draw_features(rng):
    kernel = pick(rng, "logit", "logit", "logit", "logit", "nested", "crossed", "probit")
    mixing = pick(
        rng, "fixed", "fixed", "fixed", "random", "random", "two random", "classes", "classes", "both", "grid"
    )
    if kernel != "logit" and mixing in ("two random", "both", "grid"):
        mixing = "random"
    is_plain = mixing in ("grid", "both")
    has_opt_out = rng.random() < 0.5
    products = {"probit": 3 - has_opt_out, "logit": pick(rng, 2, 3, 3, 4)}.get(kernel, 3)
    answer = pick(rng, "choice", "choice", "rank", "count", "sequential", "marginal", "paired")
    if kernel != "logit" and answer != "count" or products < 3 and answer not in ("choice", "count"):
        answer = "choice"
    costs = [*COST_TERMS, "linear", "money space"]
    if "random" in mixing:  # a sum of terms may reach 0, and the twin does not judge whether a mean then exists
        costs = [name for name in costs if name not in ("plus income", "by alternative")]
    cost = "linear" if is_plain else pick(rng, *costs)
    return {
        "kernel": kernel,
        "mixing": mixing,
        "opt_out": has_opt_out,
        "products": products,
        "answer": answer,
        "cost": cost,
        "time": "linear" if is_plain else pick(rng, *TIME_TERMS, "linear", "traits"),
        "scale": None if is_plain or cost == "attended" else pick(rng, None, None, None, *SCALES),
        "panel": mixing != "fixed" or rng.random() < 0.7,
        "ragged": products > 2 and rng.random() < 0.6,
        "weight": pick(rng, None, "person", "situation" if mixing == "fixed" else "person"),
        "continuous": "random" not in mixing and not is_plain and rng.random() < 0.5,
        "holdout": rng.random() < 0.15,
        "filter": rng.random() < 0.15,
    }


def _as_ratings(features, rng):
    """Return the features, less what a rating cannot have. Whatever varies within a person is then an attribute."""
    return features | {
        "answer": "rating",
        "kernel": pick(rng, "ordered logit", "ordered probit"),
        "mixing": features["mixing"].replace("grid", "classes"),
        "opt_out": False,
        "ragged": False,
        "panel": True,
        "scale": None,
        "cost": features["cost"].replace("by alternative", "linear"),
        "time": features["time"].replace("by situation", "boxcox"),
    }


def _as_bayesian(features, rng):
    """Return the features, less what the sampler refuses."""
    mixing = pick(rng, "fixed", "random", "random", "two random", "two random")
    has_one_cost = mixing == "fixed" or features["cost"] not in ("plus income", "by alternative")
    return features | {
        "kernel": "logit",
        "mixing": mixing,
        "answer": features["answer"].replace("count", "choice"),
        "cost": features["cost"] if has_one_cost else "money space",
        "panel": features["panel"] or mixing != "fixed",
        "weight": None,
        "continuous": features["continuous"] and mixing == "fixed",
    }


def _draw_design(study, rng):
    features = study.features
    people = 90 if features["panel"] else 400
    tasks = rng.integers(3, 8, people) if features["panel"] else np.ones(people, dtype=int)
    person = np.repeat(np.arange(people), tasks)
    shape = (len(person), len(study.labels))
    alt = np.broadcast_to(study.labels, shape)

    def by_situation(values):
        return np.broadcast_to(values[:, None], shape)

    def quantity(levels):
        return (
            rng.uniform(levels[0], levels[-1], shape).round(2) if features["continuous"] else rng.choice(levels, shape)
        )

    weights = rng.choice([0, 0.3, 1, 1.7, 4], people, p=[0.05, 0.3, 0.3, 0.3, 0.05])[person]
    if features["weight"] == "situation":
        weights = weights * rng.uniform(0.5, 2, len(person)).round(1)
    offered = np.ones(shape, dtype=bool)
    if features["ragged"]:
        offered[np.arange(len(person)), rng.integers(features["products"], size=len(person))] = (
            rng.random(shape[0]) < 0.6
        )
    traits = {name: (rng.random(people) < rng.uniform(0.3, 0.6)) * 1 for name in DUMMIES}
    traits |= {"income": rng.uniform(1, 3, people).round(2), "attends": (rng.random(people) < 0.75) * 1}
    traits |= {"region": rng.choice(["east", "north", "west"], people)}
    study.columns = {name: by_situation(values[person]) for name, values in traits.items()} | {
        "id": by_situation(person + 1),
        "task": by_situation(np.concatenate([np.arange(count) + 1 for count in tasks]) if tasks.max() > 1 else person),
        "alt": alt,
        "offered": offered,
        "w": by_situation(weights if features["weight"] else np.ones(len(person))),
        "stated": by_situation(rng.integers(2, size=len(person))),
        "keep": by_situation((rng.random(len(person)) < 0.85) | (not features["filter"])) * 1,
        "cost": quantity([1.0, 2.0, 3.0, 4.5]),
        "time": quantity([0.5, 1.2, 2.0, 3.0]),
        "comfort": rng.integers(2, size=shape),
        "brand": rng.choice(list(BRANDS), shape),
    }
    if study.is_rated:  # one thing is rated, and every level has its values
        study.columns |= {name: by_situation(study.columns[name][:, 0]) for name in ATTRIBUTES}


def _make_random(study, rng, name, kinds):
    is_bayesian = study.features["bayes"]
    kind = pick(rng, *(kind for kind in kinds if not is_bayesian or {"sd", "sigma"} & DISTRIBUTIONS[kind].keys()))
    kind = kind.replace("truncated", "censored") if is_bayesian else kind
    about = {"distribution": kind}
    values = DISTRIBUTIONS[kind]
    if kind == "triangular" and name == "b_cost":
        about |= {"zero_bounded": True, "sign": "negative"}
        values = {"mean": 0.8}
    if "mean" not in values and not (name == "b_cost" and study.features["cost"] == "money space"):
        about["sign"] = "negative"
    if kind == "johnson_sb":
        about["bounds"] = [0, 2.5]
    if kind in ("normal", "lognormal") and rng.random() < 0.6 and study.features["time"] != "traits":
        first, second = values
        about |= {
            "mean_depends_on": DUMMIES[: pick(rng, 1, 5)],
            "spread_depends_on": ["d2"] * pick(rng, 0, 1 - is_bayesian),
        }
        values = values | {f"{first}.{trait}": 0.15 for trait in DUMMIES} | {f"{second}.d2": 0.2}
    study.keys["coefficients"][name] = about
    study.truth |= {f"{name}.{part}": value for part, value in values.items()}


def _draw_mixing(study, rng):
    mixing = study.features["mixing"]
    keys = study.keys
    if mixing == "grid":
        keys["coefficients"] = {
            "b_cost": {"distribution": "grid", "bounds": [-2, -0.2], "points": 5},
            "b_time": {"distribution": "grid", "bounds": [-2, 1], "points": 4},
        } | {name: {"distribution": "grid", "bounds": [-2, 1], "points": 3} for name in list(keys["coefficients"])[2:]}
    if mixing in ("classes", "both"):
        membership = pick(rng, [], ["income"], ["region", "d1"])
        keys["mixing"] = {"classes": 2, "shared": list(keys["coefficients"])[2:], "membership": membership}
        keys["algorithm"] = {"starts": 2}
        study.truth |= {"class1.share": 0.6, "class2.share": 0.4, "class2.b_time": -2.0, "class2.b_cost": -0.4}
        study.truth |= {f"class2.membership.{name}": 0.4 for name in ("income", "d1", "region.west")}
        study.truth |= {"class2.membership.constant": -0.8, "class1.b_time": -0.2}
        if study.features["cost"] == "money space":
            study.truth["class2.b_cost"] = 0.4
    if mixing == "both":
        _make_random(study, rng, "b_cost", ["lognormal"])
        keys["mixing"]["shared"].append("b_cost")
    is_cost_random = mixing == "two random" or (mixing == "random" and rng.random() < 0.4)
    if is_cost_random:
        kinds = ["lognormal"] if study.features["cost"] == "money space" else ["lognormal", "triangular", "normal"]
        _make_random(study, rng, "b_cost", kinds)
    if mixing == "two random":
        _make_random(study, rng, "b_time", ["normal", "lognormal", "uniform"])
        keys["mixing"] = {"correlated": pick(rng, "all", "independent")}
        study.truth["corr.b_cost.b_time"] = 0.3 * (keys["mixing"]["correlated"] == "all")
    elif mixing == "random" and not is_cost_random:
        _make_random(study, rng, "b_time", list(DISTRIBUTIONS))


def _draw_model(study, rng):
    features = study.features
    time, truth = TIME_TERMS[features["time"]]
    study.truth = {"b_cost": -0.9, "b_time": -0.8} | truth
    terms = [time]
    is_small = features["mixing"] == "grid"
    if not is_small and rng.random() < 0.6:
        terms.append("b_brand * brand")
        study.truth |= {"b_brand": 0.0}
    if rng.random() < 0.4:
        terms.append("b_comfort * comfort")
        study.truth |= {"b_comfort": 0.5}
    if not is_small and not study.is_rated and (features["kernel"] != "logit" or rng.random() < 0.4):
        terms.append("asc_bb * is_bb")
        study.truth |= {"asc_bb": 0.3}
    if features["cost"] == "money space":
        study.inside = f"b_cost * ({' + '.join(terms)} - cost)"
        study.truth["b_cost"] = 0.9
    else:
        cost, truth = COST_TERMS[features["cost"]]
        study.inside = " + ".join([cost, *terms])
        study.truth |= truth
    if features["opt_out"]:
        study.outside = "asc_out" if is_small else pick(rng, "asc_out", "asc_out + b_stay * income")
        study.truth |= {"asc_out": -3.0} | ({"b_stay": 0.2} if "b_stay" in study.outside else {})
    if features["scale"]:
        study.scale = SCALES[features["scale"]]
        study.truth["s_stated"] = 0.3

    study.keys = {"coefficients": dict.fromkeys(study.truth, "fixed")}
    study.truth |= {f"b_brand.{level}": value for level, value in BRANDS.items()}
    _draw_mixing(study, rng)
    if features["kernel"] in ("nested", "crossed"):
        nests = {"near": ["aa", "bb"]} | ({"far": ["bb", "cc"]} if features["kernel"] == "crossed" else {})
        study.keys["kernel"] = {"type": "nested", "nests": nests}
        study.truth |= {"near.lambda": 0.6, "far.lambda": 0.8}
    if features["kernel"] == "crossed":
        study.keys["hold"] = {"near.lambda": 0.6, "far.lambda": 0.8}
        study.keys["algorithm"] = {"starts": 1}
        study.truth |= {"near.allocation.bb": 0.4, "far.allocation.bb": 0.6}
    if features["kernel"] == "probit":
        study.keys["kernel"] = {"type": "probit", "covariance": pick(rng, "independent", "full")}
    if features["kernel"] == "ordered probit":
        study.keys["kernel"] = {"type": "probit"}
    if features["bayes"]:  # the analyses must be right about any draws, so the chains are short
        study.keys["algorithm"] = {"name": "bayes", "max_iterations": 10}
        study.keys["prior"] = {"means": pick(rng, "normal", "flat")}
        return
    if features["kernel"] == "probit" or "random" in features["mixing"] or features["mixing"] == "both":
        study.keys["draws"] = {"type": pick(rng, "adaptive", "adaptive", "sobol"), "count": 128}
    if features["mixing"] == "fixed" and features["kernel"] == "logit":
        errors = pick(rng, None, "robust", "bhhh", {"type": "bootstrap", "replications": 20})
        study.keys |= {"standard_errors": errors} if errors else {}


def _add_latent(study, rng):
    """Add a latent variable. It acts on the taste for time, on that taste's mean, or on the classes."""
    keys = study.keys
    b_time = keys["coefficients"]["b_time"]
    keys["latent"] = {"green": {"depends_on": pick(rng, ["income"], ["region", "d1"], ["income", "d3"])}}
    keys["indicators"] = INDICATORS
    keys["draws"] = {"count": 128}
    keys.pop("standard_errors", None)
    if "mean_depends_on" in b_time and not b_time["spread_depends_on"]:
        b_time["mean_depends_on"] = [*b_time["mean_depends_on"], "green"]
    elif study.features["mixing"] == "classes":
        keys["mixing"]["membership"].append("green")
    else:
        study.inside = study.inside.replace("b_time", "(b_time + b_green * green)")
        keys["coefficients"]["b_green"] = "fixed"
    study.truth |= dict.fromkeys(["b_green", "b_time.mean.green", "b_time.mu.green"], 0.4)
    study.truth |= {f"green.{name}": 0.4 for name in ("income", "region.north", "region.west", "d1", "d3")}
    study.truth |= {"class2.membership.green": 1.0, "q1.green": 1.5, "q2.green": -0.8}
    study.truth |= {"q1.cut1": -0.5, "q1.cut2": 0.8, "q1.cut3": 2.0, "q2.cut1": -1.2, "q2.cut2": 0.1}
    study.truth |= {"y.green": 2.0, "y.intercept": 10.0, "y.sd": 2.0}


def _draw_indicators(study, tastes, rng):
    answers = plain_hybrid.drawn_answers(study.keys, study.truth, {"green": tastes.values["green"][0]}, rng)
    for name, values in answers.items():
        study.columns[name] = np.where(rng.random(len(values)) < 0.1, np.nan, values)[study.columns["id"] - 1]


def _draw_answers(study, rng):
    """Each person gets tastes, and each situation a whole ranking, a worst alternative and some counts."""
    twin = twin_of(study, Form())
    tastes = twin.one_draw(study.truth, rng)
    if study.features["hybrid"]:
        _draw_indicators(study, tastes, rng)
    if study.is_rated:  # cuts that give every level a fair share
        cuts = np.quantile(twin.utility(tastes), np.linspace(0, 1, len(study.labels) + 1)[1:-1])
        study.truth |= {f"cut{number}": cut for number, cut in enumerate(cuts, start=1)}
    chances = twin.probabilities(study.truth, tastes)
    with np.errstate(divide="ignore"):
        utility = np.log(chances)
    ranks = np.argsort(np.argsort(-(utility + rng.gumbel(size=utility.shape)), axis=1), axis=1) + 1
    aversion = np.where(study.columns["offered"] & (ranks > 1), rng.gumbel(size=utility.shape) - utility, -np.inf)
    depth = pick(rng, 2, len(study.labels))
    is_ranked = study.columns["offered"] & (ranks <= depth)
    if study.features["opt_out"]:  # nothing is ranked below the opt-out
        is_ranked &= ranks <= ranks[:, [-1]]
    study.columns |= {
        "chosen": (ranks == 1) * 1,
        "rank": np.where(is_ranked, ranks, np.nan),
        "worst": (aversion == aversion.max(axis=1, keepdims=True)) * 1,
        "n": np.array([rng.multinomial(rng.integers(1, 4), row / row.sum()) for row in chances]),
    }
    if study.features["answer"] == "dual":
        study.columns["chosen"] = (ranks == ranks[:, :-1].min(axis=1, keepdims=True)) * 1
        study.columns["take"] = np.broadcast_to(ranks[:, [-1]] > 1, ranks.shape) * 1


def study_of(seed, is_bayesian=False):
    rng = np.random.default_rng([seed, 0])
    features = _draw_features(rng) | {"bayes": is_bayesian}
    features = _as_bayesian(features, rng) if is_bayesian else features
    features = with_behaviour(features, seed, rng)
    if seed % _SEEDS_PER_RATING == 0 and not is_bayesian:
        features = _as_ratings(features, rng)
    elif features["opt_out"] and features["answer"] == "choice" and features["kernel"] != "probit" and seed % 2:
        features["answer"] = "dual"
    features["holdout"] &= features["panel"]
    features["holds_out_a_task"] = features["panel"] and seed % 16 == 3  # and not each person's last
    features["holdout"] |= features["holds_out_a_task"]
    features["exclude"] = features["panel"] and seed % 4 == 1
    has_room = features["mixing"] in ("fixed", "random", "classes")  # the twin integrates over two normals at most
    has_room &= features["behaviour"] not in ("within", "tastes")
    features["hybrid"] = has_room and features["panel"] and seed % _SEEDS_PER_HYBRID == 5 and not is_bayesian
    if features["hybrid"] and features["weight"]:
        features["weight"] = "person"
    study = Study(seed, features, ["aa", "bb", "cc", "dd"][: features["products"]] + [OPT_OUT] * features["opt_out"])
    _draw_design(study, rng)
    _draw_model(study, rng)
    if features["hybrid"]:
        _add_latent(study, rng)
    add_behaviour(study, rng)
    _draw_answers(study, rng)
    return study
