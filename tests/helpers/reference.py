"""A plain, slow likelihood, written from the interface's definitions. It shares no code with the product."""

import functools
import itertools
import math

import numpy as np
from scipy import special, stats

PRIMES = (2, 3, 5, 7, 11, 13)
FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "boxcox": special.boxcox,
}


def log_sum(values, axis=0):
    """log(sum(exp(values))). Scipy's takes many times as long on arrays as small as these."""
    values = np.asarray(values)
    highest = values.max(axis=axis, keepdims=True)
    highest[np.isinf(highest)] = 0
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - highest).sum(axis=axis)) + highest.squeeze(axis)


def radical_inverse(index, base):
    index, value, place = np.array(index), 0.0, 1.0
    while np.any(index):
        place /= base
        value, index = value + place * (index % base), index // base
    return value


def halton_normals(person, count, dimensions):
    """[count, dimensions]"""
    index = 100 + person * count + np.arange(count)
    return stats.norm.ppf(np.column_stack([radical_inverse(index, base) for base in PRIMES[:dimensions]]))


def coefficient(name, about, p, s, person, error=0.0):
    """`error` is a situation's own standard normal, for a coefficient that varies within a person."""
    about = {"distribution": about} if isinstance(about, str) else about
    kind, u = about["distribution"], special.ndtr(s)

    def centre(label):
        within = error * p.get(f"{name}.sd_within", p.get(f"{name}.sigma_within", 0.0))
        shifts = (p[f"{name}.{label}.{c}"] * person[c] for c in about.get("mean_depends_on", []))
        return p[f"{name}.{label}"] + sum(shifts) + within

    def spread(label):
        if about.get("zero_bounded"):
            return centre("mean")
        return p[f"{name}.{label}"] * np.exp(
            sum(p[f"{name}.{label}.{c}"] * person[c] for c in about.get("spread_depends_on", []))
        )

    def latent():
        return centre("mu") + spread("sigma") * s

    value = {
        "fixed": lambda: np.full(len(s), p[name]),
        "normal": lambda: centre("mean") + spread("sd") * s,
        "lognormal": lambda: np.exp(latent()),
        "censored_normal": lambda: np.maximum(latent(), 0),
        "truncated_normal": lambda: stats.truncnorm.ppf(
            u, -centre("mu") / spread("sigma"), np.inf, centre("mu"), spread("sigma")
        ),
        "johnson_sb": lambda: about["bounds"][0] + np.diff(about["bounds"]) * special.expit(latent()),
        "uniform": lambda: centre("mean") + spread("spread") * (2 * u - 1),
        "triangular": lambda: centre("mean") + spread("spread") * stats.triang.ppf(u, 0.5, -1, 2),
        "exponential": lambda: stats.expon.ppf(u, scale=spread("scale")),
        "rayleigh": lambda: stats.rayleigh.ppf(u, scale=spread("scale")),
        "gamma": lambda: stats.gamma.ppf(u, p[f"{name}.shape"], scale=spread("scale")),
    }[kind]()
    return -value if about.get("sign") == "negative" else value


def tastes(spec, p, z, person, errors=None):
    """Each coefficient at standard normals z[draws, random coefficients], and any errors[draws] by its name."""
    random = [name for name, about in spec["coefficients"].items() if about != "fixed"]
    correlation = np.eye(len(random))
    for (i, a), (j, b) in itertools.combinations(enumerate(random), 2):
        correlation[i, j] = correlation[j, i] = p.get(f"corr.{a}.{b}", 0.0)
    s = dict(zip(random, np.linalg.cholesky(correlation) @ z.T, strict=True))
    return {
        name: coefficient(name, about, p, s.get(name, np.zeros(len(z))), person, (errors or {}).get(name, 0.0))
        for name, about in spec["coefficients"].items()
    }


def through_nests(spec, p, utility, labels):
    """The log-sum[draws] and the log-probabilities[draws, alternatives], under logit or any network of nests."""
    nests = spec.get("kernel", {}).get("nests", {})
    inside = [member for members in nests.values() for member in members]

    def visit(name, members, scale):
        """A nest's log-term, and each alternative's log-probability within it; or None if it is empty."""
        parts = []
        for member in members:
            if member in labels:
                part = utility[:, list(labels).index(member)], np.where(labels == member, 0.0, -np.inf)
            else:
                part = member in nests and visit(member, nests[member], p.get(f"{member}.lambda", p.get("lambda")))
            if part:
                parts.append(((part[0] + np.log(p.get(f"{name}.allocation.{member}", 1.0))) / scale, part[1]))
        if not parts:
            return None
        total = log_sum([value for value, _ in parts])
        return scale * total, log_sum([(value - total)[:, None] + logs for value, logs in parts])

    if not nests:
        return log_sum(utility, axis=1), special.log_softmax(utility, axis=1)
    return visit("", [name for name in [*nests, *labels] if name not in inside], 1.0)


def log_probabilities(spec, p, utility, labels):
    """[draws, alternatives]."""
    return through_nests(spec, p, utility, labels)[1]


def level_probabilities(spec, p, utility, levels):
    """[..., levels], for ratings of utility[...]."""
    below = special.ndtr if spec.get("kernel") in ("probit", {"type": "probit"}) else special.expit
    cuts = np.array([-np.inf, *(p[f"cut{number}"] for number in range(1, levels)), np.inf])
    ends = cuts - utility[..., None]
    return np.where(ends[..., :-1] > 0, -np.diff(below(-ends)), np.diff(below(ends)))  # each keeps its tail's digits


def regret(is_rival, b, x, mu=1.0):
    """[..., alternatives], from x[..., alternatives]. is_rival[..., i, j] says whether i is compared with j."""
    b, mu = (np.asarray(one)[..., None] for one in (b, mu))
    gaps = x[..., None, :] - x[..., None]
    return -(mu * np.logaddexp(0, b * gaps / mu) * is_rival).sum(axis=-1)


def given_tastes(spec, p, beta, rows):
    """[draws]: the log-probability of one person's choices, rankings or ratings. Those are numbered from 1."""
    is_rival = (rows["task"][:, None] == rows["task"]) & ~np.eye(len(rows["task"]), dtype=bool)
    functions = FUNCTIONS | {"regret": functools.partial(regret, is_rival)}
    utility = eval(
        spec["utility"], functions, {k: v[None] for k, v in rows.items()} | {k: v[:, None] for k, v in beta.items()}
    )
    if column := spec["data"].get("rating"):
        levels = 1 + sum(name.startswith("cut") for name in p)
        chances = level_probabilities(spec, p, utility, levels)
        return np.log(chances[:, np.arange(len(rows[column])), rows[column] - 1]).sum(axis=1)
    total = 0.0
    for task in np.unique(rows["task"]):
        left = np.flatnonzero(rows["task"] == task)
        picks = (
            left[np.argsort(rows["rank"][left])][: int(np.isfinite(rows["rank"][left]).sum())]
            if spec["data"].get("rank")
            else left[rows["chosen"][left] == 1]
        )
        for pick in picks:
            total = total + log_probabilities(spec, p, utility[:, left], rows["alt"][left])[:, list(left).index(pick)]
            left = left[left != pick]
    return total


def varying_within(spec):
    return [name for name, about in spec["coefficients"].items() if isinstance(about, dict) and about.get("within")]


def hermite_rule(dimensions, points):
    """Gauss's rule for independent standard normals: z[nodes, dimensions] and weights[nodes]."""
    z, weights = np.polynomial.hermite_e.hermegauss(points)
    places = np.array(list(itertools.product(range(points), repeat=dimensions)), dtype=int)
    return z[places], (weights / weights.sum())[places].prod(axis=1)


def patterns(spec, p):
    """Yield each set of ignored coefficients, with its share of the people."""
    ignorable = spec.get("mixing", {}).get("ignorable", [])
    for marks in itertools.product((False, True), repeat=len(ignorable)):
        chances = (
            p[f"{name}.ignored"] if mark else 1 - p[f"{name}.ignored"]
            for name, mark in zip(ignorable, marks, strict=True)
        )
        yield set(itertools.compress(ignorable, marks)), math.prod(chances)


def given_normals(spec, p, z, person, rows):
    """[draws]: `given_tastes`, averaged over what the person may ignore, and over what varies within each situation."""
    names = varying_within(spec)
    errors, weights = hermite_rule(len(names), {1: 40, 2: 14}.get(len(names), 5))
    by_name = dict(zip(names, np.tile(errors, (len(z), 1)).T, strict=True))
    beta = tastes(spec, p, np.repeat(z, len(weights), axis=0), person, by_name)
    parts = [rows["task"] == task for task in np.unique(rows["task"])] if names else [slice(None)]
    by_pattern = []
    for ignored, share in patterns(spec, p):
        attended = {name: values * (name not in ignored) for name, values in beta.items()}
        logs = (given_tastes(spec, p, attended, {k: v[part] for k, v in rows.items()}) for part in parts)
        by_pattern.append(np.log(share) + sum(log_sum(one.reshape(len(z), -1) + np.log(weights), 1) for one in logs))
    return log_sum(by_pattern)


def people(columns):
    for label in dict.fromkeys(columns["id"].tolist()):
        yield {name: values[columns["id"] == label] for name, values in columns.items()}


def person_log_likelihoods(spec, columns, parameters, nodes=None):
    """[people]. The integral is by the spec's Halton draws, or by nodes = (z[draws, D], weights[draws])."""
    classes = spec.get("mixing", {}).get("classes", 1)
    dimensions = sum(about != "fixed" for about in spec["coefficients"].values())
    found = []
    for n, rows in enumerate(people(columns)):
        person = {name: values[0] for name, values in rows.items()} | {"constant": 1.0}
        count = spec.get("draws", {}).get("count", 1)
        z, weights = nodes or (halton_normals(n, count, dimensions) if dimensions else np.zeros((1, 0)), 1 / count)
        logs, odds = [], []
        for c in range(1, classes + 1):
            p = parameters | {name.removeprefix(f"class{c}."): value for name, value in parameters.items()}
            logs.append(special.logsumexp(given_normals(spec, p, z, person, rows), b=weights))
            members = spec.get("mixing", {}).get("membership")
            odds.append(
                np.exp(sum(p.get(f"membership.{m}", 0) * person[m] for m in ["constant", *members]))
                if members
                else p.get("share", 1)
            )
        found.append(special.logsumexp(logs, b=np.array(odds) / sum(odds)))
    return np.array(found)


def quadrature(dimensions, points=161, edge=6.0):
    """A fine rectangular rule for the standard normal."""
    z = np.array(list(itertools.product(np.linspace(-edge, edge, points), repeat=dimensions)))
    weights = np.exp(-(z**2).sum(axis=1) / 2)
    return z, weights / weights.sum()
