"""What `init` makes of a survey's own files, and when it says that it is unsure. All the files are simulated."""

import re

import numpy as np
import pandas as pd
import pytest
from exported_survey import ANSWERS, CLEAN, DESIGN, UTILITY, side_by_side, wide_design
from priced_survey import model, survey, wide
from support import fit, normal_tastes, ratings

pytestmark = pytest.mark.slow

EXPECTED = fit(model(UTILITY), CLEAN)["log_likelihood"]
QUESTIONS = [f"Q{task}" for task in range(1, 7)]
NOISE = np.random.default_rng(1).integers(1, 4, (7, 60))
# A version under a name that says nothing, beside a decoy, and a battery of statements with the answers' codes.
EXPORT = ANSWERS.rename(columns={"version": "v7"}).assign(region=NOISE[0], **{f"S{k}": NOISE[k] for k in range(1, 7)})
SURVEY = survey(people=60).assign(price=lambda rows: rows["price"] * 1.5)


@pytest.fixture
def drafted(mxlogit, saved, tmp_path):
    """What was printed for some frames, and the draft, with single spaces."""

    def call(*frames):
        done = mxlogit("init", *(saved(frame, f"{k}.csv") for k, frame in enumerate(frames)), "-o", "d.yaml", "--force")
        return " ".join((done.out + done.err).split()), " ".join((tmp_path / "d.yaml").read_text().split())

    return call


def unused_in(text):
    return re.findall(r'"([^"]+)"', "".join(text.split("Columns not used")[1:]))


IN_WORDS = ANSWERS.assign(**{name: "Option " + ANSWERS[name].map({1: "A", 2: "B", 3: "C"}) for name in QUESTIONS})
IN_ROWS = ANSWERS.melt(["id", "version"], var_name="set", value_name="pick").assign(
    set=lambda rows: rows["set"].str[1:]
)
BLOCKED = wide_design().assign(task=np.arange(18) + 1).rename(columns={"version": "Block", "task": "Choice situation"})
FILES = {
    "long design": (DESIGN, EXPORT),
    "answers first": (EXPORT, wide_design()),
    "words": (DESIGN, IN_WORDS),
    "a row for each answer": (wide_design(), IN_ROWS),
    "blocks numbered through": (BLOCKED, ANSWERS),
    "people too": (DESIGN, ANSWERS, pd.DataFrame({"respondent": ANSWERS["id"], "age": 20 + NOISE[0]})),
    "choices and people": (CLEAN, ANSWERS[["id", "version"]]),
    "one row": (side_by_side(),),
}


@pytest.mark.parametrize("frames", FILES.values(), ids=FILES)
def test_a_survey_s_files_give_the_clean_fit(frames, drafted, estimate):
    printed, _ = drafted(*frames)
    assert "passes the checks" in printed and "unsure" not in printed
    results = estimate("d.yaml")
    assert results["log_likelihood"] == pytest.approx(EXPECTED) and len(results["data"]["joins"]) == len(frames) - 1


def test_every_column_that_is_not_used_is_listed(drafted):
    assert unused_in(drafted(DESIGN, EXPORT)[1]) == ["region", "S1", "S2", "S3", "S4", "S5", "S6"]
    frame = SURVEY.drop(columns="rank").assign(place=SURVEY["alt"].map({"a": 1, "b": 2, "c": 3}))
    assert unused_in(drafted(frame)[1]) == ["income", "female", "w", "place"]


SHUFFLED = CLEAN.assign(chosen=np.eye(3, dtype=int)[np.random.default_rng(0).integers(3, size=360)].ravel())
RATED = pd.DataFrame(ratings(normal_tastes(40, [1.0], [0])))[["id", "y", "x1"]]
DOUBTFUL = {
    "answers alone": ((EXPORT,), "a file of answers that needs its design"),
    "a long design": ((DESIGN,), "looks like a design"),
    "a wide design": ((BLOCKED,), "mxlogit power d.yaml"),
    "chance": ((SHUFFLED,), "little better than chance"),
    "the answer again": ((CLEAN.assign(x=CLEAN["chosen"] + np.arange(1080) % 7 / 10),), "`x` predicts some answers"),
    "timings": ((CLEAN.assign(seconds=np.arange(1080) % 7 * 1.5),), "`seconds` may record how people answered"),
    "a nameless rating": ((RATED.rename(columns={"y": "sure"}),), "`sure` is taken for a rating"),
    "strangers": ((DESIGN, ANSWERS[["id", "version"]]), "No columns of 1.csv were found to answer the tasks of 0.csv"),
}


@pytest.mark.parametrize(("frames", "reason"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubt_is_said_on_the_screen_and_in_the_draft(frames, reason, drafted):
    printed, text = drafted(*frames)
    assert reason in printed and "unsure" in printed and "passes the checks" not in printed
    assert "# UNSURE: " in text


def test_a_design_s_draft_can_be_judged_and_a_rating_s_fitted(drafted, mxlogit, estimate):
    drafted(BLOCKED)
    assert "18, in 3 versions" in mxlogit("power", "d.yaml").out
    assert "passes the checks" in drafted(RATED.rename(columns={"y": "stars"}))[0]
    assert list(estimate("d.yaml")["parameters"]) == ["b_x1", "cut1", "cut2", "cut3"]


@pytest.mark.parametrize("spelling", ["p{alt}_f{k}", "f{k}_p{alt}"])
def test_no_attribute_is_lost_where_attributes_are_numbered_too(spelling, drafted, estimate):
    numbers = {"a": 1, "b": 2, "c": 3}
    names = {
        f"{name}_{label}": spelling.format(alt=number, k=k)
        for k, name in enumerate(("price", "time", "brand"), start=1)
        for label, number in numbers.items()
    }
    drafted(wide(SURVEY).assign(choice=lambda rows: rows["choice"].map(numbers)).rename(columns=names))
    expected = fit(model("b_price * price + b_time * time + b_brand * brand"), SURVEY)
    assert estimate("d.yaml")["log_likelihood"] == pytest.approx(expected["log_likelihood"])


def test_an_alternative_with_few_attributes_is_no_opt_out_and_descriptions_of_words_are_skipped(drafted, estimate):
    modes = {1: "car", 2: "bus", 3: "rail"}
    design = (
        wide_design()
        .drop(columns="alt1.price")
        .rename(columns=lambda name: re.sub(r"alt(\d)", lambda alt: modes[int(alt[1])], name))
    )
    answers = ANSWERS.replace(dict.fromkeys(QUESTIONS, modes)).assign(
        id="R_" + ANSWERS["id"].astype(str), version="v" + ANSWERS["version"].astype(str)
    )
    described = pd.concat([pd.DataFrame([[f"About {name}" for name in answers]], columns=answers.columns), answers])
    design["version"] = "v" + design["version"].astype(str)
    in_one = design.merge(
        answers.melt(["id", "version"], value_name="choice").assign(
            task=lambda rows: rows.pop("variable").str[1:].astype(int)
        )
    )
    utility = "b_price * price * (alt > 1) + b_time * time + b_bus * (alt == 2) + b_rail * (alt == 3)"
    for frames in ((design, described), (in_one,)):
        assert "passes the checks" in drafted(*frames)[0]
        assert estimate("d.yaml")["log_likelihood"] == pytest.approx(fit(model(utility), CLEAN)["log_likelihood"])


def test_a_labelled_design_keeps_what_only_some_alternatives_have(drafted, estimate):
    modes = {"a": "car", "b": "bus", "c": "rail"}
    terms = 'b_price * price + b_time * time * (alt != "a") + b_brand * brand * (alt == "c")'
    frame = wide(SURVEY).drop(columns=["time_a", "brand_a", "brand_b"]).replace({"choice": modes})
    drafted(
        frame.rename(columns=lambda name: re.sub(r"(\w+)_(\w)$", lambda match: f"{modes[match[2]]}.{match[1]}", name))
    )
    expected = fit(model(f'{terms} + b_bus * (alt == "b") + b_rail * (alt == "c")'), SURVEY)
    assert estimate("d.yaml")["log_likelihood"] == pytest.approx(expected["log_likelihood"])

    blanks = {"time": SURVEY["time"].mask(SURVEY["alt"] == "a"), "brand": SURVEY["brand"].where(SURVEY["alt"] == "c")}
    drafted(SURVEY.drop(columns="rank").assign(**blanks).replace({"alt": modes}))
    assert estimate("d.yaml")["log_likelihood"] == pytest.approx(fit(model(terms), SURVEY)["log_likelihood"])
