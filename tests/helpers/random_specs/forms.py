"""The forms in which a study can be written down, and its twin in each."""

import json
import re
from dataclasses import dataclass

import numpy as np

from .behaviour import BehaviourTwin
from .study import BRANDS, OPT_OUT, pick
from .twin import Twin

# Misleading on purpose, and in another alphabetical order.
OTHER_NAMES = {"cost": "quality", "time": "price", "income": "fare", "brand": "kind", "aa": "zz", "none": "home"}
OTHER_NAMES |= {"b": "classy", "asc": "lambdas", "near": "shareable"}  # they begin as the product's own names do


@dataclass(frozen=True)
class Form:
    layout: str = "long"  # or "unlabelled" or "wide"; ratings are always "long", with a row for each
    opt_out: str = "blanks"  # or "zeros", "flag" or "outside"
    coding: str = "dummy"
    base: str = "acme"
    cost_unit: float = 1.0
    time_unit: float = 1.0
    income_unit: float = 1.0
    renamed: bool = False
    shuffled: bool = False
    joined: bool = False  # people's traits are in a file of their own, whose ids are padded with zeros
    has_stray: bool = False  # the file has another alternative, which nobody chose and the filter removes

    def unit(self, column):
        return getattr(self, f"{column}_unit", 1.0)

    def spell(self, text, names=OTHER_NAMES):
        return re.sub(r"[A-Za-z]+", lambda word: names.get(word[0], word[0]), text) if self.renamed else text

    def unspell(self, text):
        return self.spell(text, {other: name for name, other in OTHER_NAMES.items()})


def form_of(study, number=0):
    """The study's form of this number, at random."""
    rng = np.random.default_rng([study.seed, 1, number])
    features = study.features
    needs_labels = features["kernel"] != "logit" or "is_" in study.inside
    layout = pick(rng, "long", "long", "wide", *["unlabelled"] * (not needs_labels))
    layout = "long" if study.is_rated else layout
    opt_outs = {"long": ["blanks", "zeros", "flag"], "unlabelled": ["flag"], "wide": ["blanks"]}[layout]
    opt_outs = [one for one in opt_outs if one != "zeros" or features["behaviour"] != "regret"]  # a 0 is compared with
    opt_outs += ["outside"] * 2 * (features["answer"] in ("choice", "rank"))
    opt_outs = ["outside"] if features["answer"] == "dual" else opt_outs
    return Form(
        layout=layout,
        opt_out=pick(rng, *opt_outs),
        coding=pick(rng, "dummy", "effects"),
        base=pick(rng, *BRANDS),
        cost_unit=pick(rng, 1.0, 1000.0, 0.01),
        time_unit=pick(rng, 1.0, 60.0),
        income_unit=pick(rng, 1.0, 10_000.0),
        renamed=rng.random() < 0.4,
        shuffled=rng.random() < 0.5,
        joined=rng.random() < 0.25,
        has_stray=layout == "long" and not study.is_rated and rng.random() < 0.25,
    )


def with_units(text, form):
    return re.sub(r"\b(cost|time|income)1\b", lambda name: f"({name[1]} / {form.unit(name[1])!r})", text)


def columns_in_units(study, form):
    return {
        name: values * form.unit(name) if form.unit(name) != 1 else values for name, values in study.columns.items()
    }


def keys_in_units(study, form):
    """Bounds are in the units of the coefficient."""
    keys = json.loads(json.dumps(study.keys))
    per_unit = {"b_cost": 1 / form.cost_unit}
    per_unit["b_time"] = form.time_unit ** -{"root": 0.5, "boxcox": 0}.get(study.features["time"], 1)
    per_unit["b_time"] *= form.cost_unit if study.features["cost"] == "money space" else 1
    for name, about in keys["coefficients"].items():
        if "bounds" in about:
            about["bounds"] = [end * per_unit.get(name, 1) for end in about["bounds"]]
    return keys


def twin_of(study, form):
    effects = {level: f'(brand == "{level}")' for level in BRANDS if level != form.base}
    at_base = f' * 1.0 - (brand == "{form.base}")' * (form.coding == "effects")
    brands = " + ".join(f'tastes["b_brand.{level}"] * ({dummy}{at_base})' for level, dummy in effects.items())
    inside = re.sub(r"\bis_(\w+)", r'(like == "\1")', study.inside.replace("b_brand * brand", f"({brands})"))
    utility = f'{study.scale or 1} * where(like == "{OPT_OUT}", {study.outside or 0}, {inside})'
    keys = keys_in_units(study, form)
    if keys["coefficients"].pop("b_brand", None):
        keys["coefficients"] |= {f"b_brand.{level}": "fixed" for level in effects}
    kind = BehaviourTwin if study.features["behaviour"] else Twin
    return kind(keys, with_units(utility, form), columns_in_units(study, form), study.features)
