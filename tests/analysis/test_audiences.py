"""`--where`, `--weight`, `--by` and `--errors`, against the same figures got the long way."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from priced_survey import by_row, estimates, model, quietly, run_of, survey

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = survey(spread=0.4).assign(stated=lambda data: (data["task"] > 2) * 1)
POOLED = "exp(b_s * stated) * (b_p * price + b_i * price * income + b_t * time)"


@pytest.fixture(scope="module")
def run():
    return run_of(model(POOLED), DATA)


def assert_same_figures(found, expected, columns):
    for column in columns:
        assert_allclose(found[column], expected[column], rtol=1e-5, atol=1e-9, err_msg=column)


def test_elasticities_of_real_choices_leave_out_the_stated_ones(run):
    real = run.elasticities(variable="price", where="stated == 0")
    by_file = run.elasticities(DATA.query("stated == 0"), variable="price")
    assert_same_figures(real, by_file, ["elasticity", "elasticity_std_error"])
    assert b"400 of 1,200 situations where `stated == 0`" in real.schema.metadata[b"notes"]


@pytest.mark.quick
def test_a_weight_is_as_good_as_repeating_people(run):
    repeated = pd.concat([DATA, *(DATA.query("female == 1").eval(f"id = id + {n}000") for n in (1, 2))])
    weighted = run.shares(weight="1 + 2 * female", change="a: time = time + 0.5")
    assert_same_figures(weighted, run.shares(repeated, change="a: time = time + 0.5"), ["share", "std_error"])
    p = estimates(run)
    values = -p["b_t"] / (p["b_p"] + p["b_i"] * repeated["income"])
    assert by_row(run.wtp(cost="price", weight="1 + 2 * female"))["time", "mean"] == pytest.approx(values.mean())


@pytest.mark.parametrize(
    "method, options, columns",
    [
        ("shares", {}, ["share", "std_error", "observed"]),
        ("elasticities", {"variable": "time"}, ["elasticity", "marginal_effect_std_error"]),
        ("wtp", {"cost": "price"}, ["estimate", "std_error"]),
        ("importance", {}, ["importance", "std_error"]),
    ],
)
def test_a_group_has_the_figures_of_just_its_situations(run, method, options, columns):
    analyse = getattr(run, method)
    groups = analyse(by="income > 2", **options).to_pandas().groupby("group")
    assert_same_figures(groups.get_group("all"), analyse(**options).to_pandas(), columns)
    assert_same_figures(groups.get_group("1"), analyse(where="income > 2", **options).to_pandas(), columns)


def test_classes_weighted_by_their_shares_make_up_everyone():
    run = run_of(model("b_p * price + b_t * time", mixing={"classes": 2}), survey(spread=0.7))
    p = estimates(run)
    table = run.shares(by="class").to_pandas().pivot(index="alternative", columns="group", values="share")
    assert_allclose(table["all"], p["class1.share"] * table["class1"] + p["class2.share"] * table["class2"])
    values = run.wtp(cost="price", by="class").to_pandas().query("statistic == 'mean'").set_index("group")
    (gap,) = run.derive("class1.b_t / class1.b_p - class2.b_t / class2.b_p").to_pylist()
    assert values["difference"]["class2"] == pytest.approx(gap["estimate"])
    assert values["difference_std_error"]["class2"] == pytest.approx(gap["std_error"], rel=1e-3)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"where": "price > 2"}, "differs between the alternatives of .* use `predict --remove`"),
        ({"where": "income > 9"}, "true of no situation"),
        ({"where": "income >"}, "--where income >: it "),
        ({"where": "incme > 2"}, "income"),
        ({"weight": "income - 2"}, "it is negative in"),
        ({"weight": "price"}, "Give each situation one weight"),
        ({"weight": "0 * income"}, "every weight is 0"),
        ({"by": "class"}, "has no latent classes"),
        ({"by": "brand"}, "describes a person or a situation"),
        ({"errors": "bootstrap"}, "takes many new fits"),
        ({"errors": "sandwich"}, "the kinds are"),
    ],
)
def test_bad_options_are_refused(run, options, words):
    with pytest.raises(mxlogit_cli.InputError, match=words):
        quietly(run.shares, **options)


@pytest.mark.parametrize("kind", ["hessian", "bhhh", "robust"])
def test_other_errors_are_those_of_a_new_fit(kind):
    spec = model(POOLED, {"weight": "w"}, mixing={"classes": 2, "shared": ["b_s", "b_i"]}, algorithm={"starts": 2})
    first = run_of(spec | {"standard_errors": "none"}, DATA).with_errors(kind)
    again = run_of(spec | {"standard_errors": kind}, DATA)
    assert first.results["standard_errors"] == again.results["standard_errors"]
    assert_allclose(first.estimates["std_error"], again.estimates["std_error"], rtol=1e-3)
    by_class = [quietly(one.wtp, cost="price")["std_error"].to_numpy() for one in (first, again)]
    assert_allclose(*by_class, rtol=1e-3)
    assert np.isfinite(by_class).all()


def test_every_command_that_shows_errors_takes_others_and_leaves_the_run_alone(mxlogit, estimate, saved, tmp_path):
    spec = model("b_p * price + b_t * time", {"path": str(saved(DATA))})
    estimate(spec | {"standard_errors": "robust"}, out="robust/run")
    estimate(spec | {"standard_errors": "bhhh"}, out="bhhh/run")
    before = {path: path.read_bytes() for path in (tmp_path / "bhhh").rglob("*.*")}
    commands = [["predict"], ["elasticities"], ["wtp"], ["importance"], ["derive", "b_t / b_p"], ["test", "b_t = b_p"]]
    for name, *rest in [*commands, ["report", "--format", "markdown"], ["compare"]]:

        def figures(*options, name=name, rest=rest):
            return re.findall(r"\d\.\d+\b(?! s\.)", mxlogit(name, *options, *rest).out)  # but for the seconds

        assert figures("bhhh/run", "--errors", "robust") == figures("robust/run") != figures("bhhh/run"), name
    assert before == {path: path.read_bytes() for path in (tmp_path / "bhhh").rglob("*.*")}
