"""Hybrid models and ratings, beside an everyday mixed logit."""

from inputs.real_specs import DATA, FULL
from tools.harness import Spec, beside_the_first
from tools.markdown_table import table

_OPTIMA_STATEMENTS = [
    "Envir01",
    "Envir02",
    "Envir06",
    "Mobil03",
    "Mobil05",
    "Mobil08",
    "Mobil09",
    "Mobil10",
    "LifSty07",
]
_OPTIMA_TRAITS = [
    "top_manager",
    "car_oriented_parents",
    "high_education",
    "low_education",
    "used_to_go_to_school_by_car",
]


def _fixed(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "fixed")


def _optima(kind: str) -> Spec:
    return {
        "data": {"path": str(DATA / "optima_workers.csv"), "choice": "choice", "available": {"car": "car_av"}},
        "alternatives": {"transit": 0, "car": 1, "slow": 2},
        "utility": {
            "transit": "scale * (asc_pt + b_time_pt * time_pt / 60 - cost_pt)",
            "car": "scale * (asc_car + b_time_car * time_car / 60 - cost_car + b_green * green)",
            "slow": "scale * (b_work * work + b_other * (1 - work)) * distance",
        },
        "coefficients": _fixed("scale asc_pt b_time_pt asc_car b_time_car b_green b_work b_other"),
        "latent": {"green": {"depends_on": _OPTIMA_TRAITS}},
        "indicators": {name: {"measures": "green", "type": kind} for name in _OPTIMA_STATEMENTS},
    }


_PAINKILLERS = {
    "data": {"path": str(DATA / "painkillers.csv.gz"), "person": "ID", "choice": "best"},
    "alternatives": [1, 2, 3, 4],
    "variables": {"brand": "brand_{alt}", "country": "country_{alt}", "kind": "char_{alt}"},
    "categories": {"brand": "Artemis", "country": "USA", "kind": "standard"},
    "utility": "b_brand * brand + b_country * country + b_kind * kind + b_side * side_effects_{alt} "
    "+ b_price * price_{alt} + b_branded * trust * ({alt} in [1, 2])",
    "coefficients": _fixed("b_brand b_country b_kind b_side b_price b_branded"),
    "latent": {"trust": {"depends_on": ["regular_user", "university_educated", "over_50"]}},
    "indicators": {f"attitude_{name}": "trust" for name in ("quality", "ingredients", "patent", "dominance")},
}
_WINE = {
    "data": {"path": str(DATA / "wine.csv"), "person": "judge", "rating": "rating"},
    "utility": "b_warm * warm + b_contact * contact + judge_effect",
    "coefficients": _fixed("b_warm b_contact") | {"judge_effect": "normal"},
    "hold": {"judge_effect.mean": 0},
}
_SOUP = {
    "data": {"path": str(DATA / "soup.csv"), "person": "person", "rating": "sureness"},
    "kernel": "probit",
    "categories": {"product": 1},
    "utility": "b * product + taster",
    "coefficients": {"b": "fixed", "taster": "normal"},
    "hold": {"taster.mean": 0},
}


def hybrids() -> str:
    """Default fits, with the median time of each process over the yardstick's."""
    models = {
        "Electricity, six correlated normals": FULL,
        "Optima, nine continuous indicators": _optima("continuous"),
        "Optima, nine ordered indicators": _optima("ordered_logit"),
        "Painkillers (simulated), four ordered indicators": _PAINKILLERS,
        "Wine, ordered logit with a random intercept": _WINE,
        "Soup, ordered probit with a random intercept": _SOUP,
    }
    return table(["Model", "People", "Parameters", "Process (s)", "Over six normals"], beside_the_first(models))
