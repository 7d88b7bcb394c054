"""The recipes' data are what their script makes, and the recipes find the values that the data were made from."""

import json
import math
import runpy

import manual
import pytest
import yaml
from support import ROOT, assert_within_errors

SAMPLE_DATA = ROOT / "sample_data"
SCRIPT = runpy.run_path(str(SAMPLE_DATA / "recipe_data.py"))


def without(truth, *names):
    return {name: value for name, value in truth.items() if name not in names}


def true_components():
    """The trips have a random constant for the car, which is the same model as a component on the other two modes."""
    truth = yaml.safe_load((SAMPLE_DATA / "truth.yaml").read_text())["start"]
    names_in_recipe = {"asc_train": "asc.train", "asc_car.mean": "asc.car", "asc_car.sd": "public.sd"}
    return {names_in_recipe.get(name, name): value for name, value in truth.items()}


def stated_in_recipe(page, name):
    """The values from which a recipe simulates its own data, under `start` in one of its specs."""
    specs = (block.text for block in manual.blocks(ROOT / f"docs/guide/{page}.md"))
    return yaml.safe_load(next(text for text in specs if text.startswith(f"# {name}\n")))["start"]


def true_for_visitors():
    truth = SCRIPT["RIVER_TRUTH"]
    return truth | {name: truth[name] * SCRIPT["FISH_TO_VISITORS"] for name in ("b_fish.some", "b_fish.many")}


def true_pooled():
    """The same model as that of `scale.yaml`, with the scale itself as a parameter, and constants for each survey."""
    truth = SCRIPT["COMMUTE_TRUTH"]
    return without(truth, "log_scale.stated") | {"mu": math.exp(truth["log_scale.stated"]), "sp_train": 0, "sp_car": 0}


def true_classes():
    return {
        f"class{number}.{name}": value
        for number, segment in enumerate(SCRIPT["PHONES_TRUTH"], start=1)
        for name, value in segment._asdict().items()
    }


# For each page of recipes, the true values of each run that it makes.
TRUTHS = {
    "wide-data": {"wide": without(SCRIPT["COMMUTE_TRUTH"], "log_scale.stated"), "scale": SCRIPT["COMMUTE_TRUTH"]},
    "conjoint": {
        "conjoint": SCRIPT["COFFEE_TRUTH"],
        "best-worst": SCRIPT["JOBS_TRUTH"],
        "dual": stated_in_recipe("conjoint", "dual.yaml"),
    },
    "bayes": {"bayes": SCRIPT["COFFEE_TRUTH"]},
    "taste-differences": {
        # This recipe leaves income out, so its fare coefficient is an average over incomes.
        "interactions": without(SCRIPT["RAIL_TRUTH"], "b_fare", "elasticity"),
        "income": SCRIPT["RAIL_TRUTH"],
        "components": true_components(),
    },
    "behaviour": {
        **{name: stated_in_recipe("behaviour", f"{name}.yaml") for name in ("within", "ignoring", "regret")},
        "flexible": without(stated_in_recipe("behaviour", "flexible.yaml"), "time1", "wait1"),  # which have either sign
    },
    "forecast-study": {"pooled": true_pooled()},
    "valuation-study": {"residents": SCRIPT["RIVER_TRUTH"], "visitors": true_for_visitors()},
    "latent-classes": {"classes": true_classes()},
    "attitudes": {"attitude": SCRIPT["CARS_TRUTH"], "without": {}},
    "surveys": {"clinic": SCRIPT["CLINIC_TRUTH"]},
    "ratings": {"ratings": stated_in_recipe("ratings", "truth.yaml")},
}
SWEEP = {count: f"classes-sweep/classes={count}" for count in (1, 2, 3, 4)}


def test_the_data_are_what_their_script_makes(tmp_path):
    """The files hold only rounded values, so they do not depend on the processor."""
    SCRIPT["write_all"](tmp_path)
    for name in SCRIPT["DATA_SETS"]:
        assert (tmp_path / name).read_bytes() == (SAMPLE_DATA / name).read_bytes(), name


@pytest.mark.parametrize("page", manual.RECIPES, ids=lambda page: page.stem)
def test_the_recipes_show_what_is_printed_and_recover_the_true_values(page, tmp_path):
    manual.check(page, tmp_path)
    runs = tmp_path / "runs"
    results_of_run = {
        path.parent.relative_to(runs).as_posix(): json.loads(path.read_text()) for path in runs.rglob("results.json")
    }
    assert set(results_of_run) - set(SWEEP.values()) == set(TRUTHS[page.stem])

    for name, results in results_of_run.items():
        assert results["converged"], name
        assert results["warnings"] == [], name
    for name, truth in TRUTHS[page.stem].items():
        assert_within_errors(results_of_run[name], truth, errors=3)

    if page.stem == "latent-classes":  # which says what number of classes each criterion picks
        assert min(SWEEP, key=lambda count: results_of_run[SWEEP[count]]["bic"]) == len(SCRIPT["PHONES_TRUTH"])
        assert min(SWEEP, key=lambda count: results_of_run[SWEEP[count]]["aic"]) == 4
