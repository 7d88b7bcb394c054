"""Whole fits with tastes that vary within a person, ignored attributes, regret and named tastes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from priced_survey import by_row, estimates, model, quietly, run_of, survey, wide
from scipy import stats
from support import assert_within_errors, linear, normal_tastes, panel, warned

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = panel(normal_tastes(40, [1.0, -0.8], [0, 0]), tasks=3)
TWICE = {"distribution": "normal", "within": True}
ELEVEN = panel(np.zeros((40, 11)))


def test_both_levels_are_recovered_and_both_enter_money_values():
    people, tasks = 400, 10
    rng = np.random.default_rng(0)
    normals = np.repeat(rng.normal(0, 0.6, people), tasks) + rng.normal(0, 0.8, people * tasks)
    data = panel(np.column_stack([1.5 * np.exp(normals), np.full(len(normals), -1.5)]), tasks=1)
    data |= {"id": (data["id"] - 1) // tasks, "task": data["id"]}
    run = run_of(linear(TWICE | {"distribution": "lognormal"}, "fixed"), data)
    assert_within_errors(run.results, {"b1.mu": np.log(1.5), "b1.sigma": 0.6, "b1.sigma_within": 0.8, "b2": -1.5}, 3)

    p = estimates(run)
    whole = stats.lognorm(np.hypot(p["b1.sigma"], p["b1.sigma_within"]), scale=np.exp(p["b1.mu"]))
    assert_allclose([run.results["implied"]["b1"][key] for key in ("mean", "sd")], [whole.mean(), whole.std()], 1e-6)
    found = by_row(run.wtp(cost="x2"))["x1"][["mean", "p5", "median", "p95"]] * -p["b2"]
    assert_allclose(found, [whole.mean(), *whole.ppf([0.05, 0.5, 0.95])], rtol=0.01)


def test_with_no_spread_between_people_each_has_the_populations_long_tail():
    spec = linear(TWICE | {"distribution": "lognormal"}, "fixed", hold={"b1.sigma": 0, "b1.sigma_within": 1.4})
    run = run_of(spec, DATA)
    people = run.conditionals().to_pandas()
    whole = stats.lognorm(1.4, scale=np.exp(estimates(run)["b1.mu"]))
    assert_allclose(people["b1.mean"], whole.mean(), rtol=0.02)
    assert_allclose(people["b1.sd"], whole.std(), rtol=0.03)


def test_ignoring_is_the_model_of_classes_that_hold_their_coefficients_at_0():
    tastes = normal_tastes(200, [2.0, -1.5], [0, 0])
    tastes[::3, 1] = 0
    data = panel(tastes)
    run = run_of(linear("fixed", "fixed", mixing={"ignorable": ["b2"]}), data)
    by_hand = run_of(linear("fixed", "fixed", mixing={"classes": 2, "shared": ["b1"]}, hold={"class2.b2": 0}), data)
    assert run.log_likelihood == pytest.approx(by_hand.log_likelihood)
    share, theirs = run.results["parameters"]["b2.ignored"], by_hand.results["parameters"]["class2.share"]
    assert_allclose([share["estimate"], share["std_error"]], [theirs["estimate"], theirs["std_error"]], rtol=2e-3)
    assert_allclose(run.conditionals()["b2.ignored"], by_hand.conditionals()["class2"], atol=1e-3)
    values = run.wtp(cost="x2")
    assert by_row(values)["x1", "mean"] == pytest.approx(-estimates(run)["b1"] / estimates(run)["b2"])
    assert b"of people who attend to `x2`" in values.schema.metadata[b"notes"]


def test_an_attribute_that_nobody_ignores_is_a_boundary():
    data = panel(np.tile([1.0, -1.0], (60, 1)), choose=lambda utility, rng: utility + rng.uniform(-2, 2, utility.shape))
    results = run_of(linear("fixed", "fixed", mixing={"ignorable": ["b1"]}), data).results
    assert results["converged"] and results["parameters"]["b1.ignored"]["estimate"] < 1e-6
    assert warned(results, "nobody ignores `b1`")


def test_regret_is_the_same_in_long_and_in_wide_data_with_ragged_sets():
    data = survey(people=60)
    is_offered = (data["alt"] != "c") | (data["chosen"] == 1) | (data["id"] % 2 == 0)
    long = run_of(model("regret(b_p, price) + regret(b_t, time)"), data[is_offered])
    rows = wide(data).assign(has_c=is_offered[data["alt"] == "c"].to_numpy() * 1)
    keys = {"data": {"person": "id", "choice": "choice", "available": {"c": "has_c"}}, "alternatives": list("abc")}
    other = run_of(model("regret(b_p, price_{alt}) + regret(b_t, time_{alt})") | keys, rows)
    assert other.log_likelihood == pytest.approx(long.log_likelihood)
    by_form = [run.elasticities(variable=name, alternative="c") for run, name in ((long, "price"), (other, "price_c"))]
    assert_allclose(*(table["elasticity"] for table in by_form), rtol=1e-4)
    with pytest.raises(mxlogit_cli.InputError, match="depends on what it is set beside"):
        long.surplus(change="a: price = price + 1", cost="price")


@pytest.mark.quick
def test_regret_between_two_alternatives_is_a_plain_logit():
    data = panel(normal_tastes(40, [1.0, -0.8], [0, 0]), alternatives=2)
    regret, plain = (
        run_of(linear("fixed", "fixed", utility=text), data)
        for text in ("regret(b1, x1) + regret(b2, x2, 0.3)", "b1 * x1 + b2 * x2")
    )
    assert estimates(regret) == pytest.approx(estimates(plain), rel=1e-4)


def test_named_tastes_are_reported_as_the_coefficients_that_they_amount_to(unrendered_figures):
    """Two tastes made from two factors are two correlated normals."""
    tastes = normal_tastes(150, [1.0, -1.0], [0.8, 0.6]) @ [[1, 0.6], [0, 1]]
    data = panel(tastes)
    usual = run_of(linear("normal", "normal", mixing={"correlated": "all"}), data)
    pieces = dict.fromkeys(["m1", "m2", "l11", "l21", "l22"], "fixed") | {"f": "normal", "g": "normal"}
    spec = linear("fixed", "fixed") | {"tastes": {"b1": "m1 + l11 * f", "b2": "m2 + l21 * f + l22 * g"}}
    named = run_of(spec | {"coefficients": pieces, "hold": {"f.mean": 0, "f.sd": 1, "g.mean": 0, "g.sd": 1}}, data)

    for name in ("b1", "b2"):
        own, theirs = (pd.Series(run.results["implied"][name]) for run in (named, usual))
        assert_allclose(own[["mean", "sd"]], theirs[["mean", "sd"]], atol=0.02)
        assert_allclose(own[["mean_std_error", "sd_std_error"]], theirs[["mean_std_error", "sd_std_error"]], rtol=0.05)
    ((own,), (theirs,)) = (run.results["correlations"] for run in (named, usual))
    assert own["estimate"] == pytest.approx(theirs["estimate"], abs=0.02)
    own, theirs = (quietly(run.conditionals).to_pandas()[["b1.mean", "b2.sd"]] for run in (named, usual))
    assert_allclose(own, theirs, atol=0.04)
    assert "b2" in named.results["distributions"] and "How tastes vary" in named.report()


def with_taste(expression, **rest):
    return linear("normal", "fixed", utility="taste * x1 + b2 * x2", tastes={"taste": expression}, **rest)


@pytest.mark.parametrize(
    "spec, columns, words",
    [
        (linear(TWICE | {"distribution": "uniform"}), DATA, "within"),
        (linear(TWICE, algorithm="gem"), DATA, "`msl`"),
        (linear(TWICE, algorithm="bayes"), DATA, "within"),
        (linear(TWICE, data={"choice": None, "count": "chosen"}), DATA, "counts do not say"),
        (linear(TWICE), panel(np.ones((60, 1)), tasks=1), "nobody has several situations"),
        (linear("fixed", mixing={"ignorable": ["b2"]}), DATA, "`b2` is not one"),
        (linear("fixed", mixing={"ignorable": ["b1"], "classes": 2}), DATA, "makes classes of its own"),
        (linear("normal", mixing={"ignorable": ["b1"]}, algorithm="bayes"), DATA, "ignorable"),
        (linear(*["fixed"] * 11, mixing={"ignorable": [f"b{k + 1}" for k in range(11)]}), ELEVEN, "limit of 10"),
        (linear("fixed", utility="regret(x1, b1)"), DATA, "takes a coefficient first"),
        (linear("fixed", utility="regret(b1, x1, 0)"), DATA, "not above 0"),
        (linear("fixed", utility="regret(b1, alt)", categories={"alt": "a"}), DATA, "Give each level its own"),
        (with_taste("b1 * z"), DATA, "A taste holds no data"),
        (with_taste("log(b1)"), DATA, "no value|undefined"),
        (with_taste("b1", algorithm="bayes"), DATA, "cannot be reported"),
    ],
)
def test_what_cannot_combine_is_refused_up_front(spec, columns, words):
    with pytest.raises(mxlogit_cli.InputError, match=words):
        run_of(spec, columns)
