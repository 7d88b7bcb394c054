"""One simulated survey, exported in the ways that survey tools have. Each must give the fit of its clean long form."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from exported_survey import ANSWERS, CLEAN, DESIGN, TASKS, UTILITY, side_by_side, wide_design
from priced_survey import model, quietly, run_of
from support import fit, study_of, values

from mxlogit_cli import InputError

pytestmark = [pytest.mark.slow, pytest.mark.oldest]

EXPECTED = fit(model(UTILITY), CLEAN)
WIDE_UTILITY = "b_price * alt{alt}.price + b_time * alt{alt}.time"
BY_VERSION = {"path": "answers.csv", "by": "version"}
OF_DESIGN = {"path": "design.csv", "choice": "Q{situation}"}
IN_ONE_ROW = {"path": "design.csv", "person": "id", "situation": {"columns": TASKS}, "choice": "Q{situation}"}
ONE_ROW_UTILITY = "b_price * price.{situation}.{alt} + b_time * time.{situation}.{alt}"


def wide(utility=WIDE_UTILITY, **data):
    keys = {"path": "design.csv", "join": BY_VERSION, "person": "id", "choice": "Q{task}"} | data
    return model(utility, alternatives=[1, 2, 3]) | {"data": keys}


def in_one_row(**data):
    return model(ONE_ROW_UTILITY, alternatives=[1, 2, 3]) | {"data": IN_ONE_ROW | data}


def own_designs():
    """A design for each person, which is keyed by two columns of other names."""
    design = CLEAN.drop(columns="chosen").assign(site=CLEAN["id"] // 10, seat=CLEAN["id"] % 10).drop(columns="id")
    return design, ANSWERS.assign(place=ANSWERS["id"] // 10, chair=ANSWERS["id"] % 10).drop(columns=["id", "version"])


NUMBERED_THROUGH = wide_design().assign(task=np.arange(len(wide_design())) + 1)
PRICE_CODES = {f"alt{alt}.price": wide_design()[f"alt{alt}.price"].map({1: "a", 2: "b", 4: "c"}) for alt in (1, 2, 3)}
LAYOUTS = {
    "keys of two names": (
        model(UTILITY, OF_DESIGN | {"join": {"path": "answers.csv", "by": {"version": "shown"}}}),
        DESIGN,
        ANSWERS.rename(columns={"version": "shown"}),
    ),
    "wide design": (wide(), wide_design(), ANSWERS),
    "answers first": (wide(), ANSWERS, wide_design()),
    "a variable in braces": (
        wide(choice="Q{place}") | {"variables": {"place": f"task - {TASKS} * (version - 1)"}},
        NUMBERED_THROUGH,
        ANSWERS,
    ),
    "codes": (
        wide("b_price * price + b_time * alt{alt}.time")
        | {"variables": {"price": {"column": "alt{alt}.price", "values": {"A": 1, "b": 2, "c": 4, "d": None}}}},
        wide_design().assign(**PRICE_CODES),
        ANSWERS,
    ),
    "one row": (in_one_row(), side_by_side(), ANSWERS),
    "a person of two columns": (
        model(
            UTILITY,
            OF_DESIGN
            | {
                "person": "10 * site + seat",
                "join": {"path": "answers.csv", "by": {"site": "place", "seat": "chair"}},
            },
        ),
        *own_designs(),
    ),
}


@pytest.mark.parametrize(("spec", "design", "answers"), LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_clean_fit_and_serves_after_it(spec, design, answers, saved, estimate, mxlogit):
    saved(design, "design.csv")
    saved(answers, "answers.csv")
    results = estimate(spec)
    assert values(results) == pytest.approx(values(EXPECTED), rel=1e-7)
    assert (results["people"], results["situations"], results["warnings"]) == (60, 360, [])
    shares = json.loads(mxlogit("predict", "run", "--json").out)["shares"]
    expected = quietly(run_of(model(UTILITY), CLEAN).shares)["share"].to_pylist()
    assert [row["share"] for row in shares] == pytest.approx(expected, rel=1e-6)

    # What is simulated is written so that the same spec reads it.
    mxlogit("simulate", "run", "-o", "again.csv")
    again = estimate(spec, "--data", "again.csv", "--set", "data.join=", out="again")
    assert (again["people"], again["situations"]) == (60, 360)
    assert again["log_likelihood"] != results["log_likelihood"]


def test_without_a_key_everyone_gets_the_whole_design(saved, estimate):
    first = ANSWERS.query("version == 1")
    saved(DESIGN.query("version == 1").drop(columns="version"), "design.csv")
    saved(first.drop(columns="version"), "answers.csv")
    results = estimate(model(UTILITY, OF_DESIGN | {"join": {"path": "answers.csv"}}))
    assert values(results) == pytest.approx(values(fit(model(UTILITY), CLEAN[CLEAN["id"].isin(first["id"])])))


def test_each_column_in_braces_has_its_own_file_s_decimal_mark(saved, estimate):
    frame = side_by_side()
    saved(frame[["id"]], "design.csv")
    frame.to_csv("answers.csv", index=False, sep=";", decimal=",")
    results = estimate(in_one_row(join={"path": "answers.csv", "by": "id"}))
    assert values(results) == pytest.approx(values(EXPECTED), rel=1e-7)


@pytest.mark.parametrize(
    ("spec", "design", "message"),
    [
        (
            wide(join={"path": "answers.csv"}),
            wide_design().drop(columns="version"),
            "`Q1` would count for 3 situations",
        ),
        (wide(choice="Q{tusk}"), wide_design(), "no column `tusk` for its braces. Did you mean `task`?"),
        (wide(choice="A{task}"), wide_design(), "It stands for columns such as `A1`."),
        (wide(choice="Q{situation}"), wide_design(), "`{situation}` needs `data.situation`"),
        (wide(), NUMBERED_THROUGH, "there is no column `Q7` for"),
        (in_one_row(), side_by_side().drop(columns="time.2.3"), "there is no column `time.2.3`, which"),
        (in_one_row(person=None), side_by_side(), "needs `data.person`"),
        (in_one_row(situation={"rows": 2, "columns": 6}), side_by_side(), "takes either `rows` or `columns`"),
        (in_one_row(person="id + word"), side_by_side().assign(word="a"), "calculates with `word`, which holds text"),
        (
            wide("b_price * price") | {"variables": {"price": {"column": "alt{alt}.price", "values": {1: 1, 2: 2}}}},
            wide_design(),
            "holds `4.0` on line 2",
        ),
        (
            wide("b_price * task") | {"variables": {"task": {"column": "tsak", "values": {1: 1}}}},
            wide_design(),
            "variables.task uses `tsak`",
        ),
    ],
)
def test_a_faulty_layout_is_refused(spec, design, message, saved, mxlogit, tmp_path):
    saved(design, "design.csv")
    saved(ANSWERS, "answers.csv")
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(spec))
    assert message in " ".join(mxlogit("check", "s.yaml", status=2).err.split())


def test_situations_that_are_not_read_get_a_warning():
    study = study_of(in_one_row(situation={"columns": TASKS - 1}), side_by_side())
    assert study.warnings == ["`Q6` is not read, since `data.situation` has 5 columns."]


def test_values_that_replace_their_codes_are_the_units_of_what_follows():
    coded = CLEAN.assign(price=CLEAN["price"].map({1: 3, 2: 1, 4: 2}))
    recoding = {"price": {"column": "price", "values": {3: 1, 1: 2, 2: 4}}}
    run, clean = run_of(model(UTILITY, variables=recoding), coded), run_of(model(UTILITY), CLEAN)
    for method, options, column in (
        ("wtp", {"cost": "price"}, "estimate"),
        ("shares", {"change": "1: price = 3"}, "share"),
    ):
        found, expected = (getattr(one, method)(**options)[column].to_pylist() for one in (run, clean))
        assert found == pytest.approx(expected)
    assert run.simulate()["price"].to_pylist() == coded["price"].tolist()  # as the spec will read it again


def test_new_data_may_hold_the_values_in_place_of_the_codes():
    coded = CLEAN.assign(level=CLEAN["price"].map({1: 3, 2: 1, 4: 2})).drop(columns="price")
    run = run_of(model(UTILITY, variables={"price": {"column": "level", "values": {3: 1, 1: 2, 2: 4}}}), coded)
    assert run.predict(CLEAN)["probability"] == run.predict(coded)["probability"]
    with pytest.raises(InputError, match="variables.price uses `level`"):
        run.predict(CLEAN.drop(columns="price"))


def test_ranks_may_be_an_expression_and_ratings_may_stand_side_by_side():
    ranks = (
        (CLEAN["price"] + np.random.default_rng(0).gumbel(size=len(CLEAN))).groupby([CLEAN["id"], CLEAN["task"]]).rank()
    )
    frame = CLEAN.assign(place=ranks.where(ranks < 3), points=4 - ranks.where(ranks < 3))
    by_column, by_points = (
        fit(model(UTILITY, {"choice": None, "rank": rank}), frame) for rank in ("place", "4 - points")
    )
    assert by_points["log_likelihood"] == by_column["log_likelihood"]
    with pytest.raises(InputError, match=r"has a `2 - points` that is not 1, 2, 3, \.\.\. but"):
        study_of(model(UTILITY, {"choice": None, "rank": "2 - points"}), frame)

    rated = {"data": {"person": "id", "situation": {"columns": TASKS}, "rating": "Q{situation}"}}
    in_rows = CLEAN.query("alt == 1").assign(stars=CLEAN.query("chosen == 1")["alt"].to_numpy())
    expected = fit(model("b_time * time") | {"data": {"person": "id", "rating": "stars"}}, in_rows)
    assert values(fit(model("b_time * time.{situation}.1") | rated, side_by_side())) == pytest.approx(values(expected))


def test_a_coefficient_s_name_stands_for_all_its_levels_and_a_level_s_own_wins():
    spec = model("b_time * time + b_price * price", categories={"price": 1})
    without = fit(model("b_time * time"), CLEAN)["log_likelihood"]
    for name in ("b_price", "price"):
        assert fit(spec | {"hold": {name: 0}}, CLEAN)["log_likelihood"] == pytest.approx(without)
    full = spec | {"categories": {"price": {"base": 1, "coding": "full"}}, "hold": {"price": 0.5}}
    assert list(study_of(full, CLEAN).model.parameters.held_values.values()) == [0.5] * 3
    mixed = spec | {
        "coefficients": {"b_time": "fixed", "b_price": "normal"},
        "hold": {"b_price.2.sd": 1, "b_price.sd": 0},
    }
    parameters = study_of(mixed, CLEAN).model.parameters
    held = {parameters.names[k]: value for k, value in parameters.held_values.items()}
    assert held == {"b_price.2.sd": 1, "b_price.4.sd": 0}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_ngene_s_syntax_is_not_read(ending, saved):
    lines = [f"{line}\t" for line in CLEAN.to_csv(index=False, sep="\t").splitlines()]
    syntax = ["||||||||||", "design", *[';alts = alt1, alt2 ? "quoted, with commas'] * 300, "$"]
    study = study_of(model(UTILITY), saved(ending.join([*lines, *syntax]).encode(), "d.ngd"))
    assert study.sample.rows == len(CLEAN) and f"a footer after line {len(lines)} skipped" in study.sample.detected


def test_a_line_of_bars_within_the_data_ends_nothing(saved):
    lines = CLEAN.to_csv(index=False, sep="|").splitlines()
    assert study_of(model(UTILITY), saved([*lines[:10], "|||||", *lines[10:], "|||||"])).sample.rows == len(CLEAN)
    lines = CLEAN.to_csv(index=False).splitlines()
    with pytest.raises(InputError, match="line 11"):
        study_of(model(UTILITY), saved([*lines[:10], "|||||", *lines[10:]]))


def test_a_column_called_median_or_with_braces_in_its_name_is_still_a_column():
    frame = pd.DataFrame(CLEAN).rename(columns={"price": "median", "time": "t{task}"})
    results = fit(model("b_price * median + b_time * `t{task}`"), frame)
    assert results["log_likelihood"] == EXPECTED["log_likelihood"]
