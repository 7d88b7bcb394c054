"""A slow, plain twin of every analysis, written from the docs' definitions. It shares no code with the product.

Data are arrays [situations, alternatives]. Tastes are weighted sets of coefficients, so a utility is an array
[sets, situations, alternatives]. Nothing is merged, and every derivative is a finite difference. `p` holds the
reported parameters by name.
"""

import copy
import functools
import itertools
from typing import NamedTuple

import numpy as np
import plain_hybrid
import reference
from scipy import special, stats

_STEP = 1e-5  # in standard errors
_DATA_STEP = 1e-3  # relative, and taken both ways
PERCENTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


class Tastes(NamedTuple):
    values: dict  # each [sets, people]
    weights: np.ndarray  # [sets, people]; each person's add up to 1
    classes: np.ndarray  # [sets]


def with_errors(function, p, covariance, long_step=None):
    """function(p) and its standard errors by the delta method. `covariance` is a frame, with 0 for what is held."""
    values = np.asarray(function(p), dtype=float)
    names = [name for name in covariance.index if covariance[name][name] > 0]
    if not names:
        return values, np.full(values.shape, np.nan)
    errors = np.sqrt(np.diag(covariance.loc[names, names]))
    variances, axes = np.linalg.eigh(covariance.loc[names, names] / np.outer(errors, errors))
    root = errors[:, None] * axes * np.sqrt(np.maximum(variances, 0))

    def moved(move):
        return function(p | {name: p[name] + shift for name, shift in zip(names, move, strict=True)})

    if long_step:
        slopes = [(moved(long_step * axis) - moved(-long_step * axis)) / (2 * long_step) for axis in root.T]
    else:
        slopes = [(moved(_STEP * axis) - values) / _STEP for axis in root.T]
    return values, np.linalg.norm(slopes, axis=0)


def quantiles(values, weights, levels, width=1e-9):
    """Each is the mean of the values in a band of this width around its level."""
    order = np.argsort(values, axis=None)
    values, ends = values.ravel()[order], np.cumsum(weights.ravel()[order]) / weights.sum()
    found = []
    for level in levels:
        mass = np.diff(np.clip(ends, level - width / 2, level + width / 2), prepend=level - width / 2)
        found.append(values[mass > 0] @ mass[mass > 0] / mass.sum())
    return np.array(found)


def _both_below(h, k, rho):
    """The bivariate normal distribution function, by Plackett's integral over the correlation."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    angles = np.arcsin(rho) * (nodes + 1) / 2
    terms = (
        weight * np.exp(-(h * h - 2 * h * k * np.sin(angle) + k * k) / (2 * np.cos(angle) ** 2))
        for angle, weight in zip(angles, weights, strict=True)
    )
    return special.ndtr(h) * special.ndtr(k) + sum(terms) * np.arcsin(rho) / (4 * np.pi)


def _probit(p, utility, labels):
    """For three alternatives. One that is not on offer has a utility of minus infinity."""
    root = np.vstack([np.zeros(2), np.linalg.cholesky([[1, 0.5], [0.5, 1]])])
    root[2] = [p.get(f"chol.{labels[2]}.{label}", usual) for label, usual in zip(labels[1:], root[2], strict=True)]
    utility = np.maximum(utility, -1e3)
    chances = []
    for j in range(3):
        others = [k for k in range(3) if k != j]
        covariance = (root[others] - root[j]) @ (root[others] - root[j]).T
        sizes = np.sqrt(np.diag(covariance))
        gaps = (utility[..., [j]] - utility[..., others]) / sizes
        chances.append(_both_below(gaps[..., 0], gaps[..., 1], covariance[0, 1] / sizes.prod()))
    return np.maximum(np.stack(chances, axis=-1), 0)


def _nested(p, nests, utility, likes):
    """The probabilities and the log-sum under one level of nests, which may overlap. Logit has none."""
    highest = utility.max(axis=-1, keepdims=True)
    odds = np.exp(utility - highest)
    parts = odds * [not any(like in members for members in nests.values()) for like in likes]
    for name, members in nests.items():
        shares = [p.get(f"{name}.allocation.{like}", 1.0) * (like in members) for like in likes]
        with np.errstate(divide="ignore", invalid="ignore"):
            best = (odds * shares).max(axis=-1, keepdims=True)
            within = (odds * shares / best) ** (1 / p[f"{name}.lambda"])
            parts = parts + np.fmax(best * within * within.sum(axis=-1, keepdims=True) ** (p[f"{name}.lambda"] - 1), 0)
    total = parts.sum(axis=-1, keepdims=True)
    return parts / total, (np.log(total) + highest)[..., 0]


@functools.cache
def _even_nodes(dimensions, step):
    z, weights = reference.quadrature(dimensions, int(14 / step) + 1, 7.0)
    is_near = (z**2).sum(axis=1) < (49 if dimensions == 1 or step < 0.05 else 27)
    if dimensions == 2:  # turned, so that each normal by itself takes many values
        z = z @ [[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]]
    return z[is_near], weights[is_near] / weights[is_near].sum()


def _by_situation(values, person):
    """[sets, situations, 1] from [sets, people], or [1, situations, 1] if all sets agree.

    It is in Fortran's order, since numpy is slow where its innermost loop runs over a few alternatives.
    """
    if (values == values[:1]).all():
        values = values[:1]
    return np.asfortranarray(values[:, person, None])


class Twin:
    def __init__(self, keys, utility, columns, features):
        """`keys` are the spec's, with a coefficient for each level. `utility` is in Python."""
        self.keys = keys
        self.text = utility
        self.features = features
        self.columns = columns | {"like": columns["alt"]}  # a new product keeps the label of the one that it is like
        self.random = plain_hybrid.random_names(keys)
        self.fineness = 1  # multiplies the nodes along each normal
        self.grid = None  # the rows of grid.csv

    # The data.

    def changed(self, **columns):
        other = copy.copy(self)
        other.columns = self.columns | columns
        return other

    def among(self, situations):
        return self.changed(**{name: values[situations] for name, values in self.columns.items()})

    def with_copy(self, label, like):
        j = self.labels.index(like)
        columns = {name: np.column_stack([values, values[:, j]]) for name, values in self.columns.items()}
        return self.changed(**columns | {"alt": np.broadcast_to([*self.labels, label], columns["alt"].shape)})

    def filtered(self):
        """Without what the filter removes, and then those who are excluded."""
        kept = self.among(self.columns["keep"][:, 0] == 1)
        ids = kept.columns["id"][:, 0]
        return kept.among(ids >= 0.2 * np.median(np.unique(ids)) * self.features["exclude"])

    def fitted(self):
        """Without what is held out."""
        if self.features["holds_out_a_task"]:
            return self.among(self.columns["task"][:, 0] != 2)
        is_last = np.append(np.diff(self.person) > 0, True)
        return self.among(~(is_last & self.features["holdout"]))

    @property
    def labels(self):
        return self.columns["alt"][0].tolist()

    @property
    def person(self):
        """[situations]: numbered from 0 before any filter, so that tastes serve for any part of the data."""
        return self.columns["id"][:, 0] - 1

    @property
    def is_product(self):
        return self.columns["offered"] & (self.columns["like"] != "none")

    @property
    def weights(self):
        """[situations]."""
        return self.columns["w"][:, 0] * (self.columns["n"].sum(axis=1) if self.features["answer"] == "count" else 1)

    def _by_person(self, values):
        """[..., people]: sums of values[..., situations]."""
        return values @ (self.person[:, None] == np.arange(self.person.max() + 1))

    @property
    def person_weights(self):
        """[people]: the mean of their situations' weights. Without a panel, every unit of a count is a person."""
        weights = self.columns["w"][:, 0] if self.features["panel"] else self.weights
        return self._by_person(weights) / np.maximum(self._by_person(np.ones(len(weights))), 1)

    def _traits(self):
        """Each [people]."""
        rows = np.minimum(np.searchsorted(self.person, np.arange(self.person.max() + 1)), len(self.person) - 1)
        traits = {name: values[rows, 0] for name, values in self.columns.items()}
        regions = {f"region.{level}": traits["region"] == level for level in ("north", "west")}
        del traits["region"]
        return traits | regions | {"constant": np.ones(len(rows))}

    def _latent(self, p, errors, traits):
        """The latent variable by its name, if there is one."""
        if "latent" not in self.keys:
            return {}
        causes = [name for name in traits if name.split(".")[0] in self.keys["latent"]["green"]["depends_on"]]
        return {"green": errors["green"] + sum(p[f"green.{name}"] * traits[name] for name in causes)}

    # Tastes.

    def _at_normals(self, p, z, weights):
        """From z[draws, people or 1, random coefficients] and weights[draws]."""
        traits = self._traits()
        people = len(traits["id"])
        mixing = self.keys.get("mixing", {})
        in_membership = ["constant", *mixing.get("membership", ())]
        values, odds = [], []
        for c in range(1, mixing.get("classes", 1) + 1):
            own = p | {name.removeprefix(f"class{c}."): value for name, value in p.items()}
            s = dict(zip(self.random, np.moveaxis(z, -1, 0), strict=True))
            if len(s) == 2:
                first, second = self.random
                rho = np.clip(own.get(f"corr.{first}.{second}", 0.0), -1, 1)
                s[second] = rho * s[first] + np.sqrt(1 - rho**2) * s[second]
            latent = self._latent(own, s, traits)
            known = traits | latent
            values.append(
                latent
                | {
                    name: np.broadcast_to(
                        own[name] if about == "fixed" else reference.coefficient(name, about, own, s[name], known),
                        (len(z), people),
                    )
                    for name, about in self.keys["coefficients"].items()
                }
            )
            covariates = [name for name in known if name.split(".")[0] in in_membership]
            score = sum(p.get(f"class{c}.membership.{name}", 0.0) * known[name] for name in covariates)
            odds.append(np.exp(score) if mixing.get("membership") else np.full(people, own.get("share", 1.0)))
        shares = np.array(odds) / sum(odds)
        return Tastes(
            {name: np.concatenate([one[name] for one in values]) for name in values[0]},
            np.concatenate([weights[:, None] * share for share in shares]),
            np.repeat(np.arange(len(shares)), len(z)),
        )

    def _on_grid(self):
        shape = (len(self.grid), self.person.max() + 1)
        values = {name: np.broadcast_to(self.grid[name].to_numpy()[:, None], shape) for name in self.grid}
        return Tastes(values, values.pop("share"), np.zeros(len(self.grid), dtype=int))

    def tastes(self, p, step=0.6):
        """By a rectangular rule with this step, which suits smooth integrals."""
        if self.grid is not None:
            return self._on_grid()
        if not self.random:
            return self._at_normals(p, np.zeros((1, 1, 0)), np.ones(1))
        z, weights = _even_nodes(len(self.random), step / self.fineness / (2 if len(self.random) == 1 else 1))
        return self._at_normals(p, z[:, None], weights)

    def scattered_tastes(self, p, draws=128):
        """By other Sobol points for each person, which suit percentiles."""
        if self.grid is not None or not self.random:
            return self.tastes(p)
        people = self.person.max() + 1
        draws *= self.fineness**2
        points = stats.qmc.Sobol(len(self.random), seed=0).random_base2(int(np.ceil(np.log2(draws * people))))
        z = special.ndtri(points[: draws * people]).reshape(people, draws, -1).swapaxes(0, 1)
        return self._at_normals(p, z, np.full(draws, 1 / draws))

    def one_draw(self, p, rng):
        people = self.person.max() + 1
        if self.features["mixing"] == "grid":
            values = {name: rng.normal(p[name], 0.4, (1, people)) for name in self.random}
            return Tastes(values, np.ones((1, people)), np.zeros(1))
        tastes = self._at_normals(p, rng.normal(size=(1, people, len(self.random))), np.ones(1))
        is_drawn = (tastes.weights.cumsum(axis=0) > rng.random(people)).cumsum(axis=0) == 1
        return tastes._replace(weights=is_drawn * 1.0)

    # Choices.

    def functions(self):
        return reference.FUNCTIONS | {"where": np.where}

    def utility(self, tastes):
        values = {name: _by_situation(value, self.person) for name, value in tastes.values.items()}
        columns = {name: np.asfortranarray(column) for name, column in self.columns.items()}
        names = self.functions() | {"tastes": values} | values | columns
        return np.broadcast_to(eval(self.text, names), (len(tastes.weights), *self.columns["alt"].shape))

    def _kernel(self, p, utility, offered):
        """The probabilities[sets, situations, alternatives], and the log-sums[sets, situations]."""
        utility = np.asfortranarray(np.where(offered, utility, -np.inf))  # in which order sums are quicker
        if self.features["kernel"] == "probit":
            return _probit(p, utility, self.labels), np.full(utility.shape[:2], np.nan)
        if self.features["answer"] == "rating":
            chances = reference.level_probabilities(self.keys, p, utility[..., 0], len(self.labels))
            return chances, np.full(utility.shape[:2], np.nan)
        return _nested(p, self.keys.get("kernel", {}).get("nests", {}), utility, self.columns["like"][0])

    def given(self, p, tastes):
        return self._kernel(p, self.utility(tastes), self.columns["offered"])

    def probabilities(self, p, tastes=None):
        tastes = tastes or self.tastes(p)
        return np.einsum("rs,rsj->sj", tastes.weights[:, self.person], self.given(p, tastes)[0])

    def shares(self, p, tastes=None):
        return np.average(self.probabilities(p, tastes), axis=0, weights=self.weights)

    def _log_chances_of_answers(self, p, tastes):
        """[sets, situations]."""
        columns, answer = self.columns, self.features["answer"]
        utility, offered, best = self.utility(tastes), columns["offered"], columns["chosen"] == 1

        def log_chance(marks, left=offered, sign=1):
            chances = self._kernel(p, sign * utility, left | ~left.any(axis=1, keepdims=True))[0]
            return (np.log(np.maximum(chances, 1e-300)) * marks).sum(axis=-1)

        if answer in ("choice", "count", "rating"):
            return log_chance(columns["n"] if answer == "count" else best)
        if answer == "dual":
            declines = log_chance(columns["like"] == "none") + log_chance(best, self.is_product)
            return np.where(columns["take"][:, 0], log_chance(best), declines)
        if answer == "rank":
            ranks = columns["rank"]
            return sum(log_chance(ranks == k, offered & ~(ranks < k)) for k in range(1, len(self.labels)))
        if answer == "paired":
            pairs = list(itertools.permutations(range(len(self.labels)), 2))
            gaps = [
                np.where(offered[:, i] & offered[:, j], utility[..., i] - utility[..., j], -np.inf) for i, j in pairs
            ]
            return (utility * (best - columns["worst"])).sum(axis=-1) - special.logsumexp(gaps, axis=0)
        return log_chance(best) + log_chance(columns["worst"], offered & ~(best & (answer == "sequential")), -1)

    def posterior(self, p, tastes):
        """The tastes, weighted by each person's answers here; and their log-likelihoods[people]."""
        logs = np.zeros(tastes.weights.shape)
        logs[:, : self.person.max() + 1] = self._by_person(self._log_chances_of_answers(p, tastes))
        if "indicators" in self.keys:
            answers = {name: np.full(logs.shape[1], np.nan) for name in self.keys["indicators"]}
            for name, given in answers.items():
                given[self.person] = self.columns[name][:, 0]
            logs += plain_hybrid.indicator_logs(self.keys, p, tastes.values, answers)
        totals = special.logsumexp(logs, b=tastes.weights, axis=0)
        return tastes._replace(weights=tastes.weights * np.exp(np.minimum(logs - totals, 700))), totals

    def responses(self, p, column, label):
        """[2, alternatives]: the elasticities and marginal effects, for one alternative's value or with None, all."""
        values = self.columns[column]
        step = _DATA_STEP * values.min() * ((self.columns["alt"] == label) | (label is None))
        up, down = (self.changed(**{column: values + move}).probabilities(p) for move in (step, -step))
        slopes = (up - down) / (2 * step.max())
        levels = values[:, [self.labels.index(label) if label else 0]]
        elasticities = (self.weights @ (slopes * levels)) / (self.weights @ (up + down) / 2)
        return np.array([elasticities, np.average(slopes, axis=0, weights=self.weights)])

    # Money.

    def attending(self, tastes):
        """The tastes of those who have money values."""
        return tastes

    def slope(self, tastes, column):
        step = _DATA_STEP * self.columns[column].min() or 0.5
        up, down = (self.changed(**{column: self.columns[column] + move}).utility(tastes) for move in (step, -step))
        return (up - down) / (2 * step)

    def money(self, tastes):
        """Someone who ignores the cost is given the marginal utility of money that they would have if they did not."""
        return -self.changed(attends=np.ones_like(self.columns["attends"])).slope(tastes, "cost")

    def at_level(self, tastes, column, level):
        return self.changed(**{column: np.full(self.columns[column].shape, level)}).utility(tastes)

    def values_of(self, tastes, column, levels=None, within=True):
        """Willingness to pay and its weights, both [sets, cells]: for a unit, or for one level over another."""
        tastes = self.attending(tastes)
        if levels:
            gains = self.at_level(tastes, column, levels[0]) - self.at_level(tastes, column, levels[1])
        else:
            gains = self.slope(tastes, column)
        counts = (self.is_product & within) * self.weights[:, None]
        totals = self._by_person(counts.sum(axis=1))
        counts = counts * (self.person_weights / np.where(totals > 0, totals, 1))[self.person, None]
        weights = tastes.weights[:, self.person, None] * counts
        return gains[:, counts > 0] / self.money(tastes)[:, counts > 0], weights[:, counts > 0] / counts.sum()

    def scenario(self, p, after, with_surplus):
        """The shares in a scenario, then their changes, and then the surplus from the log-sums or else 0."""
        tastes = self.tastes(p)
        weights = tastes.weights[:, self.person] * self.weights / self.weights.sum()
        (old_chances, old_log_sums), (chances, log_sums) = self.given(p, tastes), after.given(p, tastes)
        old = len(self.labels)
        shares = np.einsum("rs,rsj->j", weights, chances)
        changes = shares - np.append(np.einsum("rs,rsj->j", weights, old_chances), shares[old:] * 0)
        if not with_surplus:
            return np.array([*shares, *changes, 0])
        if (attending := self.attending(tastes)) is not tastes:
            tastes = attending
            weights = tastes.weights[:, self.person] * self.weights / self.weights.sum()
            (_, old_log_sums), (chances, log_sums) = self.given(p, tastes), after.given(p, tastes)
        first_products = self.is_product.argmax(axis=1)
        gains = (log_sums - old_log_sums) / self.money(tastes)[:, np.arange(len(self.person)), first_products]
        if "attends" in self.text:  # those who ignore a price still pay it
            rises = (after.columns["cost"][:, :old] - self.columns["cost"]) * self.is_product
            gains = gains - (chances[..., :old] * rises * (1 - self.columns["attends"])).sum(axis=-1)
        return np.array([*shares, *changes, (gains * weights).sum()])

    def area_surplus(self, p, after):
        rises = (after.columns["cost"] - self.columns["cost"]) * self.is_product
        nodes, weights = np.polynomial.legendre.leggauss(4)
        on_the_way = [self.changed(cost=self.columns["cost"] + rises * (node + 1) / 2) for node in nodes]
        chances = sum(weight / 2 * one.probabilities(p) for weight, one in zip(weights, on_the_way, strict=True))
        return -np.average((chances * rises).sum(axis=1), weights=self.weights)

    def importance(self, p, attributes, draws=64):
        """[3, attributes]: the mean share, its standard deviation, and the mean range."""
        tastes = self.scattered_tastes(p, draws)
        seen = np.maximum(self._by_person(self.is_product.sum(axis=1)), 1)
        ranges = []
        for column in attributes:
            levels = np.unique(self.columns[column][self.is_product])
            if len(levels) > 20:
                levels = np.linspace(levels[0], levels[-1], 60 if column == "time" and "b_bend" in self.text else 2)
            sums = [self._by_person((self.at_level(tastes, column, x) * self.is_product).sum(axis=-1)) for x in levels]
            ranges.append(np.ptp(sums, axis=0) / seen)
        ranges = np.array(ranges)
        weights = tastes.weights * self.person_weights * (ranges.sum(axis=0) > 0)
        weights = weights / weights.sum()
        shares = ranges / np.maximum(ranges.sum(axis=0), 1e-300)
        means = (shares * weights).sum(axis=(1, 2))
        spreads = np.sqrt(((shares - means[:, None, None]) ** 2 * weights).sum(axis=(1, 2)))
        return np.array([means, spreads, (ranges * weights).sum(axis=(1, 2))])

    def moments(self, tastes, name):
        """Each person's mean and standard deviation of a coefficient."""
        means = (tastes.values[name] * tastes.weights).sum(axis=0)
        return means, np.sqrt(((tastes.values[name] - means) ** 2 * tastes.weights).sum(axis=0))

    def population_moments(self, p, name):
        means, spreads = self.moments(self.tastes(p, step=0.1), name)
        mean = np.average(means, weights=self.person_weights)
        return np.array([mean, np.sqrt(np.average(spreads**2 + (means - mean) ** 2, weights=self.person_weights))])
