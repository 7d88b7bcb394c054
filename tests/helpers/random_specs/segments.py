"""Checks of a fitted random study against its twin: audiences, calibration, markets, welfare and people's own figures.

Each takes a `case.Case`.
"""

import functools
import json

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import optimize

from .study import BRANDS

AUDIENCE = ["--where", "d1 == 1 or task == 1", "--weight", "2 + d2 + (task == 2)", "--by", "d3"]


def audiences(twin):
    """The twins of everyone who counts under AUDIENCE, and of the groups 0 and 1."""
    columns = twin.columns
    weights = (2.0 + columns["d2"] + (columns["task"] == 2)) * ((columns["d1"] == 1) | (columns["task"] == 1))
    kept = weights[:, 0] > 0
    groups = [True, columns["d3"] == 0, columns["d3"] == 1]
    return [twin.changed(w=weights).among(kept & (weights * own > 0)[:, 0]) for own in groups]


def with_difference(by_group):
    return np.array([*by_group, by_group[2] - by_group[1]])


def in_groups(rows, key, prefix=""):
    """[2, 4, ...]: the figures and errors of everyone, of the two groups, and of their difference."""
    groups = [rows[rows["group"].astype(str) == name] for name in ("all", "0", "1")]
    own = [(group[key], group[f"{prefix}std_error"]) for group in groups]
    own.append((groups[2][f"{prefix}difference"], groups[2][f"{prefix}difference_std_error"]))
    return np.array(own, dtype=float).swapaxes(0, 1)


def agree_in_groups(case, what, found, expected):
    """A difference gets no draws of its own, so it may be as far off as its two sides, and its error wider by that."""
    case.agrees(what, *found[:, :3], expected[:, :3])
    size = np.nanmax(np.abs(expected[0]))
    slack = max(3e-3 * size, np.nan_to_num(expected[1]).max() / 10) if case.has_draws else 1e-4 * size
    assert_allclose(found[0, 3], expected[0, 3], atol=slack, err_msg=what)
    assert_allclose(found[1, 3], expected[1, 3], rtol=0.06 if case.has_draws else 3e-3, atol=slack, err_msg=what)


def shifted(twin, shift):
    other = twin.changed(shift=shift * (twin.columns["like"] == "aa"))
    other.text = f"{twin.text} + shift"
    return other


def calibrator(case, twin):
    """A target for `aa` that can be met, and a function from the parameters to the shift that meets it."""
    target = round(0.7 * twin.shares(case.p)[0], 3)

    def shift_at(p, guess=None):
        tastes = twin.tastes(p)
        return optimize.newton(
            lambda shift: shifted(twin, shift).shares(p, tastes)[0] - target, guess or first, tol=1e-12
        )

    first = shift_at(case.p, guess=-0.3)
    return ["--calibrate", f"aa = {target}"], shift_at


def check_calibrated_scenario(case):
    has_surplus = case.features["behaviour"] != "regret" and case.has_log_sum_in_money
    twins = audiences(case.everything)
    option, shift_at = calibrator(case, twins[0])
    name = case.column("cost")
    scenario = ["--change", f"bb: {name} = {name} * 1.2", "--remove", '{alt} == "aa" and d4 == 1']
    has_third = (case.everything.columns["offered"][:, 1:].sum(axis=1) > 0).all()
    scenario = scenario[: 4 if has_third else 2]

    def after(twin):
        columns = twin.columns
        is_closed = (columns["alt"] == "aa") & (columns["d4"] == 1) & has_third
        costs = columns["cost"] * np.where(columns["alt"] == "bb", 1.2, 1)
        return twin.changed(cost=costs, offered=columns["offered"] & ~is_closed)

    def figures(p):
        shift = shift_at(p)
        own = [shifted(twin, shift) for twin in twins]
        return with_difference([twin.scenario(p, after(twin), has_surplus) for twin in own])

    money = ["--cost", name] * has_surplus
    printed = case.json("predict", "run", *AUDIENCE, *option, *scenario, *money, *case.names_products)
    expected = case.expected(figures)
    shares = pd.DataFrame(printed["shares"])
    shares = shares.set_index(["when", "alternative"]).loc[
        [(w, j) for w in ("after", "change") for j in twins[0].labels]
    ]
    agree_in_groups(case, "calibrated shares", in_groups(shares, "share"), expected[..., :-1])
    if has_surplus:
        welfare = pd.DataFrame(printed["welfare"]).set_index("statistic")
        agree_in_groups(case, "surplus", in_groups(welfare.loc["mean"], "estimate"), expected[..., -1:])
        attending = 1 - case.p.get("b_cost.ignored", 0)
        totals = welfare.loc["mean", "estimate"] * [attending * twin.weights.sum() for twin in twins]
        assert_allclose(welfare.loc["total", "estimate"], totals)


def check_calibrated_elasticities(case):
    twins = audiences(case.everything)
    option, shift_at = calibrator(case, twins[0])

    def figures(p):
        shift = shift_at(p)
        return with_difference([shifted(twin, shift).responses(p, "time", "bb")[0] for twin in twins])

    only = ["--variable", case.column("time"), "--alternative", "bb", *case.names_products]
    table = case.table("elasticities", "run", *AUDIENCE, *option, *only)
    rows = table.set_index("alternative").loc[twins[0].labels]
    agree_in_groups(case, "elasticities", in_groups(rows, "elasticity", "elasticity_"), case.expected(figures))


def check_classes(case):
    twin = case.everything

    def shares(p):
        tastes = twin.tastes(p)
        by_class = [tastes._replace(weights=tastes.weights * (tastes.classes == c)[:, None]) for c in (0, 1)]
        return with_difference([one / one.sum() for one in (twin.shares(p, own) for own in (tastes, *by_class))])

    table = pd.DataFrame(case.json("predict", "run", "--by", "class", *case.names_products)["shares"])
    table = table.replace({"class1": "0", "class2": "1"}).set_index("alternative").loc[twin.labels]
    agree_in_groups(case, "shares by class", in_groups(table, "share"), case.expected(shares))


def check_market(case):
    """Everyone in the fit is offered the first situation, by shares and by first choice."""
    twin = case.fitted
    data = case.read("data.csv")
    ids = twin.columns["id"][0, 0], twin.columns["task"][0, 0]
    rows = data[(data["id"] == ids[0]) & (data["task"] == ids[1]) & (data.get("alt", "") != "xx")]
    answers = [name for name in rows if name.partition("_")[0] in ("chosen", "rank", "worst", "n", "take")]
    rows = rows.drop(columns=["id", "task", "w", "keep", *answers, *case.study.personal_columns], errors="ignore")
    with open("market.csv", "w") as file:
        file.write(case.form.spell(rows.to_csv(index=False, lineterminator="\n")))

    people, firsts = np.unique(twin.person, return_index=True)
    market = twin.among(firsts)
    of_products = {name: market.columns[name][[0] * len(people)] for name in ("cost", "time", "comfort", "brand")}
    of_products |= {name: market.columns[name][[0] * len(people)] for name in ("offered", "stated")}
    weights = np.broadcast_to(twin.person_weights[people, None], market.columns["w"].shape)
    market = market.changed(**of_products, w=weights, n=np.full(weights.shape, 1 / weights.shape[1]))
    is_offered = market.columns["offered"][0]
    labels = np.array(twin.labels)[is_offered].tolist()

    def printed(*options):
        shares = case.json("predict", "run", "--market", "market.csv", *options, *case.names_products)["shares"]
        assert {row["alternative"] for row in shares} == set(labels)
        return pd.DataFrame(shares).set_index("alternative").loc[labels]

    found = printed()
    case.agrees("market", found["share"], found["std_error"], case.expected(market.shares)[:, is_offered], 1e-3)
    if case.study.is_rated or case.features["bayes"]:
        return
    tastes = market.scattered_tastes(case.p)
    utility = np.where(is_offered, market.utility(tastes), -np.inf)
    is_best = np.isclose(utility, utility.max(axis=-1, keepdims=True), rtol=0, atol=1e-10)
    chances = np.einsum("rs,rsj->sj", tastes.weights[:, market.person], is_best / is_best.sum(axis=-1, keepdims=True))
    expected = np.average(chances, axis=0, weights=market.weights)[is_offered]
    assert_allclose(printed("--first-choice")["share"], expected, atol=0.01 if case.has_draws else 1e-6)


@np.errstate(invalid="ignore")  # an opt-out has no cost
def check_bundle(case):
    """A programme of a shorter time and another brand, in each group."""
    twins = audiences(case.fitted)
    times = [0.8 * case.form.time_unit, 1.5 * case.form.time_unit]
    brands = [{"brand": level} if "brand" in case.study.attributes else {} for level in BRANDS][1:]
    new, old = ({"time": time} | brand for time, brand in zip(times, brands, strict=True))

    def text(values):
        return ", ".join(f"{case.column(name)} = {value}" for name, value in values.items())

    def mean_value(twin, tastes):
        at = [twin.changed(**{k: np.full(twin.columns[k].shape, v) for k, v in one.items()}) for one in (new, old)]
        _, weights = twin.values_of(tastes, "time")
        values = (at[0].utility(tastes) - at[1].utility(tastes)) / twin.money(tastes)
        return (values[:, twin.is_product & (twin.weights > 0)[:, None]] * weights).sum() / weights.sum()

    def figures(p):
        tastes = case.fitted.attending(case.fitted.tastes(p))
        return with_difference([mean_value(twin, tastes) for twin in twins])

    options = ["--cost", case.column("cost"), "--bundle", f"plan: {text(new)}", "--base", text(old)]
    table = case.table("wtp", "run", *options, *AUDIENCE).query("statistic == 'mean'")
    agree_in_groups(case, "bundle", in_groups(table, "estimate"), case.expected(figures)[..., None])


@np.errstate(invalid="ignore")
def check_own_figures(case):
    """Each person's value of time, and their part-worths of the brands."""
    twin = case.fitted
    options = ["--cost", case.column("cost"), "--part-worths"]
    people = case.table("conditionals", "run", *options)
    if "row" in people:  # wide data without ids
        people["row"] = case.read("data.csv")["task"].to_numpy()[people["row"] - 1]
    people = people.sort_values(people.columns[0])
    rows = np.unique(twin.person)
    posterior, _ = twin.posterior(case.p, twin.tastes(case.p, step=0.25))
    counts = twin.is_product * np.where(twin.person_weights[twin.person] > 0, twin.weights, 1)[:, None]

    def by_person(values, tastes, weights):
        """The posterior mean of values[sets, situations, alternatives], over the cells with these weights."""
        means = (np.where(weights > 0, values, 0) * weights).sum(axis=-1) * tastes.weights[:, twin.person]
        totals = np.bincount(twin.person, weights.sum(axis=-1)) * tastes.weights.sum(axis=0)[: twin.person.max() + 1]
        return np.bincount(twin.person, means.sum(axis=0))[rows] / totals[rows]

    def close(found, expected):
        assert_allclose(found, expected, atol=(0.03 if case.has_draws else 2e-4) * np.abs(expected).max())

    found = people[f"wtp.{case.column('time')}.mean"]
    if case.has_mean:
        tastes = twin.attending(posterior)
        close(found, by_person(twin.slope(tastes, "time") / twin.money(tastes), tastes, counts))
    else:
        assert found.isna().all() and people[f"wtp.{case.column('time')}.median"].notna().all()
    if "brand" in case.study.attributes:
        worths = np.array(
            [by_person(twin.at_level(posterior, "brand", one), posterior, twin.is_product) for one in BRANDS]
        )
        close(people[[f"{case.column('brand')}.{level}" for level in BRANDS]].T, worths - worths.mean(axis=0))
    assert_allclose(people.filter(like="importance.").sum(axis=1), 1)


def check_importance_in_groups(case):
    """Every group has the ranges of the whole design."""
    names = case.study.attributes
    table = case.table("importance", "run", "--by", "d3")
    rows = table.set_index("attribute").loc[list(map(case.column, names))]
    twin = case.fitted
    twins = [twin, *(twin.changed(w=twin.columns["w"] * (twin.columns["d3"] == value)) for value in (0, 1))]
    expected = with_difference([case.centre(functools.partial(one.importance, attributes=names))[0] for one in twins])
    tolerance = 5e-3 if case.has_draws or case.features["continuous"] else 1e-9
    assert_allclose(in_groups(rows, "importance")[0], expected, atol=tolerance)


def check_other_errors(case):
    """They are those that a fit would have given."""
    kind = "bhhh" if case.results["standard_errors"]["type"] == "robust" else "robust"
    names = [name for name, entry in case.results["parameters"].items() if entry["std_error"]]
    if not names:
        return
    found = case.json("derive", "run", *(f"`{name}`" for name in names), "--errors", kind)
    setting = ["--set", f"standard_errors={{type: {kind}}}"]
    again = case.command("estimate", "spec.yaml", *setting, "-o", "again", "--force", "--json", status=None)
    results = json.loads(case.form.unspell(again.out))
    expected = np.array([results["parameters"][name]["std_error"] for name in names], dtype=float)
    if not results["caveats"] or (results["caveats"] == ["boundary"] and not case.has_draws):
        errors = np.array([row["std_error"] for row in found], dtype=float)
        assert_allclose(errors, expected, rtol=0.12 if case.has_draws else 1e-3)  # each has 3% of noise
