"""Each person's values and part-worths, and the members of classes, against Bayes' rule worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from priced_survey import BRANDS, estimates, logit, model, quietly, run_of, survey

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = survey(people=120, spread=0.7)
TWO_CLASSES = {"mixing": {"classes": 2}, "algorithm": {"starts": 2}}
UTILITY = "b_p * price + b_t * time + b_brand * brand"


@pytest.fixture(scope="module")
def run():
    return run_of(model(UTILITY) | TWO_CLASSES, DATA)


def by_class(run, name):
    return np.array([estimates(run).get(f"class{c}.{name}", 0.0) for c in (1, 2)])


def class_probabilities(run):
    """[people, 2]."""
    likelihoods = []
    for c in (0, 1):
        utility = by_class(run, "b_p")[c] * DATA["price"] + by_class(run, "b_t")[c] * DATA["time"]
        utility += DATA["brand"].map({level: by_class(run, f"b_brand.{level}")[c] for level in BRANDS})
        likelihoods.append((logit(DATA, utility)[0] ** DATA["chosen"]).groupby(DATA["id"]).prod())
    joint = np.column_stack(likelihoods) * by_class(run, "share")
    return joint / joint.sum(axis=1, keepdims=True)


def test_a_persons_value_is_the_mean_of_the_ratio_and_not_the_ratio_of_the_means(run):
    people = quietly(run.conditionals, cost="price", scale={"time": -60}).to_pandas()
    chances = class_probabilities(run)
    values = 60 * by_class(run, "b_t") / by_class(run, "b_p")
    assert_allclose(people["wtp.time.mean"], chances @ values)
    assert_allclose(people["wtp.time.sd"], np.sqrt(chances.prod(axis=1)) * np.ptp(values), atol=1e-6)
    assert not np.allclose(people["wtp.time.mean"], 60 * people["b_t.mean"] / people["b_p.mean"], rtol=0.01)


@pytest.mark.quick
def test_the_file_of_part_worths_has_every_level(run):
    people = run.conditionals(part_worths=True).to_pandas()
    chances = class_probabilities(run)
    brands = chances @ np.column_stack([by_class(run, f"b_brand.{level}") for level in BRANDS])
    assert_allclose(people[[f"brand.{level}" for level in BRANDS]], brands - brands.mean(axis=1, keepdims=True))
    prices = np.outer(chances @ by_class(run, "b_p"), [-1.5, -0.5, 0.5, 1.5])
    assert_allclose(people[[f"price.{level}" for level in (1, 2, 3, 4)]], prices)
    times = np.abs(chances @ by_class(run, "b_t")) * np.ptp(DATA["time"])
    ranges = np.column_stack([np.ptp(prices, axis=1), times, np.ptp(brands, axis=1)])
    shares = people[[f"importance.{name}" for name in ("price", "time", "brand")]]
    assert_allclose(shares, ranges / ranges.sum(axis=1, keepdims=True))
    assert people["likeliest_class"].tolist() == (chances.argmax(axis=1) + 1).tolist()


def test_importance_is_also_given_at_the_mean_coefficients(run):
    means = {
        name: by_class(run, name) @ by_class(run, "share") for name in ("b_p", "b_t", "b_brand.bolt", "b_brand.core")
    }
    brands = [0, means["b_brand.bolt"], means["b_brand.core"]]
    ranges = {"price": -3 * means["b_p"], "time": -np.ptp(DATA["time"]) * means["b_t"], "brand": np.ptp(brands)}
    found = run.importance().to_pandas().set_index("attribute")["importance_at_means"]
    assert found.to_dict() == pytest.approx({name: own / sum(ranges.values()) for name, own in ranges.items()})


def test_sums_of_part_worths_are_utilities_against_an_opt_out():
    """So another program can simulate shares from the file alone."""
    data = DATA.query("alt != 'c'")
    run = run_of(model("b_buy + b_p * price + b_brand * brand", {"outside": "none"}), data)
    (person, *_) = run.conditionals(part_worths=True).to_pylist()
    p = estimates(run)
    gap = person["price.3"] + person["brand.bolt"] - person["constant.none"]
    assert gap == pytest.approx(p["b_buy"] + 3 * p["b_p"] + p["b_brand.bolt"])


@pytest.mark.parametrize(
    "price, has_mean",
    [({"distribution": "triangular", "zero_bounded": True, "sign": "negative"}, True), ("normal", False)],
)
def test_moments_that_do_not_exist_are_left_blank(price, has_mean):
    run = run_of(model("b_p * price + b_t * time", coefficients={"b_p": price}), DATA.query("id <= 40"))
    table = quietly(run.conditionals, cost="price")
    people = table.to_pandas()
    assert people["wtp.time.sd"].isna().all()
    assert people["wtp.time.mean"].notna().tolist() == [has_mean] * 40
    assert ("wtp.time.median" in people) != has_mean
    assert (b"no standard deviation" if has_mean else b"mean does not exist") in table.schema.metadata[b"notes"]


def members_in(report):
    """The first figure in each row of the table of members, by the row's name."""
    rows = report.split("Members of each class")[1].split("\n\n")[1].splitlines()[2:]
    return {cells[1].strip(): cells[2].strip() for cells in (row.split("|") for row in rows)}


def test_members_are_described_by_the_columns_that_the_user_names_or_that_differ_most(saved):
    rng = np.random.default_rng(0)
    clutter = pd.DataFrame(rng.normal(size=(120, 25)).round(2)[DATA["id"] - 1]).add_prefix("platform")
    run = run_of(model(UTILITY) | TWO_CLASSES, DATA)
    chances = class_probabilities(run)
    telling = (chances[:, 0] > 0.5) * 1
    data = pd.concat([clutter, DATA.assign(old=telling[DATA["id"] - 1])], axis=1)
    run = run_of(model(UTILITY, {"path": str(saved(data))}) | TWO_CLASSES, None)

    named = members_in(run.report("markdown", members=["old", "female"]))
    assert [name for name in named if name.islower()] == ["old", "female"]
    assert float(named["old"]) == pytest.approx(np.average(telling, weights=chances[:, 0]), abs=1e-3)
    assert members_in(run.report("markdown"))["old"] == named["old"]
    for name, words in {"price": "differs between one person's rows", "olde": "no such column"}.items():
        with pytest.raises(mxlogit_cli.InputError, match=words):
            run.report("markdown", members=name)
