"""Specs for the real data sets that the README names."""

import os
from pathlib import Path
from typing import Any

from tools.harness import REPOSITORY, Spec

DATA = Path(os.environ.get("MXLOGIT_REFERENCE_DATA", REPOSITORY.parent / "shared" / "data")).resolve()
ELECTRICITY_FILE = DATA / "electricity_long.csv"
# Electricity's attributes: price, contract length, a local supplier, a well-known one, time-of-day and seasonal rates.
ATTRIBUTES = ["pf", "cl", "loc", "wk", "tod", "seas"]


def linear_utility(attributes: list[str]) -> str:
    return " + ".join(f"b_{name} * {name}" for name in attributes)


def electricity(distribution: str = "normal", holdout: bool = False, **sections: Any) -> Spec:
    """The choice of a supplier, with one distribution for every coefficient. `sections` add or replace spec keys."""
    data = {
        "path": str(ELECTRICITY_FILE),
        "person": "id",
        "situation": "chid",
        "alternative": "alt",
        "choice": "choice",
    }
    if holdout:
        data["holdout"] = "last"
    return {
        "data": data,
        "utility": linear_utility(ATTRIBUTES),
        "coefficients": {f"b_{name}": distribution for name in ATTRIBUTES},
        **sections,
    }


def swissmetro(panel: bool, **distributions: str) -> Spec:
    """The choice of train, Swissmetro or car. Coefficients are fixed unless `distributions` names them."""
    data = {
        "path": str(DATA / "swissmetro.dat"),
        "choice": "CHOICE",
        "filter": "PURPOSE in [1, 3] and CHOICE != 0",
        "available": {"train": "TRAIN_AV", "metro": "SM_AV", "car": "CAR_AV"},
    }
    if panel:
        data["person"] = "ID"
    return {
        "data": data,
        "alternatives": {"train": 1, "metro": 2, "car": 3},
        "utility": {  # holders of the GA season ticket pay no fare
            "train": "asc_train + (GA == 0) * b_cost * TRAIN_CO / 100 + b_time * TRAIN_TT / 100",
            "metro": "(GA == 0) * b_cost * SM_CO / 100 + b_time * SM_TT / 100",
            "car": "asc_car + b_cost * CAR_CO / 100 + b_time * CAR_TT / 100",
        },
        "coefficients": dict.fromkeys(["asc_train", "asc_car", "b_time", "b_cost"], "fixed") | distributions,
    }


def with_coefficients(spec: Spec, changed: dict[str, Any]) -> Spec:
    """A copy of the spec in which some coefficients have other distributions."""
    return spec | {"coefficients": spec["coefficients"] | changed}


# Six independent normals on plain draws, which the peers can fit too.
HALTON_600 = electricity(draws={"type": "halton", "count": 600})
# Six correlated normals with the last choice held out, as in Train (2007).
FULL = electricity(holdout=True, mixing={"correlated": "all"})
ONE_FIXED = with_coefficients(electricity(), {"b_pf": "fixed"})
FIVE_CLASSES = electricity("fixed", mixing={"classes": 5}, algorithm={"starts": 10})
# The draws of Train (2007).
TRAINS_DRAWS = {"type": "randomized_halton", "count": 200}

_GRID_POINTS = 8  # for each of six coefficients, which makes 262,144 in all
_GRID_BOUNDS = {
    "b_pf": [-2.5, 0.5],
    "b_cl": [-1.2, 0.6],
    "b_loc": [-2, 8],
    "b_wk": [-2, 6],
    "b_tod": [-25, 3],
    "b_seas": [-25, 3],
}
ELECTRICITY_GRID = electricity(
    coefficients={
        name: {"distribution": "grid", "bounds": bounds, "points": _GRID_POINTS}
        for name, bounds in _GRID_BOUNDS.items()
    },
)

SWISSMETRO_PANEL = swissmetro(panel=True, asc_train="normal", asc_car="normal", b_time="normal")
SWISSMETRO_NESTED = swissmetro(panel=False) | {"kernel": {"type": "nested", "nests": {"old": ["train", "car"]}}}

COMMUTE_PROBIT = {
    "data": {"path": str(DATA / "commute_mode.csv"), "choice": "choice"},
    "alternatives": ["bus", "car", "carpool", "rail"],
    "utility": "a_{alt} + b_cost * cost.{alt} + b_time * time.{alt}",
    "hold": {"a_bus": 0},
    "kernel": "probit",
    "coefficients": dict.fromkeys(["a_bus", "a_car", "a_carpool", "a_rail", "b_cost", "b_time"], "fixed"),
}

_NEGATIVE_LOGNORMAL = {"distribution": "lognormal", "sign": "negative"}
_ALL_CORRELATED = {"mixing": {"correlated": "all"}}
_SWISS_ROUTE = {
    "data": {"path": str(DATA / "swiss_route.csv"), "person": "ID", "choice": "choice"},
    "alternatives": [1, 2],
}
_CARS_DATA = {
    "path": str(DATA / "car100.csv"),
    "person": "person_id",
    "situation": "choice_id",
    "alternative": "alt",
    "choice": "choice",
}
_CARS_NORMALS = ["ev", "hybrid", "hiperf", "medhiperf"]

# Models of the kinds that papers publish, whose posteriors are far from normal.
EVERYDAY = {
    "Electricity, lognormal price, correlated": with_coefficients(FULL, {"b_pf": _NEGATIVE_LOGNORMAL}),
    "Electricity, willingness-to-pay space, correlated": FULL
    | {
        "utility": f"scale * (-pf + {linear_utility(ATTRIBUTES[1:])})",
        "coefficients": {"scale": "lognormal"} | {f"b_{name}": "normal" for name in ATTRIBUTES[1:]},
    },
    "Swiss routes, 4 correlated lognormals": {
        **_SWISS_ROUTE,
        "utility": "b_tt * tt{alt} + b_tc * tc{alt} + b_hw * hw{alt} + b_ch * ch{alt}",
        "coefficients": dict.fromkeys(["b_tt", "b_tc", "b_hw", "b_ch"], _NEGATIVE_LOGNORMAL),
        **_ALL_CORRELATED,
    },
    "Swiss routes, willingness-to-pay space": {
        **_SWISS_ROUTE,
        "utility": "b_tc * (v_tt * tt{alt} / 60 + tc{alt} + v_hw * hw{alt} / 60 + v_ch * ch{alt})",
        "coefficients": {"b_tc": _NEGATIVE_LOGNORMAL} | dict.fromkeys(["v_tt", "v_hw", "v_ch"], "lognormal"),
    },
    "Swissmetro, 2 normals and 2 lognormals, correlated": with_coefficients(
        SWISSMETRO_PANEL | _ALL_CORRELATED,
        dict.fromkeys(["b_time", "b_cost"], _NEGATIVE_LOGNORMAL),
    ),
    "Cars, 7 correlated, on a boundary": {
        "data": _CARS_DATA,
        "utility": f"b_price * price / 10000 + {linear_utility(['opcost', 'range', *_CARS_NORMALS])}",
        "coefficients": {
            "b_price": _NEGATIVE_LOGNORMAL,
            "b_opcost": _NEGATIVE_LOGNORMAL,
            "b_range": "lognormal",
            **{f"b_{name}": "normal" for name in _CARS_NORMALS},
        },
        **_ALL_CORRELATED,
    },
}


def _all_fixed(names: list[str]) -> dict[str, str]:
    return {f"b_{name}": "fixed" for name in names}


_CARS_ATTRIBUTES = ["price", "opcost", "range", *_CARS_NORMALS]

# Panels whose coefficients are all fixed, to be given a number of classes.
LATENT_CLASS_MODELS: dict[str, Spec] = {
    "Electricity": electricity("fixed"),
    "Swiss routes": {
        **_SWISS_ROUTE,
        "utility": "b_first * ({alt} == 1) + b_tt * tt{alt} + b_tc * tc{alt} + b_hw * hw{alt} + b_ch * ch{alt}",
        "coefficients": _all_fixed(["first", "tt", "tc", "hw", "ch"]),
        "mixing": {"shared": ["b_first"]},
    },
    "Swissmetro": swissmetro(panel=True),
    "Dutch rail": {
        "data": {"path": str(DATA / "dutch_rail.csv"), "person": "id", "choice": "choice"},
        "alternatives": ["A", "B"],
        "utility": "b_price * price_{alt} + b_time * time_{alt} + b_change * change_{alt} + b_comfort * comfort_{alt}",
        "coefficients": _all_fixed(["price", "time", "change", "comfort"]),
    },
    "Yogurt": {
        "data": {
            "path": str(DATA / "yogurt.csv"),
            "person": "id",
            "situation": "obsID",
            "alternative": "brand",
            "choice": "choice",
        },
        "utility": "b_{alt} + b_price * price + b_feat * feat",
        "coefficients": _all_fixed(["dannon", "hiland", "weight", "yoplait", "price", "feat"]),
        "hold": {"b_dannon": 0},
    },
    "Cars": {
        "data": _CARS_DATA,
        "utility": linear_utility(_CARS_ATTRIBUTES),
        "coefficients": _all_fixed(_CARS_ATTRIBUTES),
    },
}

# Simulated, but kept with the real data.
_CONJOINT_ATTRIBUTES = [f"a{number}" for number in range(1, 9)]
CONJOINT: Spec = {
    "data": {
        "path": str(DATA / "conjoint_25.csv.gz"),
        "person": "id",
        "situation": "task",
        "choice": "chosen",
        "outside": "none",
    },
    "categories": dict.fromkeys(_CONJOINT_ATTRIBUTES, 1),
    "utility": " + ".join(["buy", *(f"b_{name} * {name}" for name in _CONJOINT_ATTRIBUTES)]),
    "coefficients": dict.fromkeys(["buy", *(f"b_{name}" for name in _CONJOINT_ATTRIBUTES)], "normal"),
}
