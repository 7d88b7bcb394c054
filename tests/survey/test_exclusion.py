"""Leaving people out, holding situations out, and the tables that say so."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from exported_survey import ANSWERS, CLEAN, DESIGN, UTILITY
from priced_survey import estimates, logit, model, quietly, run_of
from support import fit, study_of, values, warned

from mxlogit_cli import InputError

pytestmark = pytest.mark.slow

QUESTIONS = [f"Q{task}" for task in range(1, 7)]
REASONS = {"unfinished": "done == 0", "flat": "same_position", "fast": "seconds < 0.3 * median(seconds)"}
DATA = {"path": "design.csv", "join": {"path": "answers.csv", "by": "version"}, "choice": "Q{situation}"}
SPEC = model(UTILITY, DATA | {"exclude": REASONS, "filter": "id != 60", "missing": "drop"})


def raw_answers():
    """1 and 2 left early, 2 to 4 rushed, 4 and 5 chose the first, 6 has no version, and 7 answered nothing."""
    answers = ANSWERS.assign(
        done=1, seconds=100.0 + ANSWERS["id"], sex=np.where(ANSWERS["id"] % 4, "f", "m")
    ).set_index("id")
    answers.loc[[1, 2], ["done", "Q5", "Q6"]] = [0, 99, 99]
    answers.loc[[2, 3, 4], "seconds"] = 20
    answers.loc[[4, 5], QUESTIONS] = 1
    answers.loc[6, "version"] = np.nan
    answers.loc[7, QUESTIONS] = np.nan
    answers.loc[8, "seconds"] = np.nan
    return answers.reset_index()


@pytest.fixture
def results(saved, estimate):
    saved(DESIGN, "design.csv")
    saved(raw_answers(), "answers.csv")
    return estimate(SPEC)


def test_people_are_counted_under_their_first_reason_and_stay_out_after_the_fit(results, mxlogit):
    assert results["data"]["excluded"] == {"unfinished": ["1", "2"], "flat": ["5"], "fast": ["3", "4"]}
    assert values(results) == pytest.approx(values(fit(model(UTILITY), CLEAN.query("7 < id < 60"))))
    assert warned(results, "`data.exclude.fast` has no value for 1 person, such as 8")
    mxlogit("predict", "run", "--change", "price = 2 * price", "-o", "p.csv")
    assert set(pd.read_csv("p.csv")["id"]) == set(range(8, 60))
    assert "is reproduced" in mxlogit("verify", "run").out
    assert "unfinished: 2; flat: 1; fast: 2" in mxlogit("check", "model.yaml").out


def test_what_quality_writes_can_be_joined_without_losing_the_excluded(results, mxlogit, estimate):
    mxlogit("quality", "run", "-o", "fit.csv")
    table = pd.read_csv("fit.csv").set_index("id")
    assert table["same_position"][5] == 1 and table["poor_fit"][[1, 5]].isna().all()
    joins = [DATA["join"], {"path": "fit.csv", "by": "id"}]
    again = estimate(
        SPEC | {"data": SPEC["data"] | {"join": joins, "exclude": REASONS | {"poor": "poor_fit"}}}, out="b"
    )
    poor = [str(person) for person in table.index[table["poor_fit"] == 1]]
    assert poor and again["data"]["excluded"] == results["data"]["excluded"] | {"poor": poor}


def test_the_tables_agree_with_pandas_from_a_spec_and_from_its_run(results, mxlogit):
    figures, of_run = (
        pd.DataFrame(json.loads(mxlogit("describe", one, "--json").out)["figures"]) for one in ("model.yaml", "run")
    )
    pd.testing.assert_frame_equal(figures, of_run)
    flow = figures.query("table == 'flow' and statistic == 'people'")
    steps = ["in_the_data", "no_partner", "filtered", *["excluded"] * 3, "no_usable_answer", "analysed"]
    assert list(zip(flow["name"], flow["value"], strict=True)) == list(
        zip(steps, [60, 1, 1, 2, 1, 2, 1, 52], strict=True)
    )

    sample = figures.query("table == 'sample'").set_index(["name", "level", "group", "statistic"])["value"].sort_index()
    assert set(sample.index.get_level_values("name")) == {"", "done", "seconds", "sex"}
    for group, people in (
        ("analysed", raw_answers().query("7 < id < 60")),
        ("excluded", raw_answers().query("id < 6")),
    ):
        expected = people["seconds"].agg(["mean", "std", "median", "min", "max"]).tolist()
        assert sample["seconds", "", group][["mean", "sd", "median", "least", "greatest"]].tolist() == pytest.approx(
            expected
        )
        assert sample["seconds", "", group, "blank"] == people["seconds"].isna().sum()
        assert sample["sex", "m", group, "share"] == pytest.approx((people["sex"] == "m").mean())
    shown = figures.query("name == 'price'").set_index("level")["value"]
    assert shown.to_dict() == CLEAN.query("7 < id < 60")["price"].astype(str).value_counts().to_dict()


def test_the_tables_go_into_every_format_and_into_the_report(results, mxlogit, tmp_path):
    labels = "labels={fast: Too fast, sex.m: Men}"
    for ending in ("tex", "md", "html", "docx", "xlsx", "csv"):
        mxlogit("describe", "model.yaml", "--set", labels, "-o", f"sample.{ending}")
    for ending in ("tex", "md", "html"):
        text = (tmp_path / f"sample.{ending}").read_text()
        assert all(words in text for words in ("Excluded: Too fast", "Men", "13 (25.0", "0.5; 1.25; 2.5"))
    assert "Excluded: Too fast" in str(pd.read_excel("sample.xlsx", sheet_name=None, engine="openpyxl"))
    assert "Flow of respondents" in mxlogit("report", "run", "--format", "markdown").out
    assert "several values" in mxlogit("describe", "run", "--column", "price", status=2).err


def test_a_median_counts_each_person_once_and_one_row_is_enough_to_exclude():
    uneven = CLEAN.query("id <= 10 or task == 1").assign(age=lambda rows: rows["id"].where(rows["alt"] == 1))
    reasons = {"young": "age <= median(age) - 0.5 * mean(age)", "one slip": "task == 1 and alt == 3 and id == 40"}
    excluded = study_of(model(UTILITY, {"exclude": reasons}), uneven).sample.excluded
    assert excluded == {"young": [str(person) for person in range(1, 16)], "one slip": ["40"]}


def test_an_order_that_excludes_people_is_shown_unless_it_was_stated():
    spec = model(UTILITY, {"exclude": {"twice": "dominated >= 2", "out": "always_opt_out"}}, better={"price": "lower"})
    study = study_of(spec, CLEAN)
    assert study.sample.detected == ["better in `time`: lower"] and study.sample.excluded["twice"]
    assert study.warnings == ["`data.exclude` uses `always_opt_out`, which nobody's situations could show."]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exclude": {"a": "dominate > 1"}}, "neither a column nor a finding of `quality`. Did you mean `dominated`"),
        ({"exclude": {"a": "price > median(price)"}}, "person 1 has several values"),
        ({"exclude": {"a": "id > 0"}}, r"leaves nobody \(a: 60\)"),
        ({"filter": "id > median(id)"}, "only for `data.exclude`"),
        ({"holdout": "task == 9"}, "is true of no situation"),
        ({"holdout": "task < 9"}, "is true of every situation"),
        ({"holdout": "price == 1"}, "on only some of its rows"),
    ],
)
def test_a_faulty_condition_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        study_of(model(UTILITY, keys), CLEAN)


def test_a_holdout_by_a_condition_has_the_hit_rates_of_a_plain_logit():
    frame = CLEAN.query("alt < 3 or chosen == 1 or id % 3 > 0").assign(w=lambda rows: 1 + rows["id"] % 4)
    condition = "task in [2, 5] or id == 1"
    run = run_of(model(f"{UTILITY} / mean(time)", {"holdout": condition, "weight": "w"}), frame)
    b = estimates(run)
    fitted, held = frame.query(f"not ({condition})"), frame.query(condition)
    assert b == pytest.approx(values(fit(model(f"{UTILITY} / mean(time)", {"weight": "w"}), fitted)))

    probability = logit(held, b["b_price"] * held["price"] + b["b_time"] * held["time"] / fitted["time"].mean())[0]
    tasks = probability.groupby([held["id"], held["task"]])
    is_likeliest = pd.Series(np.isclose(probability, tasks.transform("max")), held.index)
    hits = is_likeliest / is_likeliest.groupby([held["id"], held["task"]]).transform("sum")
    chosen = held["chosen"] == 1
    assert (hits[chosen] == 0.5).any()
    expected = [np.average(one[chosen], weights=held["w"][chosen]) for one in (hits, hits, 1 / tasks.transform("size"))]
    holdout = run.results["holdout"]
    assert [holdout[key] for key in ("hit_rate", "conditional_hit_rate", "hit_rate_by_guessing")] == pytest.approx(
        expected
    )
    flow = quietly(run.describe).to_pandas().query("table == 'flow'")
    assert flow["value"].tolist() == [60, 1, 59, 236, 124]


def test_the_conditional_hit_rate_is_that_of_conditional_predictions(saved, estimate, mxlogit, tmp_path):
    by_habit = CLEAN.assign(chosen=CLEAN["chosen"].mask(CLEAN["id"] < 20, (CLEAN["alt"] == 3) * 1))
    spec = model(f"{UTILITY} + b_third * (alt == 3)", {"path": str(saved(by_habit)), "holdout": "task == 4"})
    holdout = estimate(spec | {"mixing": {"classes": 2}, "algorithm": {"starts": 2}})["holdout"]
    mxlogit("predict", "run", "--conditional", "-o", "p.csv")
    held = by_habit.assign(probability=pd.read_csv("p.csv")["probability"]).query("task == 4")
    is_likeliest = held[np.isclose(held["probability"], held.groupby("id")["probability"].transform("max"))]
    assert holdout["conditional_hit_rate"] == pytest.approx(is_likeliest.groupby("id")["chosen"].mean().mean())
    assert holdout["conditional_hit_rate"] > holdout["hit_rate"]
    assert yaml.safe_load((tmp_path / "run/spec.yaml").read_text())["data"]["holdout"] == "task == 4"
