"""Calibration, markets of products and welfare, against a logit that is worked out by hand."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from priced_survey import delta_error, estimates, logit, model, quietly, run_of, survey
from scipy import optimize

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = survey()
UTILITY = 'b_b * (alt == "b") + b_c * (alt == "c") + b_p * price + b_i * price * income + b_t * time'
TARGETS = {"a": 0.6, "b": 0.3, "c": 0.1}
DEARER = "a: price = price + 1"
PRODUCTS = pd.DataFrame({"alt": ["a", "c"], "price": [1.0, 3.0], "time": [2.5, 0.5]})


@pytest.fixture(scope="module")
def run():
    return run_of(model(UTILITY, {"weight": "w"}), DATA)


def utility(p, data):
    constants = data["alt"].map({"a": 0, "b": p["b_b"], "c": p["b_c"]})
    return constants + (p["b_p"] + p["b_i"] * data["income"]) * data["price"] + p["b_t"] * data["time"]


def shares(p, data, weights="w"):
    weighted = logit(data, utility(p, data))[0] * data[weights]
    return weighted.groupby(data["alt"]).sum().to_numpy() / weighted.sum()


def calibrated(p, data):
    """The parameters with the constants that meet TARGETS, found by a general root finder."""

    def with_constants(constants):
        return p | dict(zip(("b_b", "b_c"), constants, strict=True))

    def gaps(constants):
        return (shares(with_constants(constants), data) - list(TARGETS.values()))[1:]

    return with_constants(optimize.root(gaps, [0, 0], tol=1e-13).x)


def dearer(data):
    return data.assign(price=data["price"] + (data["alt"] == "a"))


def surpluses(p, before, after):
    """Each situation's change in consumer surplus, by id and task."""
    old, new = (logit(one, utility(p, one))[1].groupby([one["id"], one["task"]]).first() for one in (before, after))
    return (new - old) / -(p["b_p"] + p["b_i"] * before.groupby(["id", "task"])["income"].first())


# Calibration.


@pytest.mark.quick
def test_the_constants_are_calibrated_anew_at_each_value_of_the_other_parameters(run):
    table = run.shares(calibrate=TARGETS, change=DEARER).to_pandas().set_index("when")
    assert_allclose(table.loc["before", "share"], list(TARGETS.values()), atol=1e-10)
    assert_allclose(table.loc["before", "std_error"], 0, atol=1e-6)

    def after(p):
        return shares(calibrated(p, DATA), dearer(DATA))

    assert_allclose(table.loc["after", "share"], after(estimates(run)), rtol=1e-8)
    assert_allclose(table.loc["after", "std_error"], delta_error(run, after, step=1e-4), rtol=1e-3)


def test_calibrated_intervals_agree_with_a_bootstrap():
    """Each replicate is a new fit, and so is independent of the delta method. 300 give an error to about 4%."""
    spec = model(UTILITY, standard_errors={"type": "bootstrap", "replications": 300})
    run = run_of(spec, DATA)
    by_bootstrap, by_delta = (
        run.shares(calibrate=TARGETS, change=DEARER, errors=errors).to_pandas().query("when == 'after'")
        for errors in (None, "robust")
    )
    errors = by_delta["std_error"].to_numpy()
    assert_allclose(by_bootstrap["std_error"], errors, rtol=0.13)
    for end in ("ci_low", "ci_high"):
        assert (np.abs(by_bootstrap[end] - by_delta[end]) < 0.5 * errors).all()
    uncalibrated = run.shares(change=DEARER).to_pandas().query("when == 'after'")
    assert (uncalibrated["std_error"].to_numpy()[1:] > 2 * errors[1:]).all()


def test_alternatives_without_a_target_share_the_rest(run):
    found = run.shares(calibrate="c = 70%")["share"].to_numpy()
    assert found[2] == pytest.approx(0.7) and found[0] / found[1] == pytest.approx(1, abs=0.3)
    rounded = run.shares(calibrate="a = 0.33, b = 0.33, c = 0.33")
    assert_allclose(rounded["share"], 1 / 3)
    assert b"add up to 0.99" in rounded.schema.metadata[b"notes"]


def test_close_substitutes_are_calibrated_too():
    """The plain contraction overshoots without end where a nest's lambda is below a half."""
    nests = {"kernel": {"type": "nested", "nests": {"near": ["a", "b"]}}, "hold": {"near.lambda": 0.1}}
    found = run_of(model(UTILITY) | nests, DATA).shares(calibrate={"a": 0.02, "b": 0.9, "c": 0.08})
    assert_allclose(found["share"], [0.02, 0.9, 0.08], rtol=1e-8)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"calibrate": "a = 0.5, b = 0.3, c = 0.1"}, "add up to 0.9, and not to 1"),
        ({"calibrate": "a = 0.7, b = 0.3"}, "leaves nothing for `c`"),
        ({"calibrate": "a = 0"}, "use --remove"),
        ({"calibrate": "a = 60"}, "Write 0.6, or 60%"),
        ({"calibrate": "a: 0.5"}, "write each alternative and its share"),
        ({"calibrate": "a = 0.2, a = 0.3"}, "named twice"),
        ({"calibrate": "d = 0.5"}, "`d` is not on offer"),
        ({"calibrate": "a = 0.5", "first_choice": True}, "they jump"),
        ({"calibrate": "c = 0.6", "data": DATA.query("alt != 'c' or task <= 3")}, "on offer in only 0.5 of"),
        ({"calibrate": "b = 0.3, c = 0.3", "data": DATA.query("alt == 'a' or task <= 3")}, "one of them is on offer"),
        ({"data": PRODUCTS}, "(?s)`income`.*give it as --market"),
        ({"market": PRODUCTS, "data": DATA}, "not both"),
        ({"market": PRODUCTS.assign(id=1)}, "people of its own"),
        ({"market": PRODUCTS.drop(columns="time")}, "lacks `time`, which the people cannot bring"),
        ({"remove": "price > 0"}, "nothing to choose"),
        ({"remove": "price > 1"}, "leaves [\\d,]+ situations with nothing to choose"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(run, options, words):
    with pytest.raises(mxlogit_cli.InputError, match=words):
        quietly(run.shares, **options)


# Markets.


def offered_to_everyone(data):
    return data.groupby("id", as_index=False)[["income", "female", "w"]].first().assign(task=1).merge(PRODUCTS, "cross")


def test_people_bring_their_characteristics_and_weights_to_a_market(run):
    crossed = offered_to_everyone(DATA)
    table = run.shares(market=PRODUCTS, by="female").to_pandas()
    assert table["alternative"].tolist() == ["a", "c"] * 3
    parts = [crossed, crossed.query("female == 0"), crossed.query("female == 1")]
    assert_allclose(table["share"], np.concatenate([shares(estimates(run), part) for part in parts]))
    assert_allclose(table["std_error"][:2], delta_error(run, lambda p: shares(p, crossed)), rtol=1e-3)

    best = crossed.loc[utility(estimates(run), crossed).groupby(crossed["id"]).idxmax()]
    expected = [np.average(best["alt"] == label, weights=best["w"]) for label in "ac"]
    assert 0.1 < expected[0] < 0.9
    assert_allclose(run.shares(market=PRODUCTS, first_choice=True)["share"], expected, atol=1e-12)


def test_a_market_goes_by_class_membership_and_by_peoples_own_tastes():
    data = survey(spread=0.7)
    run = run_of(model("b_p * price + b_t * time", mixing={"classes": 2, "membership": ["income"]}), data)
    crossed = offered_to_everyone(data)
    for conditional in (False, True):
        direct = run.shares(market=PRODUCTS, conditional=conditional)
        long_way = run.shares(crossed, conditional=conditional)
        assert direct["alternative"].to_pylist() == ["a", "c"]
        for column in ("share", "std_error"):
            assert_allclose(direct[column], long_way[column], rtol=1e-6)


def test_values_far_outside_the_design_get_a_warning(run):
    with warnings.catch_warnings(action="error"):
        run.shares(change="price = price * 1.2")
    with pytest.warns(UserWarning, match="`price` reaches 12, far outside the range of 1 to 4"):
        run.shares(change="b: price = price * 3")
    with pytest.warns(UserWarning, match="`time` reaches 20, far outside"):
        run.shares(market=PRODUCTS.assign(time=[20.0, 1.0]))


def test_observed_shares_stand_beside_the_baseline(run):
    table = run.shares(change=DEARER, where="task <= 2").to_pandas()
    chosen = DATA.query("task <= 2 and chosen == 1")
    assert_allclose(table["observed"][:3], chosen.groupby("alt")["w"].sum() / chosen["w"].sum())
    assert table["observed"][3:].isna().all()


# Welfare.


def test_welfare_by_person_by_percentile_and_in_total(run):
    options = {"remove": '{alt} != "a" and price > 2', "cost": "price"}
    after = DATA.query("alt == 'a' or price <= 2")
    people = DATA.groupby("id").first()

    def by_person(p):
        return surpluses(p, DATA, after).groupby("id").mean().to_numpy()

    own = by_person(estimates(run))
    each = run.welfare(by_person=True, **options).to_pandas()
    assert each["id"].astype(int).tolist() == people.index.tolist()
    assert_allclose(each["surplus"], own, atol=1e-10)
    assert_allclose(each["std_error"], delta_error(run, by_person), rtol=1e-3, atol=1e-8)

    table = run.welfare(by="female", **options).to_pandas().set_index(["group", "statistic"])
    found = table["estimate"]
    assert found["all", "mean"] == pytest.approx(np.average(own, weights=people["w"]))
    assert found["all", "total"] == pytest.approx(6 * own @ people["w"])
    assert found["0", "total"] + found["1", "total"] == pytest.approx(found["all", "total"])
    for name, level in {"p5": 0.05, "median": 0.5, "p75": 0.75}.items():
        assert found["all", name] == pytest.approx(np.quantile(own, level, weights=people["w"], method="inverted_cdf"))

    def gap(p):
        means = [np.average(by_person(p), weights=people["w"] * (people["female"] == value)) for value in (0, 1)]
        return means[1] - means[0]

    assert table["difference"]["1", "mean"] == pytest.approx(gap(estimates(run)))
    assert table["difference_std_error"]["1", "mean"] == pytest.approx(delta_error(run, gap), rel=1e-3)


def test_the_command_writes_each_persons_surplus(mxlogit, estimate, saved):
    estimate(model(UTILITY, {"path": str(saved(DATA))}))
    scenario = ["predict", "run", "--change", DEARER, "--calibrate", "a = 0.6", "--cost", "price"]
    printed = json.loads(mxlogit(*scenario, "--surplus", "each.csv", "--json").out)
    each = pd.read_csv("each.csv")
    assert each.columns[:2].tolist() == ["id", "surplus"] and len(each) == 200
    assert each["surplus"].mean() == pytest.approx(printed["surplus"]["estimate"])
    assert [row["alternative"] for row in printed["calibration"]] == ["a"]
    assert "needs one scenario" in mxlogit("predict", "run", "--surplus", "none.csv", status=2).err
    mxlogit(*scenario, "--surplus", "d.csv", status=2)  # the data themselves
