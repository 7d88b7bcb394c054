"""How a study is written down changes no figure, and `simulate` followed by `estimate` recovers its values."""

import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import random_specs
import yaml
from numpy.testing import assert_allclose
from priced_survey import model, quietly, run_of, survey, wide
from support import LONG, assert_within_errors, fit, normal_tastes, panel, values, write_csv

import mxlogit_cli
from mxlogit_cli.analysis.money.wtp_scales import Scales

pytestmark = pytest.mark.slow

# Studies whose fit takes no draws and has one maximum, so that two forms have the same estimates.
EXACT_STUDIES = (
    study
    for study in map(random_specs.study_of, itertools.count(1000))
    if study.features["mixing"] == "fixed"
    and not study.features["hybrid"]
    and study.features["kernel"] in ("logit", "nested")
)


def figures_of(study, form, folder):
    """Figures with their errors, in the first units and under the first names."""
    study = dataclasses.replace(study, keys=study.keys | {"standard_errors": "robust"})
    run = quietly(mxlogit_cli.estimate, random_specs.write(study, form, folder))
    each = "_{alt}" * (form.layout == "wide")
    cost = form.spell(f"cost{each}")
    label = {"label": "alt"} if form.layout == "unlabelled" else {}

    def by_name(table, *keys):
        frame = table.to_pandas()
        names = (frame[key].map(lambda text: re.sub(r"_(\{alt\}|[a-d]{2})", "", form.unspell(text))) for key in keys)
        return frame.set_index(list(names)).sort_index()

    scenario = {"change": [form.spell(f"aa: cost{each} = cost{each} * 1.5")], **label}
    surplus = quietly(run.surplus, **scenario, cost=cost)
    values = by_name(quietly(run.wtp, cost=cost), "attribute", "statistic")[["estimate", "std_error"]] / form.cost_unit
    brands = [values["estimate"].get((f"brand.{level}", "mean"), 0) for level in random_specs.BRANDS]
    responses = by_name(quietly(run.elasticities, **label), "variable", "changed", "alternative")
    responses = responses[responses.index.isin(study.products, level=1)]  # an opt-out's row has columns to change too
    return {
        "log-likelihood": run.log_likelihood,
        "shares": by_name(quietly(run.shares, **scenario), "when", "alternative")[["share", "std_error"]],
        "surplus": np.array([surplus["estimate"], surplus["std_error"]]) / form.cost_unit,
        "value of time": values.loc["time"] * form.time_unit,
        "value of brands": np.subtract(brands, brands[0]),
        "importance": by_name(quietly(run.importance), "attribute")[["importance", "std_error", "sd", "range"]],
        "elasticities": responses.loc[["cost", "time"], ["elasticity", "elasticity_std_error"]],
    }


@pytest.mark.parametrize("study", list(itertools.islice(EXACT_STUDIES, 8)), ids=lambda study: str(study.seed))
def test_units_order_names_coding_layout_and_the_form_of_an_opt_out_change_no_figure(study, tmp_path):
    first_form = random_specs.Form(opt_out="outside" if study.features["answer"] == "dual" else "blanks")
    expected = figures_of(study, first_form, tmp_path)
    for number in range(3):
        form = random_specs.form_of(study, number)
        for name, found in figures_of(study, form, tmp_path).items():
            assert_allclose(found, expected[name], rtol=3e-3, atol=1e-5, err_msg=f"{name}, {form}, {study.features}")


def test_constants_are_an_attribute_only_as_a_category_in_long_and_wide_data_alike():
    data = survey()
    in_wide = {"data": {"person": "id", "choice": "choice"}, "alternatives": list("abc")}
    long, each = "b_p * price + b_t * time", "b_p * price_{alt} + b_t * time_{alt}"

    def shares(spec, table):
        return run_of(spec, table).importance().to_pandas()["importance"].sort_values().tolist()

    as_category = shares(model(f"{long} + b_a * alt", categories={"alt": "a"}), data)
    keys = in_wide | {"variables": {"mode": "{alt}"}, "categories": {"mode": "b"}}
    assert len(as_category) == 3 and shares(model(f"{each} + b_a * mode") | keys, wide(data)) == pytest.approx(
        as_category, rel=1e-3
    )

    by_hand = shares(model(f'{long} + b_b * (alt == "b") + b_c * (alt == "c")'), data)
    utilities = {"a": each, "b": f"b_b + {each}", "c": f"b_c + {each}"}
    assert len(by_hand) == 2 and shares(model(utilities) | in_wide, wide(data)) == pytest.approx(by_hand, rel=1e-3)


ANSWERS = {
    "choice": {"choice": "y"},
    "ranks": {"rank": "y"},
    "ordered columns": {"rank": ["first", "second"]},
    "counts of people": {"count": "n"},
    "counts of markets": {"count": "n", "person": None},
    **{form: {"choice": "y", "worst": "z", "best_worst": form} for form in ("sequential", "marginal", "paired")},
}
KERNELS = {"logit": {}, "nested": {"nests": {"n": ["a", "b"]}}, "probit": {"covariance": "independent"}}
RECOVERED = [
    *((answer, "logit", layout, False) for answer in ANSWERS for layout in ("long", "wide")),
    *((answer, "logit", layout, True) for answer in list(ANSWERS)[:3] for layout in ("long", "wide")),
    *((answer, kernel, "long", False) for answer in ("choice", "counts of people") for kernel in ("nested", "probit")),
]


@pytest.mark.parametrize(("answer", "kernel", "layout", "has_outside"), RECOVERED)
def test_simulate_then_estimate_recovers_the_values(answer, kernel, layout, has_outside, mxlogit, estimate):
    rng = np.random.default_rng(0)
    situations = 500 if kernel == "probit" else 2000
    design = pd.DataFrame({"task": np.arange(3 * situations) // 3, "alt": list("abc") * situations})
    design = design.assign(
        id=design["task"] // 4, x=rng.normal(size=len(design)).round(2), n=rng.integers(3, size=len(design))
    )
    data = {"path": "design.csv", "person": "id", "situation": "task", "alternative": "alt"} | ANSWERS[answer]
    spec = {"utility": 'b * x + asc * (alt == "b")', "kernel": {"type": kernel} | KERNELS[kernel]}
    if layout == "wide":
        design = design.pivot(index=["id", "task"], columns="alt")
        design = design.set_axis(["_".join(parts) for parts in design.columns], axis=1).reset_index()
        data |= {"situation": None, "alternative": None}
        data |= {key: f"{data[key]}_{{alt}}" for key in ("count", "rank") if isinstance(data.get(key), str)}
        spec |= {"utility": 'b * x_{alt} + asc * ({alt} == "b")', "alternatives": list("abc")}
    truth = {"b.mean": 1.0, "b.sd": 0.7, "asc": 0.5} | ({"n.lambda": 0.6} if kernel == "nested" else {})
    spec |= {"coefficients": {"b": "normal", "asc": "fixed"}, "draws": {"count": 256}, "start": truth}
    if has_outside:
        data["outside"] = "none"
        spec["utility"] += " + asc_any"
        spec["coefficients"]["asc_any"] = "fixed"
        truth["asc_any"] = 0.8
    design.to_csv("design.csv", index=False)
    Path("spec.yaml").write_text(yaml.safe_dump(spec | {"data": {key: value for key, value in data.items() if value}}))
    mxlogit("simulate", "spec.yaml", "-o", "drawn.csv")
    assert_within_errors(estimate("spec.yaml", "--data", "drawn.csv", "--set", "start={}"), truth, 3.5)


def figures_under(names, mxlogit):
    """All the figures that the commands print, for a model with classes whose coefficients have these names."""
    own, other, random, held = names
    tastes = normal_tastes(60, [-1, 0.8, 0.3], [0, 0, 0])
    tastes[:20] *= [2.5, -1, 1]
    spec = {
        "data": LONG | {"path": write_csv("d.csv", panel(tastes))},
        "utility": f"{own} * x1 + {other} * x2 + {random} * x3 + {held} * (alt == 'a')",
        "coefficients": {own: "fixed", other: "fixed", random: "normal", held: "fixed"},
        "mixing": {"classes": 2, "shared": [random, held]},
        "hold": {held: 0.1, f"{random}.sd": 0.3},
        "draws": {"type": "halton", "count": 16},
        "algorithm": {"starts": 1},
        "derived": {"ratio": f"{other} / {own}"},
    }
    Path("s.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    printed = mxlogit("estimate", "s.yaml", "-o", "run", "--force").out.partition("Log-likelihood")[2]
    return re.findall(r"-?\d+\.\d+", printed + mxlogit("derive", "run").out)


@pytest.mark.parametrize(
    "names", [("lambda", "constant", "class1", "class_wait"), ("b.mean", "corr", "class7", "share")]
)
def test_coefficients_that_are_named_like_the_products_own_parameters_change_no_figure(names, mxlogit):
    assert figures_under(names, mxlogit) == figures_under(("p", "q", "r", "s"), mxlogit)


def test_classes_come_largest_first_whatever_a_held_coefficient_is_called():
    data = panel(np.repeat([[1.5, 0.5], [-1.5, 0.5]], [15, 45], axis=0))
    spec = {"data": LONG, "utility": "b * x1 + class_wait * x2", "coefficients": {"b": "fixed", "class_wait": "fixed"}}
    spec |= {"mixing": {"classes": 2, "shared": ["class_wait"]}, "hold": {"class_wait": 0.5}}
    for seed in range(1, 5):
        assert values(fit(spec | {"algorithm": {"starts": 1}, "draws": {"seed": seed}}, data))["class1.share"] > 0.5


def test_a_base_is_held_although_another_coefficients_name_ends_as_its_own():
    data = panel(normal_tastes(30, [1.0], [0]))
    spec = {"data": LONG, "utility": "asc * alt + x_asc * alt * x1", "coefficients": {"asc": "fixed", "x_asc": "fixed"}}
    spec |= {"categories": {"alt": {"base": "a", "coding": "full"}}, "hold": {"x_asc.b": 1}}
    assert fit(spec, data)["parameters"]["asc.a"]["held"]


def test_a_scale_for_one_attribute_spares_another_whose_name_begins_so():
    factors = Scales(by_name={"time": 60, "brand": 2}).of(["time", "time.squared", "brand.a", "brand.b"])
    assert factors.tolist() == [60, 1, 2, 2]
