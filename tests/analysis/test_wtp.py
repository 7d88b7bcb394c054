"""Willingness to pay, against ratios of marginal utilities that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from priced_survey import by_row, delta_error, estimates, model, quietly, run_of, survey, wide
from scipy import stats

import mxlogit_cli
from mxlogit_cli.analysis.money.costs import is_named_as_price

DATA = survey()
MIXED = survey(spread=0.5)
PEOPLE = DATA.groupby("id").first()
PRICE = {"distribution": "lognormal", "sign": "negative"}
WIDE = {"data": {"person": "id", "choice": "choice"}, "alternatives": list("abc")}


def test_an_income_interaction_enters_the_marginal_utility_of_money():
    run = run_of(model("b_p * price + b_i * price * income + b_t * time", {"weight": "w"}), DATA)

    def mean(p):
        return np.average(-p["b_t"] / (p["b_p"] + p["b_i"] * PEOPLE["income"]), weights=PEOPLE["w"])

    p = estimates(run)
    each = -p["b_t"] / (p["b_p"] + p["b_i"] * PEOPLE["income"])
    for table, name in [(run.wtp(cost="price"), "time"), (run.wtp(price="b_p"), "b_t"), (run.wtp(), "b_t")]:
        assert by_row(table)[name, "mean"] == pytest.approx(mean(p))
        assert by_row(table)[name, "p25"] == pytest.approx(
            np.quantile(each, 0.25, weights=PEOPLE["w"], method="inverted_cdf")
        )
        assert by_row(table, "std_error")[name, "mean"] == pytest.approx(delta_error(run, mean), rel=2e-3)
        assert b"200 people in the fit, with their weights" in table.schema.metadata[b"notes"]


def test_logs_squares_and_an_attribute_in_two_terms():
    run = run_of(model("b_p * log(price) + b_t * time + b_q * time ** 2 + b_f * time * female"), DATA)
    p = estimates(run)
    each = -(p["b_t"] + 2 * p["b_q"] * DATA["time"] + p["b_f"] * DATA["female"]) * DATA["price"] / p["b_p"]
    table = run.wtp(cost="price", by="female", scale=60).to_pandas().query("statistic == 'mean'")
    assert table["group"].tolist() == ["all", "0", "1"]
    assert table["estimate"].tolist() == pytest.approx([60 * each.mean(), *(60 * each.groupby(DATA["female"]).mean())])
    by_coefficient = run.wtp(price="b_p")
    assert by_row(by_coefficient)["b_t", "mean"] == pytest.approx((-p["b_t"] * DATA["price"] / p["b_p"]).mean())
    assert b"--attribute time" in by_coefficient.schema.metadata[b"notes"]


def test_a_continuous_characteristic_is_cut_into_quartiles():
    run = run_of(model("b_p * price / income + b_t * time"), DATA)
    p = estimates(run)
    table = run.wtp(cost="price", by="income").to_pandas().query("statistic == 'mean' and group != 'all'")
    assert len(table) == 4
    for group, value in zip(table["group"], table["estimate"], strict=True):
        incomes = PEOPLE["income"][PEOPLE["income"].between(*map(float, group.split(" to ")))]
        assert 45 <= len(incomes) <= 55 and value == pytest.approx(-p["b_t"] / p["b_p"] * incomes.mean())


def test_costs_by_alternative_in_wide_data():
    utility = {a: f"b_p{a} * price_{a} / 100 + b_t * time_{a}" for a in "abc"}
    run = run_of(model(utility) | WIDE, wide(DATA))
    p = estimates(run)
    found = by_row(run.wtp(cost=["price_a", "price_b", "price_c"]))
    for a in "abc":
        assert found[f"time_{a}", "median"] == pytest.approx(-100 * p["b_t"] / p[f"b_p{a}"])
    pooled = by_row(run.wtp(cost="price_{alt}", attribute="time_{alt}"))["time_{alt}", "mean"]
    assert pooled == pytest.approx(np.mean([-100 * p["b_t"] / p[f"b_p{a}"] for a in "abc"]))
    assert b"give --cost for each" in run.wtp(cost="price_a").schema.metadata[b"notes"]
    with pytest.raises(mxlogit_cli.InputError, match="--cost"):
        run.wtp()


def test_a_scale_for_one_group_cancels():
    run = run_of(model("(1 + b_s * female) * (b_p * price + b_t * time + b_b * brand)"), DATA)
    p = estimates(run)
    assert by_row(run.wtp(price="b_p"))["b_t"].tolist() == pytest.approx([-p["b_t"] / p["b_p"]] * 6)
    assert by_row(run.wtp(cost="price"))["brand.bolt"].tolist() == pytest.approx([-p["b_b.bolt"] / p["b_p"]] * 6)


@pytest.mark.slow
def test_covariates_and_random_tastes_together():
    time = {"distribution": "normal", "mean_depends_on": ["income"]}
    run = run_of(model("b_p * price + b_t * time + b_f * time * female", None, {"b_p": PRICE, "b_t": time}), MIXED)

    def mean(p):
        people = MIXED.groupby("id").first()
        gain = p["b_t.mean"] + p["b_t.mean.income"] * people["income"] + p["b_f"] * people["female"]
        return gain.mean() * np.exp(p["b_p.sigma"] ** 2 / 2 - p["b_p.mu"])

    table = run.wtp(cost="price")
    assert by_row(table)["time", "mean"] == pytest.approx(mean(estimates(run)), rel=2e-3)
    assert by_row(table, "std_error")["time", "mean"] == pytest.approx(delta_error(run, mean), rel=0.02)


def test_each_class_has_its_value_and_error():
    run = run_of(model("b_p * price + b_t * time", mixing={"classes": 2}), MIXED)
    table = quietly(run.wtp, price="b_p")
    for c in ("class1", "class2"):

        def ratio(p, c=c):
            return -p[f"{c}.b_t"] / p[f"{c}.b_p"]

        assert by_row(table)["b_t", f"{c}.mean"] == pytest.approx(ratio(estimates(run)))
        assert by_row(table, "std_error")["b_t", f"{c}.median"] == pytest.approx(delta_error(run, ratio), rel=5e-3)


@pytest.mark.slow
def test_the_mean_is_withheld_where_a_sum_of_terms_can_reach_zero():
    utility = "b_p * price + b_i * price * income + b_t * time"
    for held, has_mean in [(0.1, False), (-0.1, True)]:
        run = run_of(model(utility, None, {"b_p": PRICE}, hold={"b_i": held}), MIXED)
        assert pd.notna(by_row(quietly(run.wtp, cost="price"))["time", "mean"]) == has_mean


@pytest.mark.slow
def test_money_near_zero_or_of_the_wrong_sign_is_warned_of():
    noise = DATA.assign(fee=np.random.default_rng(3).uniform(1, 5, len(DATA)), gift=5 - DATA["price"])
    run = run_of(model("b_f * fee + b_g * gift + b_t * time"), noise)
    with pytest.warns(UserWarning) as caught:
        run.wtp(cost="fee")
    assert any("near 0 for everyone" in str(one.message) for one in caught)
    with pytest.warns(UserWarning, match="wrong sign for everyone"):
        run.wtp(cost="gift")
    wide_normal = run_of(model("b_p * price + b_t * time", None, {"b_p": "normal"}, hold={"b_p.sd": 0.8}), DATA)
    share = stats.norm.cdf(estimates(wide_normal)["b_p.mean"] / 0.8)
    with pytest.warns(UserWarning, match=f"wrong sign for {share:.0%} of people"):
        wide_normal.wtp(cost="price")


@pytest.mark.filterwarnings("error")
def test_a_column_of_negated_prices_is_recognised_and_a_sound_price_gets_no_warning():
    run = run_of(model("b_p * minus + b_t * time"), DATA.assign(minus=-DATA["price"]))
    p = estimates(run)
    table = run.wtp(price="b_p")
    assert by_row(table)["b_t", "mean"] == pytest.approx(p["b_t"] / p["b_p"])
    assert b"taken as minus the cost" in table.schema.metadata[b"notes"]


def test_prices_that_are_numbers_in_the_utilities_or_a_product_of_columns():
    run = run_of(model({"a": "b_p * 1 + b_t * time", "b": "b_p * 2 + b_t * time", "c": "b_p * 4 + b_t * time"}), DATA)
    p = estimates(run)
    assert by_row(quietly(run.wtp, price="b_p"))["b_t", "mean"] == pytest.approx(-p["b_t"] / p["b_p"])
    trips = DATA.assign(km=DATA["time"] + 1, rate=DATA["price"] / (DATA["time"] + 1))
    run = run_of(model("b_p * total + b_t * time", variables={"total": "km * rate"}), trips)
    p = estimates(run)
    assert by_row(run.wtp(price="b_p"))["b_t", "mean"] == pytest.approx(-p["b_t"] / p["b_p"])
    assert by_row(run.wtp(cost="total"))["time", "mean"] == pytest.approx(-p["b_t"] / p["b_p"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "utility",
    [
        "b_welfare * x + b_t * time",
        "b_price_rating * x + b_t * time",
        "b_low_cost * flag + b_t * time",
        "b_s * (b_x * x + b_t * time)",
        "b_x * (1 + b_f * female) * x",
        "b_fuel_cost * x + b_parking_cost * time",
    ],
)
def test_no_price_is_guessed_where_there_is_none_or_several(utility):
    data = DATA.assign(x=DATA["price"], flag=(DATA["price"] < 2) * 1).drop(columns="price")
    run = run_of(model(utility, hold={"b_t": -1} if "b_s" in utility else {}), data)
    with pytest.raises(mxlogit_cli.InputError, match="name the column of costs with --cost"):
        run.wtp()


def test_the_scale_is_guessed_before_a_cost_that_it_multiplies():
    run = run_of(model("b_s * (b_running_cost * time - x)"), DATA.rename(columns={"price": "x"}))
    assert by_row(run.wtp())["b_running_cost", "mean"] == pytest.approx(estimates(run)["b_running_cost"])


def test_names_of_prices():
    prices = ["b_cost", "BETA_PRICE", "bprice", "travelCost", "cost_car", "price_{alt}", "fare2", "cost_per_km"]
    assert all(is_named_as_price(name, ["car"]) for name in prices)
    assert not any(is_named_as_price(name, ["car"]) for name in ["costume", "welfare", "price_x_income", "car", "b"])


def test_a_square_root_at_zero_is_left_out_with_a_note():
    data = DATA.assign(time=DATA["time"].where(DATA["time"] > 0.3, 0))
    run = run_of(model("b_p * price + b_t * sqrt(time)"), data)
    p = estimates(run)
    positive = data[data["time"] > 0]
    each = -p["b_t"] / (2 * np.sqrt(positive["time"])) / p["b_p"]
    table = run.wtp(cost="price")
    assert by_row(table)["time", "mean"] == pytest.approx(each.groupby(positive["id"]).mean().mean())
    assert b"infinite on" in table.schema.metadata[b"notes"]


@pytest.mark.slow
def test_bad_requests_say_what_to_try(mxlogit):
    spec = model("b_p * price + b_i * price * income + b_b * brand")
    quietly(mxlogit_cli.estimate, spec, DATA, out="run")
    for arguments, message in [
        (["--cost", "prise"], "Did you mean `price`"),
        (["--cost", "brand"], "are not different numbers"),
        (["--cost", "price", "--price", "b_p"], "not both"),
        (["--cost", "price", "--attribute", "income"], "Pass it to --by"),
        (["--cost", "price", "--by", "incme"], "Did you mean `income`"),
        (["--cost", "price", "--by", "a +"], "--by a +"),
        (["--scale", "0"], "--scale"),
        (["--method", "krinsky-robb", "--replications", "3"], "from 20"),
    ]:
        assert message in mxlogit("wtp", "run", *arguments, status=2).err
    assert ": by group" in mxlogit("wtp", "run", "--cost", "price", "--by", "brand").out
