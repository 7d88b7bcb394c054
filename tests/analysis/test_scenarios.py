"""Consumer surplus, new products, demand curves, and predictions for small designs."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import reference
from priced_survey import delta_error, estimates, logit, model, quietly, run_of, survey, wide
from scipy import integrate, special

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = survey(spread=0.5)
PLAIN = "b_p * price + b_t * time"
PRICE = {"distribution": "lognormal", "sign": "negative"}
NESTED = {"type": "nested", "nests": {"n": ["a", "b"]}}
WIDE = {"data": {"person": "id", "choice": "choice"}, "alternatives": list("abc")}
UNLABELLED = {"alternative": None}


@pytest.mark.parametrize(
    "spec",
    [
        model("-b_p * price + b_t * time"),
        model("b_p * price + b_i * price * income + b_t * time"),
        model("b_p * (b_t * time - price)", None, {"b_p": "lognormal"}),
        model(PLAIN, None, {"b_p": "normal"}),
        model(PLAIN, None, {"b_p": {"distribution": "censored_normal", "sign": "negative"}}),
        model("b_p * log(price) + b_t * time"),
        model({a: f"b_p{a} * price + b_t * time" for a in "abc"}),
        model(PLAIN, mixing={"classes": 2}),
        model(PLAIN, kernel=NESTED),
        model(PLAIN, kernel={"type": "probit", "covariance": "independent"}),
        model(PLAIN, UNLABELLED),
    ],
    ids=[
        "negated",
        "interaction",
        "wtp-space",
        "normal",
        "censored",
        "log",
        "by-alternative",
        "classes",
        "nested",
        "probit",
        "unlabelled",
    ],
)
def test_raising_every_price_by_one_costs_exactly_one(spec):
    surplus = quietly(run_of(spec, DATA).surplus, change="price = price + 1", cost="price")
    assert [surplus["estimate"], surplus["std_error"]] == pytest.approx([-1, 0], abs=1e-6)


@pytest.mark.quick
def test_the_log_sum_is_divided_by_each_persons_signed_marginal_utility():
    run = run_of(model("b_p * price + b_i * price * income + b_t * time", hold={"b_p": -1.305, "b_i": 0.6}), DATA)

    def mean(p):
        slope = p["b_p"] + p["b_i"] * DATA["income"]
        utility = slope * DATA["price"] + p["b_t"] * DATA["time"]
        return ((logit(DATA, utility.where(DATA["alt"] != "a", -np.inf))[1] - logit(DATA, utility)[1]) / -slope).mean()

    with pytest.warns(UserWarning) as caught:
        surplus = run.surplus(remove="a", price="b_p")
    assert any("wrong sign" in str(one.message) for one in caught)
    assert surplus["estimate"] == pytest.approx(mean(estimates(run)))


def test_the_area_beside_the_demand_curve_where_money_has_no_one_value():
    run = run_of(model("b_p * log(cost) + b_t * time", variables={"cost": "price / 10"}), DATA)
    own = DATA["alt"] == "a"

    def area(p):
        def share(rise):
            return logit(DATA, p["b_p"] * np.log(DATA["price"] + rise * own) + p["b_t"] * DATA["time"])[0][own].mean()

        return -integrate.quad(share, 0, 6)[0]

    for change in ("a: price = price + 6", "a: cost = cost + 0.6"):
        with pytest.warns(UserWarning, match="far outside the range"):
            surplus = run.surplus(change=change, cost="price")
        assert surplus["estimate"] == pytest.approx(area(estimates(run)), rel=1e-4)
        assert surplus["std_error"] == pytest.approx(delta_error(run, area), rel=0.02)
    for scenario in ({"remove": "a"}, {"change": ["a: price = 2", "a: time = 1"]}):
        with pytest.raises(mxlogit_cli.InputError, match="differs between the alternatives"):
            run.surplus(**scenario, cost="price")


@pytest.mark.parametrize(
    ("spec", "data"),
    [
        (model(PLAIN + ' + b_i * income * (alt == "a")'), DATA),
        (model(PLAIN + " + b_i * income * price"), DATA),
        (model(PLAIN, mixing={"classes": 2, "membership": ["income"]}), DATA),
        (model({a: f"b_p * price_{a}" + f" + b_{a} * income" * (a != "c") for a in "abc"}) | WIDE, wide(DATA)),
        (model({a: f"b_p * price_{a}" + " + b_i * income" * (a == "c") for a in "abc"}) | WIDE, wide(DATA)),
    ],
)
def test_a_change_in_the_person_has_no_identified_surplus(spec, data, mxlogit):
    quietly(mxlogit_cli.estimate, spec, data, out="run")
    for money in (["--price", "b_p"], []):
        done = mxlogit("predict", "run", "--change", "income = income + 1", *money, "--json")
        assert json.loads(done.out)["surplus"] is None and "not identified" in done.err


def test_a_changed_category_moves_class_membership():
    spec = model(PLAIN, mixing={"classes": 2, "membership": ["sex"]})
    data = DATA.assign(sex=np.where(DATA["female"], "f", "m"))
    run = run_of(spec | {"categories": {"sex": "m"}}, data)
    changed = run.predict(change="sex = F")["probability"]
    np.testing.assert_allclose(changed, run.predict(data.assign(sex="f"))["probability"])
    with pytest.raises(mxlogit_cli.InputError, match="not one of its levels"):
        run.predict(change='sex = "x"')


def test_a_new_product_from_its_attributes_or_like_another():
    data = DATA.copy()
    data.loc[data["alt"] == "a", ["price", "time", "brand"]] = [0, 0, "acme"]  # an opt-out, on the first row
    run = run_of(model(PLAIN + ' + b_b * brand + b_n * (alt == "a")'), data)
    p = estimates(run)
    utility = p["b_p"] * data["price"] + p["b_t"] * data["time"] + p["b_n"] * (data["alt"] == "a")
    utility += data["brand"].map({"acme": 0, "bolt": p["b_b.bolt"], "core": p["b_b.core"]})
    log_sums = logit(data, utility)[1][data["alt"] == "b"]
    for product, new in [
        ("new: price = 2, time = min(1, 5), brand = Bolt", 2 * p["b_p"] + p["b_t"] + p["b_b.bolt"]),
        ("new like b: price = price - 1", utility[data["alt"] == "b"] - p["b_p"]),
    ]:
        shares = run.shares(add=product).to_pandas().set_index(["when", "alternative"])["share"]
        assert shares["before", "new"] == 0
        assert shares["after", "new"] == pytest.approx(special.expit(new - log_sums).mean())
        gain = (np.logaddexp(new, log_sums) - log_sums).mean() / -p["b_p"]
        assert run.surplus(add=product, cost="price")["estimate"] == pytest.approx(gain)
    with pytest.raises(mxlogit_cli.InputError, match="no value of its own for `time`, `brand`"):
        run.predict(add="new: price = 2")


def test_a_new_product_joins_the_nest_of_the_one_that_it_is_like():
    run = run_of(model("b_p * price_{alt} + b_t * time_{alt}", kernel=NESTED) | WIDE, wide(DATA))
    p = estimates(run)
    v = {a: p["b_p"] * wide(DATA)[f"price_{a}"] + p["b_t"] * wide(DATA)[f"time_{a}"] for a in "abc"}
    within = special.softmax(np.array([v["a"], v["b"], v["b"] - p["b_p"]]) / p["n.lambda"], axis=0)
    nest = special.expit(v["a"] - p["n.lambda"] * np.log(within[0]) - v["c"])
    table = run.predict(add="d like b: price_{alt} = price_{alt} - 1").to_pandas()
    np.testing.assert_allclose(table.query("alternative == 'd'")["probability"], nest * within[2])
    replaced = run.predict(add="d like b", remove="b").to_pandas().set_index("alternative")
    np.testing.assert_allclose(replaced["probability"]["d"], replaced["probability_before"]["b"])


def test_a_demand_curve_is_its_scenarios_with_their_intervals(mxlogit):
    run = quietly(mxlogit_cli.estimate, model(PLAIN, None, {"b_p": PRICE}), DATA, out="run")
    printed = mxlogit(
        "predict",
        "run",
        "--add",
        "d like a",
        "--over",
        "d: price = 1..2 by 0.5",
        "--cost",
        "price",
        "--json",
        "-o",
        "curve.csv",
    )
    curve = pd.read_csv("curve.csv").query("alternative == 'd'")
    assert curve["value"].tolist() == [1, 1.5, 2] and curve["share"].is_monotonic_decreasing
    alone = run.shares(add="d like a: price = 1.5").to_pandas().query("when == 'after' and alternative == 'd'")
    columns = ["share", "std_error", "ci_low", "ci_high"]
    np.testing.assert_allclose(curve[columns].iloc[1], alone[columns].iloc[0])
    surplus = run.surplus(add="d like a: price = 1.5", cost="price")
    assert json.loads(printed.out)["surpluses"][1]["estimate"] == pytest.approx(surplus["estimate"])
    assert run.shares(over="a: price = price * 0.9, price")["value"].to_pylist()[::3] == ["price * 0.9", "price"]


@pytest.mark.quick
def test_a_market_of_unlabelled_products_keeps_its_names_and_columns(mxlogit):
    p = estimates(quietly(mxlogit_cli.estimate, model(PLAIN, UNLABELLED), DATA, out="run"))
    market = pd.DataFrame({"product": ["Zed", "Our own", "Alpha"], "price": [1, 2, 3], "time": 1, "sku": [7, 8, 9]})
    market.to_csv("market.csv", index=False)
    printed = mxlogit("predict", "run", "--data", "market.csv", "--json", "-o", "out.csv").out
    expected = dict(zip(market["product"], special.softmax(p["b_p"] * market["price"]), strict=True))
    assert {row["alternative"]: row["share"] for row in json.loads(printed)["shares"]} == pytest.approx(expected)
    table = pd.read_csv("out.csv")
    assert table[market.columns].equals(market) and table["alternative"].tolist() == [1, 2, 3]
    assert table["probability"].tolist() == pytest.approx(list(expected.values()))

    scenario = ["--change", "Our own: price = 1", "--add", "New like Zed", "--remove", "Alpha"]
    mxlogit("predict", "run", "--data", "market.csv", *scenario, "-o", "out.csv")
    table = pd.read_csv("out.csv").set_index("product")
    assert table["probability"].to_dict() == pytest.approx({"Zed": 1 / 3, "Our own": 1 / 3, "Alpha": 0, "New": 1 / 3})
    assert "price" not in table and pd.isna(table["sku"]["New"])
    mxlogit("elasticities", "run", "--data", "market.csv", "--variable", "time", "--alternative", "Zed", "-o", "e.csv")
    own = pd.read_csv("e.csv").query("kind == 'own'")["elasticity"].item()
    assert own == pytest.approx(p["b_t"] * (1 - expected["Zed"]), rel=1e-5)
    assert re.search(r"^2 .*\) +0\.\d+ +\(\S+\)$", mxlogit("predict", "run", "--change", "2: price = 1").out, re.M)


def test_one_situation_is_predicted_as_accurately_as_many():
    run = run_of(model(PLAIN, None, {"b_p": PRICE, "b_t": "normal"}), DATA)
    one = DATA.head(3)
    z, weights = reference.quadrature(2)

    def figures(p):
        price = -np.exp(p["b_p.mu"] + p["b_p.sigma"] * z[:, [0]])
        chances = special.softmax(
            price * one["price"].to_numpy() + (p["b_t.mean"] + p["b_t.sd"] * z[:, [1]]) * one["time"].to_numpy(), axis=1
        )
        slopes = price * one["price"][0] * chances * (np.eye(3)[0] - chances[:, [0]])
        return np.array([weights @ chances, weights @ slopes / (weights @ chances)])

    shares = run.shares(one)
    responses = run.elasticities(one, variable="price", alternative="a")
    np.testing.assert_allclose([shares["share"], responses["elasticity"]], figures(estimates(run)), rtol=1e-3)
    np.testing.assert_allclose(
        [shares["std_error"], responses["elasticity_std_error"]], delta_error(run, figures), rtol=0.01
    )
    given_choices = run.predict(DATA[DATA["id"] == 7].head(3), conditional=True)["probability"]
    np.testing.assert_allclose(given_choices, run.predict(conditional=True)["probability"][108:111], atol=1e-3)


def test_a_name_that_is_both_a_column_and_a_variable_is_explained(mxlogit):
    spec = model("b_p * price + b_t * hours", variables={"price": "price / 100", "hours": "time / 60"})
    run = quietly(mxlogit_cli.estimate, spec, DATA, out="run")
    assert "as the variable `price: price / 100`" in mxlogit("predict", "run", "--change", "a: price = 1").err
    assert "`price` is taken as the column" in mxlogit("elasticities", "run").err
    by_hour, by_minute = (run.elasticities(variable=name).to_pandas() for name in ("hours", "time"))
    np.testing.assert_allclose(by_hour["elasticity"], by_minute["elasticity"], rtol=1e-5)
    np.testing.assert_allclose(by_hour["marginal_effect"], 60 * by_minute["marginal_effect"], rtol=1e-5)


def test_a_square_root_at_zero_has_an_elasticity_but_no_marginal_effect():
    data = DATA.assign(time=DATA["time"].where((DATA["time"] > 0.3) | (DATA["alt"] != "a"), 0))
    data.loc[data["alt"] != "a", "time"] += 0.1
    run = run_of(model("b_p * price + b_t * sqrt(time)"), data)
    table = run.elasticities(variable="time").to_pandas().set_index("changed")
    up, down = (run.shares(change=f"a: time = time * {f}")["share"].to_numpy()[3:6] for f in (1.001, 0.999))
    np.testing.assert_allclose(table["elasticity"]["a"], np.log(up / down) / 0.002, rtol=1e-4)
    assert table["marginal_effect"].isna().tolist() == [True] * 3 + [False] * 6


def test_bad_scenarios_say_what_to_try(mxlogit):
    quietly(mxlogit_cli.estimate, model(dict.fromkeys("abc", PLAIN)), DATA, out="run")
    quietly(mxlogit_cli.estimate, model(PLAIN, kernel="probit"), DATA, out="probit")
    assert "no error term" in mxlogit("predict", "probit", "--add", "d like a", status=2).err
    for arguments, message in [
        (["--add", "d: price = 1, time = 1"], '"d like a: ..."'),
        (["--add", "A like b"], "an alternative of that name"),
        (["--add", "d like e"], "`e` is not an alternative"),
        (["--add", "d like a: price"], "write"),
        (["--add", "d like a: prize = 1"], "Did you mean `price`"),
        (["--over", "a: price = 5..1"], "runs upward"),
        (["--over", "a: price = 1..1000 by 1"], "limit of 200"),
        (["--label", "brand"], "have labels already"),
        (["--cost", "price"], "Add --change"),
    ]:
        assert message in mxlogit("predict", "run", *arguments, status=2).err
