"""Every command, on random specs, against the slow twin. `make test-specs` runs hundreds of seeds.

The tolerances say how exact each figure is. Without draws, only finite differences limit them.
"""

import functools
import os

import numpy as np
import pytest
import random_specs
from jobs import cut_into, stand_in_for_dask
from numpy.testing import assert_allclose
from random_specs import segments
from random_specs.case import Case
from random_specs.twin import PERCENTILES, quantiles
from scipy import stats

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_krinsky_robb_draws")]

# Between them, these lists have every feature, and every pair of a kernel and a mixing, that the first two dozen have.
SEEDS = [seed for seed in range(24) if seed not in (2, 4, 6, 7, 10, 12, 14, 18, 21)]
BAYESIAN_SEEDS = [3, 4]  # a dual response with a curve and a holdout; and correlated tastes in money space
BEHAVIOUR_SEEDS = [0, 1, 3, 10]  # one of each behaviour; the last has no draws, and so tries `power`
if asked := os.environ.get("MXLOGIT_TEST_SEEDS"):
    SEEDS = range(*map(int, asked.split(":")))
    BAYESIAN_SEEDS = SEEDS[::4]
    BEHAVIOUR_SEEDS = SEEDS[: len(SEEDS) // 3]


@pytest.fixture
def few_krinsky_robb_draws(monkeypatch):
    monkeypatch.setattr("mxlogit_cli.analysis.common._USUAL_REPLICATIONS", 20)


def by_cell(case, table):
    """[situations, alternatives], from a table of probabilities."""
    if case.form.layout == "wide" or case.study.is_rated:
        rows = case.read("data.csv")[["id", "task"]].iloc[table["row"] - 1]
        table = table.assign(task=rows["task"].to_numpy(), alt=table["alternative"])
    ids = ["id", "task"] if case.features["panel"] else ["task"]
    return table.pivot(index=ids, columns="alt", values="probability")[case.study.labels].fillna(0).to_numpy()


def shares_in(printed, labels, when=None):
    rows = {row["alternative"]: row for row in printed["shares"] if row.get("when") == when}
    assert set(rows) == set(labels)
    return [[rows[label][key] for label in labels] for key in ("share", "std_error")]


def check_shares(case):
    twin = case.everything
    printed = case.json("predict", "run", *case.names_products, "-o", "table.csv")
    case.agrees("shares", *shares_in(printed, twin.labels), case.expected(twin.shares), simulated=1e-3)
    assert_allclose(
        by_cell(case, case.read("table.csv")), case.centre(twin.probabilities), atol=0.01 if case.has_draws else 1e-9
    )


def check_conditional_shares(case):
    twin = case.everything

    def shares(p):
        if not case.features["bayes"]:
            return twin.shares(p, case.fitted.posterior(p, twin.tastes(p))[0])
        # Those who were in the fit have their own tastes in this draw, and any others the population's.
        tastes = twin.tastes(p)
        own = case.draws("people_draws").query(f"chain == {p['chain']}")
        rows = case.read("run/people.csv")["id"].to_numpy()[own["person_number"]] - 1
        values = {name: values.copy() for name, values in tastes.values.items()}
        for name in twin.random:
            values[name][:, rows] = own[name]
        return twin.shares(p, tastes._replace(values=values))

    printed = case.json("predict", "run", "--conditional", *case.names_products)
    case.agrees("conditional shares", *shares_in(printed, twin.labels), case.expected(shares), simulated=1e-3)


def scenarios_of(case):
    """The options of each, and its twin. The first changes only costs."""
    twin = case.everything
    cost, time = (twin.columns[name] for name in ("cost", "time"))
    is_first, is_second = (twin.columns["alt"] == label for label in ("aa", "bb"))
    name, rise = case.column("cost"), 0.7 * case.form.cost_unit
    dearer = twin.changed(cost=np.where(is_first, cost + rise, cost * 1.2))
    yield ["--change", f"{name} = {name} * 1.2", "--change", f"aa: {name} = {name} + {rise}"], dearer

    name = case.column("time")
    options = ["--change", f"bb: {name} = {name} * 0.5"]
    after = twin.changed(time=np.where(is_second, time * 0.5, time))
    if case.study.seed % 2 and len(twin.labels) > 2:
        options += ["--remove", "aa"]
        after = after.changed(offered=twin.columns["offered"] & ~is_first)
    elif case.features["kernel"] != "probit":
        options += ["--add", f"new like aa: {name} = {name} * 1.5"]
        after = after.with_copy("new", "aa")
        after.columns["time"][:, -1] *= 1.5
    yield options, after


def check_scenarios(case):
    twin = case.everything
    for number, (options, after) in enumerate(scenarios_of(case)):
        printed = case.json("predict", "run", *options, "--cost", case.column("cost"), *case.names_products)
        has_log_sum = case.has_log_sum_in_money
        expected = case.expected(functools.partial(twin.scenario, after=after, with_surplus=has_log_sum))
        found = np.hstack([shares_in(printed, after.labels, when) for when in ("after", "change")])
        case.agrees(f"shares under {options}", *found, expected[:, :-1], simulated=1e-3)
        if not has_log_sum and number > 0:
            assert printed["surplus"] is None and any("surplus is not given" in text for text in printed["warnings"])
            continue
        surplus = expected[:, -1] if has_log_sum else case.expected(functools.partial(twin.area_surplus, after=after))
        case.agrees(f"surplus of {options}", printed["surplus"]["estimate"], printed["surplus"]["std_error"], surplus)


def check_scenario_of_ratings(case):
    twin = case.everything
    after = twin.changed(cost=twin.columns["cost"] * 1.2, time=twin.columns["time"] * 0.5)
    printed = case.json("predict", "run", "--change", "cost = cost * 1.2", "--change", "time = time * 0.5")
    expected = case.expected(functools.partial(twin.scenario, after=after, with_surplus=False))
    found = np.hstack([shares_in(printed, twin.labels, when) for when in ("after", "change")])
    case.agrees("shares of the levels", *found, expected[:, :-1], simulated=1e-3)
    assert printed["surplus"] is None


def check_demand_curve(case):
    twin = case.everything
    whose = "" if case.study.is_rated else "bb: "
    prices = [2 * case.form.cost_unit, 3 * case.form.cost_unit][case.has_draws :]
    over = f"{whose}{case.column('cost')} = {', '.join(map(str, prices))}"
    curve = case.table("predict", "run", "--over", over, *case.names_products).query("alternative == 'bb'")
    costs = [np.where((twin.columns["alt"] == "bb") | (not whose), price, twin.columns["cost"]) for price in prices]
    expected = [case.centre(twin.changed(cost=cost).shares)[1] for cost in costs]
    assert_allclose(curve["share"], expected, atol=1e-3 if case.has_draws else 1e-9)


def check_elasticities(case):
    twin = case.everything
    name = ["cost", "time"][case.study.seed % 2]
    has_income = "income" in f"{case.study.inside} {case.study.outside} {case.study.keys}"
    whose = None if case.study.is_rated else "bb"
    only = ["--variable", case.column(name), *["--alternative", "bb"] * bool(whose)]
    only += ["--variable", "income"] * has_income
    only += ["--alternative", "none"] * case.features["opt_out"]
    table = case.table("elasticities", "run", *case.names_products, *only * case.has_draws)  # to save time
    is_own = (table["variable"] == case.column(name, "bb")) & (table["changed"] == (whose or "all"))
    changes = [(name, whose, table[is_own])]
    if has_income:
        changes.append(("income", None, table[table["variable"] == "income"]))
    for name, label, rows in changes:
        rows = rows.set_index("alternative").loc[twin.labels]
        expected = case.expected(functools.partial(twin.responses, column=name, label=label))
        for k, measure in enumerate(("elasticity", "marginal_effect")):
            case.agrees(f"{measure} of {name}", rows[measure], rows[f"{measure}_std_error"], expected[:, k])


def check_percentiles(case, rows, values_at, with_their_errors):
    """A percentile lies between the twin's at two levels close by."""
    levels = np.array(list(PERCENTILES.values()))
    found = rows.loc[list(PERCENTILES)]
    values, weights = values_at(case.p)
    slack = 0.006 if case.fitted.random and case.has_draws else 1e-7
    low, high = case.centre(lambda p: quantiles(*values_at(p), np.append(levels - slack, levels + slack))).reshape(
        2, -1
    )
    rounding = 1e-4 * np.abs(found["estimate"]).max()
    assert (low - rounding <= found["estimate"]).all() and (found["estimate"] <= high + rounding).all(), (
        found,
        low,
        high,
    )
    if with_their_errors:
        # An error is that of the mean over a band of people, unless many people have the very value of the median.
        (median,) = quantiles(values, weights, [0.5 + 1e-7])
        is_common = weights[np.isclose(values, median, rtol=1e-7, atol=0)].sum() > 0.02
        width = 1e-9 if is_common or (case.replicates and not case.has_draws) else 0.1
        step = None if case.has_mean else 0.1  # a draw whose value of money crosses 0 leaps to the other end
        _, error = case.expected(lambda p: quantiles(*values_at(p), [0.5], width), long_step=step)
        assert_allclose(found["std_error"]["median"], error, rtol=0.06 if case.has_draws else 3e-3)


def check_wtp(case):
    twin = case.fitted
    has_groups = not case.has_draws or case.study.seed % 3 == 0
    table = case.table("wtp", "run", "--cost", case.column("cost"), *["--by", "d3"] * has_groups)
    table["group"] = table["group"].astype(str) if has_groups else "all"
    brand = case.column("brand")
    targets = {case.column(name): (name, None) for name in ("time", "comfort") if name in case.study.attributes}
    if "brand" in case.study.attributes:
        others = [level for level in random_specs.BRANDS if level != case.form.base]
        targets |= {f"{brand}.{level}": ("brand", (level, case.form.base)) for level in others}
    assert {name for name in table["attribute"] if not name.startswith(("out", "alt."))} == set(targets)

    for number, (row_name, (name, levels)) in enumerate(targets.items()):
        group = "1" if has_groups and number % 2 else "all"
        within = (twin.columns["d3"] == 1) | (group == "all")
        rows = table[(table["attribute"] == row_name) & (table["group"] == group)].set_index("statistic")

        def means(p, name=name, levels=levels, within=within):
            tastes = twin.attending(twin.tastes(p))
            values, weights = twin.values_of(tastes, name, levels, within)
            classes = [tastes.classes >= 0, *([tastes.classes == 1] if "class2.mean" in rows.index else [])]  # noqa: B023
            return np.array([np.average(values[own], weights=weights[own]) for own in classes])

        def scattered(p, name=name, levels=levels, within=within):
            return twin.values_of(twin.scattered_tastes(p), name, levels, within)

        of_means = rows.loc[[statistic for statistic in ("mean", "class2.mean") if statistic in rows.index]]
        if case.has_mean:
            case.agrees(f"mean of {row_name}", of_means["estimate"], of_means["std_error"], case.expected(means))
        else:
            assert of_means["estimate"].isna().all()
        check_percentiles(case, rows, scattered, with_their_errors=number == 0)


def check_wtp_by_coefficient(case):
    """Where one coefficient is the marginal utility of time, it has the value of time, and by either method."""
    options = ["--price", "b_cost", "--coefficient", "b_time", "--method", "krinsky-robb", "--replications", "20"]
    by_coefficient = case.table("wtp", "run", *options)
    if case.features["time"] == "linear" and case.features["cost"] != "log" and "green" not in case.study.inside:
        by_attribute = case.table("wtp", "run", "--cost", case.column("cost"), "--attribute", case.column("time"))
        assert_allclose(by_coefficient["estimate"], by_attribute["estimate"], rtol=5e-3 if case.has_draws else 1e-9)


def check_importance(case):
    names = case.study.attributes
    table = case.table("importance", "run").set_index("attribute")
    assert set(table.index) == set(map(case.column, names))
    rows = table.loc[list(map(case.column, names))]
    expected, errors = case.expected(lambda p: case.fitted.importance(p, names))
    tolerance = 3e-3 if case.has_draws or case.features["continuous"] else 1e-9
    assert_allclose(rows[["importance", "sd"]].T, expected[:2], atol=tolerance)
    assert_allclose(rows["range"], expected[2], rtol=10 * tolerance)
    assert_allclose(rows["std_error"], errors[0], rtol=0.04 if case.has_draws else 5e-3, atol=1e-5)


def check_tastes(case):
    twin = case.fitted
    people = case.table("conditionals", "run").sort_values("id")
    rows = people["id"].to_numpy() - 1
    assert rows.tolist() == np.unique(twin.person).tolist()
    posterior, log_likelihoods = twin.posterior(case.p, twin.tastes(case.p, step=0.25))
    # A probit's draws may stop at their cap, anywhere short of the error that gets a warning.
    noise = 0.1 if case.features["kernel"] == "probit" else 0.05
    assert_allclose(people["log_likelihood"], log_likelihoods[rows], atol=noise if case.has_draws else 1e-8)
    if "class2" in people:
        assert_allclose(people["class2"], posterior.weights[posterior.classes == 1].sum(axis=0)[rows], atol=0.01)
    for name, implied in case.results["implied"].items():
        found = people[[f"{name}.mean", f"{name}.sd"]].to_numpy().T
        means, spreads = (moment[rows] for moment in twin.moments(posterior, name))
        allowed = (noise * spreads + 2e-3 * implied["sd"]) * case.has_draws + 1e-7 * (np.abs(means) + implied["sd"])
        assert (np.abs(found - [means, spreads]) <= allowed).all(axis=None), name

        expected, errors = case.expected(functools.partial(twin.population_moments, name=name))
        assert_allclose([implied["mean"], implied["sd"]], expected, atol=2e-3 * np.abs(expected).max())
        has_twin = case.replicates or case.results["standard_errors"]["type"] != "bootstrap"
        if has_twin and not case.results["caveats"] and implied["mean_std_error"] and implied["sd_std_error"]:
            assert_allclose([implied["mean_std_error"], implied["sd_std_error"]], errors, rtol=0.01)


def check_implied_moments(case):
    """Over a posterior. A moment that is a parameter has all the draws, and any other those that the analyses take."""
    for name, implied in case.results["implied"].items():
        expected, errors = case.expected(functools.partial(case.fitted.population_moments, name=name))
        for part, value, error in zip(("mean", "sd"), expected, errors, strict=True):
            found = [implied[part], implied[f"{part}_std_error"]]
            if not np.isclose(abs(found[0]), abs(case.p.get(f"{name}.{part}", np.nan)), rtol=1e-9, atol=0):
                assert_allclose(found, [value, error], rtol=0.01, atol=2e-3 * np.abs(expected).max())


def check_functions(case):
    """`derive` and `test`, on the first two parameters that have errors."""
    first, second = [name for name, entry in case.results["parameters"].items() if entry["std_error"]][:2]
    (derived,) = case.json("derive", "run", f"product = `{first}` * `{second}`")
    value, error = case.expected(lambda p: p[first] * p[second])
    assert derived["estimate"] == pytest.approx(value)
    if case.replicates or case.results["standard_errors"]["type"] != "bootstrap":
        assert derived["std_error"] == pytest.approx(error, rel=1e-3)
    gap, error = case.expected(lambda p: p[first] - 2 * p[second])
    tested = case.json("test", "run", f"`{first}` = 2 * `{second}`")
    assert tested["p_value"] == pytest.approx(stats.chi2.sf((gap / error) ** 2, 1), rel=0.01, abs=1e-6)


def check_surveys(case):
    """`describe` and `quality` count the people, and `power` gives the information of the twin's probabilities."""
    twin = case.fitted
    people = len(np.unique(twin.person))
    figures = case.table("describe", "run").query("table == 'flow' and name == 'analysed'")
    assert figures["value"].tolist() == [people, len(twin.person)]
    if case.features["answer"] == "count":
        return
    checked = case.table("quality", "spec.yaml").dropna(subset="situations")
    assert checked["situations"].sum() == len(case.everything.person)
    if case.has_tastes or case.has_draws or case.features["answer"] not in ("choice", "rating"):
        return
    judged = case.json("power", "run", "--people", people if case.features["panel"] else 1)
    errors = {row["parameter"]: row["std_error"] for row in judged["parameters"]}
    if case.results["caveats"] or set(errors) != set(case.p):  # the twin moves each parameter alone, and both ways
        return
    steps = {name: 1e-4 * case.results["parameters"][name]["std_error"] for name in errors}
    moved = [
        [twin.probabilities(case.p | {name: case.p[name] + side * step}) for side in (1, -1)]
        for name, step in steps.items()
    ]
    is_offered = twin.columns["offered"]
    slopes = np.array(
        [(up - down)[is_offered] / (2 * step) for (up, down), step in zip(moved, steps.values(), strict=True)]
    )
    information = slopes / twin.probabilities(case.p)[is_offered] @ slopes.T
    assert_allclose(list(errors.values()), np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-4)


def check_other_commands(case):
    case.command("simulate", "run", "-o", "simulated.csv")
    case.command("check", "spec.yaml", "--data", "simulated.csv", *["--set", "data.join="] * case.form.joined)
    case.command("compare", "run", "run")
    has_values = not case.has_draws and case.features["behaviour"] != "regret"
    case.command("report", "run", *["--cost", case.column("cost")] * has_values, "--format", "markdown")
    if asked or not case.has_draws:  # the fit is made again in shards, on workers
        with pytest.MonkeyPatch.context() as patch:
            cut_into(patch, 2)
            stand_in_for_dask(patch)
            noise = ["--estimate-tolerance", 0.5, "--std-error-tolerance", 0.2, "--log-likelihood-tolerance", 0.5]
            assert "is reproduced" in case.command("verify", "run", "--workers", 2, *noise * case.has_draws).out


def checks_of_segments(case):
    """Those that suit the study. To save time, each of the usual seeds that has draws takes just one of them."""
    features = case.features
    is_choice = not case.study.is_rated
    has_values = features["behaviour"] != "regret"
    has_people = features["panel"] or features["answer"] != "count"
    suits = {
        segments.check_calibrated_scenario: is_choice,
        segments.check_calibrated_elasticities: is_choice,
        segments.check_market: True,
        segments.check_importance_in_groups: has_values,
        segments.check_bundle: has_values and case.has_mean,
        segments.check_own_figures: has_values and has_people and not features["bayes"],
        segments.check_other_errors: features["mixing"] != "grid" and not features["bayes"],
        segments.check_classes: "classes" in case.study.keys.get("mixing", {}),
    }
    checks = [check for check, is_suited in suits.items() if is_suited]
    return [checks[case.study.seed % len(checks)]] if case.has_draws and not asked else checks


def run_checks(case, checks):
    for check in [*checks, *checks_of_segments(case)]:
        try:
            check(case)
        except AssertionError:  # the twin's own rule is coarse, to save time
            case.everything.fineness = case.fitted.fineness = 3
            check(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_command_agrees_with_the_twin(seed, mxlogit, monkeypatch):
    monkeypatch.setenv("MXLOGIT_CHECK_BOUNDS", "1")  # so that a kernel that reaches outside an array fails the test
    case = Case(seed, mxlogit)
    checks = [check_shares, check_scenario_of_ratings if case.study.is_rated else check_scenarios]
    checks += [check_demand_curve, check_elasticities, check_wtp, check_importance]
    checks += [check_conditional_shares, check_tastes] * case.has_tastes
    checks += [check_functions] * bool(case.covariance.to_numpy().any())
    is_straight = case.features["time"] != "boxcox" and case.features["scale"] != "curved"
    run_checks(case, [*checks, *[check_wtp_by_coefficient] * is_straight, check_surveys, check_other_commands])


@pytest.mark.parametrize("seed", BAYESIAN_SEEDS)
def test_every_command_agrees_with_the_twin_over_a_posterior(seed, mxlogit, monkeypatch):
    monkeypatch.setenv("MXLOGIT_CHECK_BOUNDS", "1")
    monkeypatch.setattr("mxlogit_cli.sampling.chains._WINDOWS", (10, 20, 10))
    monkeypatch.setattr("mxlogit_cli.inference.replicates.USUAL_DRAWS", 16)
    case = Case(seed, mxlogit, is_bayesian=True)
    checks = [check_shares, check_scenarios, check_demand_curve, check_elasticities, check_wtp, check_importance]
    checks += [check_conditional_shares, check_implied_moments] * case.has_tastes
    run_checks(case, [*checks, check_surveys, check_other_commands])


def check_scenarios_of_regret(case):
    for options, after in scenarios_of(case):
        printed = case.json("predict", "run", *options, *case.names_products)
        expected = case.expected(functools.partial(case.everything.scenario, after=after, with_surplus=False))
        found = np.hstack([shares_in(printed, after.labels, when) for when in ("after", "change")])
        case.agrees(f"shares under {options}", *found, expected[:, :-1], simulated=1e-3)
        assert printed["surplus"] is None
    in_money = ["predict", "run", *options, "--cost", case.column("cost"), *case.names_products]
    for command in (["wtp", "run"], ["importance", "run"], in_money):
        assert "set beside" in " ".join(case.command(*command, status=2).err.split())


def check_ignoring(case):
    twin = case.fitted
    people = case.table("conditionals", "run").sort_values("id")
    posterior, _ = twin.posterior(case.p, twin.tastes(case.p))
    for name in case.study.keys["mixing"]["ignorable"]:
        values = next(values for own, values in posterior.values.items() if own.partition(".")[0] == name)
        expected = ((values == 0) * posterior.weights).sum(axis=0)[people["id"] - 1]
        if "censored" not in str(case.study.keys["coefficients"][name]):  # which is also 0 for some who attend
            assert_allclose(people[f"{name}.ignored"], expected, atol=0.01 if case.has_draws else 1e-8)


@pytest.mark.parametrize("number", BEHAVIOUR_SEEDS)
def test_every_command_agrees_with_the_twin_under_richer_behaviour(number, mxlogit, monkeypatch):
    monkeypatch.setenv("MXLOGIT_CHECK_BOUNDS", "1")
    case = Case(random_specs.FIRST_SEED_OF_BEHAVIOUR + number, mxlogit)
    checks = [check_shares, check_demand_curve, check_elasticities, check_surveys]
    checks += [check_conditional_shares, check_tastes] * case.has_tastes
    checks += [check_ignoring] * (case.features["behaviour"] == "ignorable")
    if case.features["behaviour"] == "regret":
        checks.append(check_scenarios_of_regret)
    else:
        checks += [check_scenario_of_ratings if case.study.is_rated else check_scenarios, check_wtp, check_importance]
    run_checks(case, [*checks, check_other_commands])
