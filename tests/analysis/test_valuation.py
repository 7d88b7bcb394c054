"""Trade-offs in any unit, whole programmes, and values across runs, against ratios that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from priced_survey import by_row, delta_error, estimates, logit, model, quietly, run_of, survey
from scipy import stats

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = survey()
PLAIN = "b_p * price + b_t * time + b_brand * brand"
RISKS = {1: 0.0, 2: -0.5, 5: -1.2, 10: -1.7}  # the utility of each level


def with_choices(data, utility, seed=0):
    utility = utility + np.random.default_rng(seed).gumbel(size=len(data))
    return data.assign(chosen=(utility == utility.groupby([data["id"], data["task"]]).transform("max")) * 1)


# Other units.


@pytest.fixture(scope="module")
def risky():
    data = DATA.assign(risk=np.random.default_rng(1).choice(list(RISKS), len(DATA)), relief=DATA["price"])
    data = with_choices(data, data["risk"].map(RISKS) + 0.8 * data["relief"] - 2.5 * data["time"])
    return run_of(model("b_r * risk + b_g * relief + b_t * time", categories={"risk": 1}), data)


def acceptable_risk(p, gain, start=1):
    """The rise in risk that cancels a gain in utility."""
    losses = [0, *(-p[f"b_r.{level}"] for level in (2, 5, 10))]
    return np.interp(np.interp(start, list(RISKS), losses) + gain, losses, list(RISKS)) - start


@pytest.mark.parametrize("start", [1, 2])
def test_the_maximum_acceptable_risk_is_interpolated_between_levels(risky, start):
    table = risky.wtp(unit="risk", attribute="relief", base=f"risk = {start}" if start > 1 else None)

    def expected(p):
        return acceptable_risk(p, p["b_g"], start)

    assert 2 < start + expected(estimates(risky)) < 10
    assert by_row(table)["relief", "mean"] == pytest.approx(expected(estimates(risky)))
    assert by_row(table, "std_error")["relief", "mean"] == pytest.approx(delta_error(risky, expected), rel=1e-3)
    notes = table.schema.metadata[b"notes"].decode()
    assert "interpolated" in notes and "money" not in notes.lower() and "pay" not in notes


def test_an_amount_beyond_the_levels_gets_a_warning(risky):
    with pytest.warns(UserWarning, match="beyond|outside"):
        table = risky.wtp(unit="risk", bundle="quick: time = 0", base="time = 1")
    p = estimates(risky)
    beyond = (-p["b_t"] + p["b_r.10"]) / (p["b_r.5"] - p["b_r.10"]) * 5
    assert by_row(table)["quick", "mean"] == pytest.approx(9 + beyond)


@pytest.mark.quick
def test_a_unit_that_people_like_is_given_up(risky):
    table = risky.wtp(unit="relief", attribute="time")
    assert by_row(table)["time", "mean"] == pytest.approx(estimates(risky)["b_t"] / estimates(risky)["b_g"])
    assert b"the fall in `relief` that people would accept" in table.schema.metadata[b"notes"]


# Programmes.


@pytest.fixture(scope="module")
def park():
    """Two programmes and a status quo, which has no cost and a constant of its own."""
    is_new = DATA["alt"] != "c"
    data = DATA.assign(price=DATA["price"] * is_new, trees=DATA["time"] * is_new, now=1 - is_new)
    data["brand"] = data["brand"].where(is_new, "acme")
    utility = -0.7 * data["price"] + 1.5 * np.sqrt(data["trees"]) + 0.6 * (data["brand"] == "bolt") + 0.4 * data["now"]
    return run_of(model("b_p * price + b_r * sqrt(trees) + b_brand * brand + b_now * now"), with_choices(data, utility))


@pytest.mark.parametrize(
    "base, loss",
    [
        (None, lambda p: 0),
        ("trees = 1, brand = core", lambda p: p["b_r"] + p["b_brand.core"]),
        ("b_now = 1", lambda p: p["b_now"]),
        ("now = 1", lambda p: p["b_now"]),
    ],
)
def test_a_programme_is_valued_against_its_base(park, base, loss):
    table = park.wtp(cost="price", bundle="park: trees = 2, brand = bolt", base=base)

    def expected(p):
        return (p["b_r"] * np.sqrt(2) + p["b_brand.bolt"] - loss(p)) / -p["b_p"]

    assert by_row(table)["park", "mean"] == pytest.approx(expected(estimates(park)))
    assert by_row(table, "std_error")["park", "mean"] == pytest.approx(delta_error(park, expected), rel=1e-3)
    says_constant_is_left_out = b"counts only if it is named" in table.schema.metadata[b"notes"]
    assert says_constant_is_left_out == ("now" not in str(base))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"bundle": "trees = 2"}, "write a name and its values"),
        ({"bundle": "a: trees"}, "write each attribute and its value"),
        ({"bundle": "a: trees = many"}, "needs a number"),
        ({"bundle": "a: brand = blot"}, "not one of its levels.*bolt"),
        ({"bundle": "a: tres = 1"}, "trees"),
        ({"bundle": ["a: trees = 1", "a: trees = 2"]}, "two of that name"),
        ({"bundle": "a: trees = 1", "base": "trees = 1"}, "same utility as the base"),
        ({"base": "trees = 1"}, "Leave it out"),
        ({"unit": "trees"}, "takes the place of --cost"),
        ({"unit": "brand", "cost": ()}, "are not different numbers"),
    ],
)
def test_bad_programmes_and_units_are_refused(park, options, words):
    with pytest.raises(mxlogit_cli.InputError, match=words):
        park.wtp(**{"cost": "price"} | options)


# Several runs.


def value_of_time(p):
    return -p["b_t"] / p["b_p"]


def compared(first, second):
    printed = quietly(first.compare, second, cost="price")
    (test,) = (row for row in printed["wtp_tests"] if (row["attribute"], row["statistic"]) == ("time", "mean"))
    assert test["difference"] == pytest.approx(value_of_time(estimates(second)) - value_of_time(estimates(first)))
    return printed, test


def test_separate_samples_get_poes_test():
    runs = [run_of(model(PLAIN), data) for data in (DATA, survey(seed=1).eval("time = time * 1.3"))]
    printed, test = compared(*runs)
    means = [row["estimate"] for row in printed["wtp"] if (row["attribute"], row["statistic"]) == ("time", "mean")]
    assert means == pytest.approx([value_of_time(estimates(run)) for run in runs])

    rng = np.random.default_rng(0)
    drawn = []
    for run in runs:
        covariance = run.covariance.to_pandas().set_index("parameter")
        parameters = rng.multivariate_normal(list(estimates(run).values()), covariance, 100_000)
        drawn.append(value_of_time(dict(zip(covariance.index, parameters.T, strict=True))))
    gaps = drawn[1] - drawn[0]
    expected = 2 * min((gaps < 0).mean(), (gaps > 0).mean())
    assert test["method"] == "Poe" and 0.02 < expected < 0.8
    assert test["p_value"] == pytest.approx(expected, abs=0.02)
    assert_allclose([test["ci_low"], test["ci_high"]], np.percentile(gaps, [2.5, 97.5]), atol=0.15 * gaps.std())
    assert test["std_error"] == pytest.approx(np.hypot(*(delta_error(run, value_of_time) for run in runs)), rel=1e-3)


def influences_on_value_of_time(run, columns):
    """[people], from a logit's scores and Hessian. The columns are those of b_p, b_t and any others."""
    b = np.array(list(estimates(run).values()))
    chances = logit(DATA, columns @ b)[0]
    centred = columns - columns.mul(chances, axis=0).groupby([DATA["id"], DATA["task"]]).transform("sum")
    scores = centred.mul(DATA["chosen"], axis=0).groupby(DATA["id"]).sum().to_numpy()
    information = centred.mul(chances, axis=0).T @ centred
    return (scores @ np.linalg.inv(information))[:, :2] @ [b[1] / b[0] ** 2, -1 / b[0]]


def test_runs_on_the_same_people_get_a_paired_test():
    short, long = (run_of(model(utility), DATA) for utility in ("b_p * price + b_t * time", PLAIN))
    _, test = compared(short, long)
    columns = pd.concat([DATA[["price", "time"]], pd.get_dummies(DATA["brand"], drop_first=True, dtype=float)], axis=1)
    gaps = influences_on_value_of_time(long, columns) - influences_on_value_of_time(short, columns.iloc[:, :2])
    assert test["method"] == "paired"
    assert_allclose(test["std_error"], np.linalg.norm(gaps), rtol=1e-3)
    assert test["p_value"] == pytest.approx(2 * stats.norm.sf(abs(test["difference"]) / test["std_error"]))


def test_two_parts_of_one_file_are_separate_samples(saved):
    path = str(saved(DATA))
    women, men = (run_of(model(PLAIN, {"path": path, "filter": f"female == {one}"}), None) for one in (1, 0))
    assert compared(women, men)[1]["method"] == "Poe"
    with pytest.raises(mxlogit_cli.InputError, match="force"):
        women.compare(men)
