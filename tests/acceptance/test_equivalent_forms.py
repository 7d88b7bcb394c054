"""Rewriting a model in an equivalent form changes no money value, share or test."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from priced_survey import BRANDS, by_row, model, quietly, run_of, survey

pytestmark = pytest.mark.slow

DATA = survey(people=100, spread=0.4)
FORMS = st.fixed_dictionaries(
    {
        "signs": st.tuples(*[st.sampled_from(["+", "-"])] * 3),
        "units": st.tuples(*[st.sampled_from(["1", "100", "0.01"])] * 2),
        "space": st.sampled_from(["preference", "money", "brand outside"]),
        "base": st.sampled_from(list(BRANDS)),
        "names": st.permutations(["b_price", "b_cost", "b_x", "b_scale"]),
        "through_variables": st.booleans(),
    }
)
USUAL = {
    "signs": ("+", "+", "+"),
    "units": ("1", "1"),
    "space": "preference",
    "base": "acme",
    "names": ["b_1", "b_2", "b_3", "b_4"],
    "through_variables": False,
}


def written(signs, units, space, base, names, through_variables, with_brand=True, random=False):
    """Price, price by income, time and brand. In money space the first of those is the scale."""
    price, income, time, brand = names
    variables = {"p": f"price / {units[0]}", "t": f"time * {units[1]}"}
    p, t = variables if through_variables else (f"({text})" for text in variables.values())
    inside = f"{signs[0]} {p} + {income} * {p} * income {signs[1]} {time} * {t}"
    brands = f"{signs[2]} {brand} * brand" * with_brand
    utility = {
        "preference": inside.replace(p, f"{price} * {p}", 1) + brands,
        "money": f"{price} * ({inside} {brands})",
        "brand outside": f"{price} * ({inside}) {brands}",
    }[space]
    spec = model(utility, None, {time: "normal"} if random else {}, variables=variables if through_variables else {})
    return spec | {"categories": {"brand": base}} if with_brand else spec


@functools.cache
def without_brands(random):
    return run_of(written(**USUAL, with_brand=False, random=random), DATA)


def figures(form, random=False):
    """Money values with their errors, shares, importances and a test statistic."""
    run = run_of(written(**form, random=random), DATA)
    table = quietly(run.wtp, cost="price")
    means = by_row(table).xs("mean", level="statistic")
    brands = np.array([means.get(f"brand.{level}", 0.0) for level in BRANDS])
    scenario = {"change": "a: time = time * 2", "add": "d like b: brand = core"}
    surplus = quietly(run.surplus, **scenario, cost="price")
    (test,) = quietly(run.compare, without_brands(random))["tests"]
    return {
        "time": [*by_row(table)["time"], by_row(table, "std_error")["time", "mean"]],
        "brands": brands - brands[0],
        "surplus": [surplus["estimate"], surplus["std_error"]],
        "shares": quietly(run.shares, **scenario).to_pandas()[["share", "std_error"]].to_numpy(),
        "importance": run.importance().to_pandas().sort_values("attribute")["importance"],
        "test": [test["statistic"], test["df"]],
    }


@functools.cache
def usual_figures(random):
    return figures(USUAL, random)


@settings(max_examples=15)
@given(FORMS)
def test_with_fixed_coefficients(form):
    for name, found in figures(form).items():
        np.testing.assert_allclose(found, usual_figures(False)[name], rtol=3e-3, atol=1e-6, err_msg=name)


@settings(max_examples=4)
@given(FORMS)
def test_with_a_random_coefficient_up_to_simulation_error(form):
    for name, found in figures(form, random=True).items():
        np.testing.assert_allclose(found, usual_figures(True)[name], rtol=0.03, atol=2e-3, err_msg=name)
