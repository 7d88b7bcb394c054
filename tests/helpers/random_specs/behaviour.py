"""Studies with tastes that vary within a person, ignored attributes, regret or a named taste; and their twin.

The seeds from FIRST_SEED on have these in turn, over whatever else they draw.
"""

import functools
import re

import numpy as np
import reference
from scipy import special, stats

from .study import pick
from .twin import Tastes, Twin

FIRST_SEED = 10_000
BEHAVIOURS = ("within", "ignorable", "regret", "tastes")
_INNER_NODES = 13
_WITHIN = {
    "normal": {"mean": -0.8, "sd": 0.6, "sd_within": 0.9},
    "lognormal": {"mu": -0.3, "sigma": 0.6, "sigma_within": 0.8},
}


def with_behaviour(features, seed, rng):
    """Return the features with the seed's behaviour, less what that is refused with, or the twin cannot integrate."""
    if seed < FIRST_SEED:
        return features | {"behaviour": None}
    behaviour = BEHAVIOURS[seed % len(BEHAVIOURS)]
    features = features | {"behaviour": behaviour}
    if behaviour == "regret":
        return features | {"time": "linear"}
    mixing = pick(rng, "fixed", "fixed", "random") if behaviour == "ignorable" else "random"
    has_one_cost = mixing == "fixed" or features["cost"] not in ("plus income", "by alternative")
    return features | {
        "mixing": mixing,
        "panel": True,
        "weight": features["weight"] and "person",
        "continuous": False,
        "cost": features["cost"] if has_one_cost else "linear",
        "answer": features["answer"].replace("count", "choice" if behaviour == "within" else "count"),
    }


def add_behaviour(study, rng):
    behaviour = study.features["behaviour"]
    keys = study.keys
    coefficients = keys["coefficients"]
    if behaviour == "within":
        (name,) = (name for name, about in coefficients.items() if about != "fixed")
        is_scale = name == "b_cost" and study.features["cost"] == "money space"
        kind = "lognormal" if is_scale else pick(rng, *_WITHIN)
        coefficients[name] = {"distribution": kind, "within": True}
        coefficients[name] |= {"sign": "negative"} if kind == "lognormal" and not is_scale else {}
        study.truth |= {f"{name}.{part}": value for part, value in _WITHIN[kind].items()}
    elif behaviour == "ignorable":
        names = ["b_cost", "b_brand" if "b_brand" in coefficients and rng.random() < 0.5 else "b_time"]
        keys["mixing"] = keys.get("mixing", {}) | {"ignorable": names}
        keys["algorithm"] = {"starts": 1}
        study.truth |= {f"{name}.ignored": 0.35 for name in names}
    elif behaviour == "regret":
        call = pick(rng, r"regret(\1, time)", r"regret(\1, time, 0.3)")
        study.inside = re.sub(r"(b_time|\(b_time [^)]*\)) \* time", call, study.inside)
    elif behaviour == "tastes":
        study.inside = study.inside.replace("b_time", "taste")
        keys["tastes"] = {"taste": "b_time + t_one * u + t_two * u ** 2"}
        coefficients |= dict.fromkeys(["b_cost", "b_time", "t_one", "t_two"], "fixed") | {
            "u": {"distribution": "uniform"}
        }
        keys["hold"] = keys.get("hold", {}) | {"u.mean": 0, "u.spread": 1}
        study.truth |= {"t_one": 1.0, "t_two": -0.6} | keys["hold"]


class BehaviourTwin(Twin):
    """Its sets of tastes go by pattern of ignoring, then by a person's draw, and last by a situation's own."""

    @property
    def _within(self):
        return reference.varying_within(self.keys)

    def _at_normals(self, p, z, weights, errors=None):
        """errors[draws, people] go with the draws. Without them, each draw gets every node of the inner rule."""
        for name in self._within:  # there is just one, so its two normals can be added up
            between = next(key for key in (f"{name}.sd", f"{name}.sigma") if f"{key}_within" in p)
            if errors is None:
                nodes, inner_weights = reference.hermite_rule(1, _INNER_NODES * self.fineness)
                errors = np.tile(nodes, (len(z), 1))
                z, weights = np.repeat(z, len(nodes), axis=0), np.outer(weights, inner_weights).ravel()
            z = p[between] * z + p[f"{between}_within"] * errors[..., None]
            p = p | {between: 1.0}
        values, weights, classes = super()._at_normals(p, z, weights)
        values |= {name: eval(text, dict(values)) for name, text in self.keys.get("tastes", {}).items()}
        patterns = list(reference.patterns(self.keys, p))
        return Tastes(
            {
                name: np.concatenate([own * (name.partition(".")[0] not in ignored) for ignored, _ in patterns])
                for name, own in values.items()
            },
            np.concatenate([weights * share for _, share in patterns]),
            np.tile(classes, len(patterns)),
        )

    def scattered_tastes(self, p, draws=128):
        if not self._within:
            return super().scattered_tastes(p, draws)
        people = self.person.max() + 1
        draws *= self.fineness**2
        points = stats.qmc.Sobol(2, seed=0).random_base2(int(np.ceil(np.log2(draws * people))))
        z = special.ndtri(points[: draws * people]).reshape(people, draws, 2).swapaxes(0, 1)
        return self._at_normals(p, z[..., :1], np.full(draws, 1 / draws), z[..., 1])

    def one_draw(self, p, rng):
        if not self._within:
            return super().one_draw(p, rng)
        return self._at_normals(p, rng.normal(size=(1, self.person.max() + 1, 1)), np.ones(1))

    def functions(self):
        is_rival = self.is_product[:, None] & ~np.eye(len(self.labels), dtype=bool)
        return super().functions() | {"regret": functools.partial(reference.regret, is_rival)}

    def _log_chances_of_answers(self, p, tastes):
        logs = super()._log_chances_of_answers(p, tastes)
        if not self._within:
            return logs
        _, weights = reference.hermite_rule(1, _INNER_NODES * self.fineness)
        averaged = special.logsumexp(logs.reshape(-1, len(weights), logs.shape[1]), b=weights[:, None], axis=1)
        return np.repeat(averaged, len(weights), axis=0)

    def attending(self, tastes):
        """The tastes of those to whom money matters."""
        if "ignorable" not in self.keys.get("mixing", {}):
            return tastes
        is_kept = (self.money(tastes) * self.is_product).any(axis=(1, 2))
        weights = tastes.weights[is_kept]
        values = {name: own[is_kept] for name, own in tastes.values.items()}
        return Tastes(values, weights / weights.sum(axis=0), tastes.classes[is_kept])
