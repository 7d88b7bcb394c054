"""What two levels, ignored attributes and regret cost, and how often the test for mixing rejects."""

import numpy as np
from inputs import designs
from inputs.real_specs import DATA, FULL
from tools.harness import Spec, beside_the_first
from tools.markdown_table import Row, table

import mxlogit_cli

SAMPLES = 1000  # with which a share of 5% has a standard error of 0.7 points
SAMPLES_WITH_MIXING = 200
_LEVEL = 0.05
_MEANS = np.array([1.0, -0.7, 0.4])
_SPREAD = 0.4  # of the first taste, where one varies

_NEGATIVE_LOGNORMAL = {"distribution": "lognormal", "sign": "negative"}
_TWO_LEVELS = _NEGATIVE_LOGNORMAL | {"within": True}
_ROUTE_COEFFICIENTS = ["b_tt", "b_tc", "b_hw", "b_ch"]
_ROUTE_UTILITY = "b_tt * tt{alt} + b_tc * tc{alt} + b_hw * hw{alt} + b_ch * ch{alt}"


def _swiss_route(has_constant: bool = False, **random: Spec) -> Spec:
    return {
        "data": {"path": str(DATA / "swiss_route.csv"), "person": "ID", "choice": "choice"},
        "alternatives": [1, 2],
        "utility": "asc * ({alt} == 1) + " * has_constant + _ROUTE_UTILITY,
        "coefficients": dict.fromkeys(["asc"] * has_constant + _ROUTE_COEFFICIENTS, "fixed") | random,
    }


def _three_routes(time: str) -> Spec:
    return {
        "data": {"path": str(DATA / "three_routes.csv"), "person": "person", "choice": "choice"},
        "alternatives": [1, 2, 3],
        "utility": "regret(b_time, tt{alt}) + regret(b_cost, tc{alt})",
        "coefficients": {"b_time": time, "b_cost": "fixed"},
    }


def behaviour() -> str:
    """Default fits, with the median time of each process over the yardstick's."""
    ignorable = {"mixing": {"ignorable": _ROUTE_COEFFICIENTS}}
    models = {
        "Electricity, six correlated normals": FULL,
        "Swiss routes, two lognormals, one of them `within`": _swiss_route(
            has_constant=True, b_tt=_TWO_LEVELS, b_tc=_NEGATIVE_LOGNORMAL
        ),
        "The same, both `within`": _swiss_route(has_constant=True, b_tt=_TWO_LEVELS, b_tc=_TWO_LEVELS),
        "Swiss routes, four ignorable": _swiss_route() | ignorable,
        "The same, one of them lognormal": _swiss_route(b_tc=_NEGATIVE_LOGNORMAL) | ignorable,
        "Three routes, regret": _three_routes("fixed"),
        "The same, with a normal": _three_routes("normal"),
    }
    return table(["Model", "People", "Parameters", "Process (s)", "Over six normals"], beside_the_first(models))


def _tested(shape: tuple[int, int, int], data: Spec, spread: float, seed: int) -> Spec:
    """The test of one simulated sample of [people, tasks, alternatives], in which the first taste has this spread."""
    rng = np.random.default_rng([seed, *shape])
    people = shape[0]
    tastes = _MEANS + np.outer(rng.normal(0, spread, people), [1, 0, 0])
    attributes = rng.normal(size=(*shape, len(_MEANS)))
    columns = designs.long_columns(attributes, tastes, rng)
    utility = np.einsum("ntjk,nk->ntj", attributes, tastes) + rng.gumbel(size=shape)
    columns["rank"] = (-utility).argsort(axis=2).argsort(axis=2).ravel() + 1
    columns["w"] = rng.uniform(0.3, 3, people)[columns["id"] - 1]
    spec = designs.linear_spec(["fixed"] * len(_MEANS), standard_errors="robust")
    return mxlogit_cli.estimate(spec | {"data": spec["data"] | data}, columns).test(mixing=True)


def _mixing_row(label: str, shape: tuple[int, int, int], data: Spec) -> Row:
    fixed = [_tested(shape, data, 0.0, seed) for seed in range(SAMPLES)]
    mixed = [_tested(shape, data, _SPREAD, seed) for seed in range(SAMPLES_WITH_MIXING)]
    shares = [
        np.mean([one["p_value"] < _LEVEL for one in fixed]),
        np.mean([one["p_value"] < _LEVEL for one in mixed]),
        np.mean(["b1" in one["varying"] for one in mixed]),
        np.mean([bool(set(one["varying"]) - {"b1"}) for one in mixed]),
    ]
    return [label, *shape, *(f"{share:.1%}" for share in shares)]


def mixing_test() -> str:
    """The shares of simulated samples that are rejected at the 5% level, with fixed tastes and with one that varies."""
    rows = [
        _mixing_row("Choices", (300, 8, 3), {}),
        _mixing_row("Choices, few people", (50, 12, 2), {}),
        _mixing_row("Choices, no panel", (2000, 1, 3), {}),
        _mixing_row("Choices, weighted", (300, 8, 3), {"weight": "w"}),
        _mixing_row("Rankings", (100, 4, 4), {"choice": None, "rank": "rank"}),
    ]
    header = ["Answers", "People", "Tasks", "Alternatives", "Fixed: rejected", "Mixed: rejected"]
    return table([*header, "The right one named", "Another named"], rows)
