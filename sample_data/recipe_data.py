"""Simulate the data sets of the recipes in docs/guide/, with numpy alone. `make.py` runs this.

Each data set has its true values, under the names that the recipes give to the parameters, and a function that makes
its rows. The committed files depend on the order in which the numbers are drawn. An attribute is rounded before it
enters a utility, so the files hold exactly what the simulated people saw.
"""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

Row = dict[str, object]  # a value for each column of a file

SEED = 2026


def choose(utilities: Sequence[float], rng: Generator) -> int:
    """The position of the alternative that is best once each has a Gumbel error. This is a logit choice."""
    errors = rng.gumbel(size=len(utilities))
    return int(np.argmax(np.array(utilities) + errors))


def with_flag(rows: list[Row], column: str, flagged_position: int) -> list[Row]:
    """The rows with one more column, which is 1 at that position and 0 at the others."""
    return [row | {column: int(position == flagged_position)} for position, row in enumerate(rows)]


# commute.csv: wide data from two surveys that differ in scale.


class Mode(NamedTuple):
    """A way to travel, with its code in the column `choice` and the ranges of its time and cost."""

    name: str
    code: int
    minutes: tuple[int, int]
    euros: tuple[int, int]


BUS = Mode("bus", code=1, minutes=(25, 70), euros=(1, 5))
TRAIN = Mode("train", code=2, minutes=(15, 55), euros=(3, 10))
CAR = Mode("car", code=3, minutes=(15, 60), euros=(3, 14))

COMMUTE_TRUTH = {
    "asc_train": 0.4,
    "asc_car": 0.8,
    "b_time": -0.06,
    "b_cost": -0.3,
    "log_scale.stated": -0.5,
}
COMMUTERS = 400
TRIPS_PER_SURVEY = 4  # for each person
SHARE_WITH_CAR = 0.8


def commute_trip(survey: str, has_car: bool, rng: Generator) -> Row:
    """The times, costs and choice of one trip. The car's columns are left out for a person without one."""
    constants = {BUS: 0.0, TRAIN: COMMUTE_TRUTH["asc_train"], CAR: COMMUTE_TRUTH["asc_car"]}
    scale = np.exp(COMMUTE_TRUTH["log_scale.stated"]) if survey == "stated" else 1.0
    modes = [BUS, TRAIN, CAR] if has_car else [BUS, TRAIN]
    row: Row = {}
    utilities = []
    for mode in modes:
        time = rng.integers(*mode.minutes)
        cost = round(rng.uniform(*mode.euros), 1)
        row[f"time_{mode.name}"] = time
        row[f"cost_{mode.name}"] = cost
        utility = constants[mode] + COMMUTE_TRUTH["b_time"] * time + COMMUTE_TRUTH["b_cost"] * cost
        utilities.append(scale * utility)
    chosen_mode = modes[choose(utilities, rng)]
    row["choice"] = chosen_mode.code
    return row


def commute_rows(rng: Generator) -> Iterator[Row]:
    for person in range(1, COMMUTERS + 1):
        has_car = rng.random() < SHARE_WITH_CAR
        for survey in ("diary", "stated"):
            for _ in range(TRIPS_PER_SURVEY):
                trip = commute_trip(survey, has_car, rng)
                yield {"id": person, "survey": survey, "has_car": int(has_car)} | trip


# coffee.csv: a conjoint whose opt-out has no row.

COFFEE_TRUTH = {
    "asc_buy": 2.5,
    "b_brand.alba": 0.5,
    "b_brand.brio": 1.0,
    "b_organic.mean": 0.6,
    "b_organic.sd": 1.5,
    "b_price": -0.6,
}
SHOPPERS = 300
COFFEE_TASKS = 8  # for each person
PACKS_PER_TASK = 3
BRANDS = ["store", "alba", "brio"]
PACK_PRICES = [3, 4, 5, 6, 7]  # euros


def coffee_task(taste_for_organic: float, rng: Generator) -> list[Row]:
    """A row for each pack. None of them is flagged if the person would buy nothing."""
    brand_effects = {"store": 0.0, "alba": COFFEE_TRUTH["b_brand.alba"], "brio": COFFEE_TRUTH["b_brand.brio"]}
    rows: list[Row] = []
    utilities = []
    for pack in range(1, PACKS_PER_TASK + 1):
        brand = rng.choice(BRANDS)
        organic = rng.choice([0, 1])
        price = rng.choice(PACK_PRICES)
        rows.append({"pack": pack, "brand": brand, "organic": organic, "price": price})
        appeal = COFFEE_TRUTH["asc_buy"] + brand_effects[brand] + taste_for_organic * organic
        utilities.append(appeal + COFFEE_TRUTH["b_price"] * price)
    utilities.append(0.0)  # of buying nothing
    return with_flag(rows, "chosen", choose(utilities, rng))


def coffee_rows(rng: Generator) -> Iterator[Row]:
    for person in range(1, SHOPPERS + 1):
        taste_for_organic = rng.normal(COFFEE_TRUTH["b_organic.mean"], COFFEE_TRUTH["b_organic.sd"])
        for task in range(1, COFFEE_TASKS + 1):
            for row in coffee_task(taste_for_organic, rng):
                yield {"id": person, "task": task} | row


# jobs.csv: the best and the worst of four features of a job.

JOBS_TRUTH = {
    "b.pay": 2.0,
    "b.security": 1.5,
    "b.hours": 1.0,
    "b.commute": 0.5,
    "b.training": -0.5,
}
BASE_FEATURE = "pension"  # its utility is 0
WORKERS = 200
JOB_TASKS = 6  # for each person
FEATURES_PER_TASK = 4


def job_task(rng: Generator) -> list[Row]:
    """A row for each feature shown. The person picks the best, and then the worst of the rest."""
    utility_of = {name.removeprefix("b."): value for name, value in JOBS_TRUTH.items()}
    utility_of[BASE_FEATURE] = 0.0
    shown = rng.choice(list(utility_of), size=FEATURES_PER_TASK, replace=False).tolist()
    best = shown[choose([utility_of[feature] for feature in shown], rng)]
    rest = [feature for feature in shown if feature != best]
    worst = rest[choose([-utility_of[feature] for feature in rest], rng)]
    return [{"feature": feature, "most": int(feature == best), "least": int(feature == worst)} for feature in shown]


def job_rows(rng: Generator) -> Iterator[Row]:
    for person in range(1, WORKERS + 1):
        for task in range(1, JOB_TASKS + 1):
            for row in job_task(rng):
                yield {"id": person, "task": task} | row


# rail.csv: tastes that depend on the purpose of the trip and on income.

RAIL_TRUTH = {
    "b_time": -0.03,
    "b_time_business": -0.03,
    "b_fare": -0.12,  # at the sample's mean income
    "elasticity": -0.5,
}
PASSENGERS = 500
RAIL_TASKS = 6  # for each person
TRAINS_PER_TASK = 2
SHARE_ON_BUSINESS = 0.35
RAIL_MINUTES = (60, 150)
RAIL_EUROS = (15, 50)
# Income is lognormal, with a median of about 37 thousand euros a year.
LOG_INCOME_MEAN = 3.6
LOG_INCOME_SD = 0.5


def rail_task(time_coefficient: float, fare_coefficient: float, rng: Generator) -> list[Row]:
    rows: list[Row] = []
    utilities = []
    for train in range(1, TRAINS_PER_TASK + 1):
        time = rng.integers(*RAIL_MINUTES)
        fare = rng.integers(*RAIL_EUROS)
        rows.append({"train": train, "time": time, "fare": fare})
        utilities.append(time_coefficient * time + fare_coefficient * fare)
    return with_flag(rows, "chosen", choose(utilities, rng))


def rail_rows(rng: Generator) -> Iterator[Row]:
    incomes = [round(rng.lognormal(LOG_INCOME_MEAN, LOG_INCOME_SD)) for _ in range(PASSENGERS)]
    mean_income = np.mean(incomes)
    for person, income in enumerate(incomes, start=1):
        business = int(rng.random() < SHARE_ON_BUSINESS)
        time_coefficient = RAIL_TRUTH["b_time"] + RAIL_TRUTH["b_time_business"] * business
        fare_coefficient = RAIL_TRUTH["b_fare"] * (income / mean_income) ** RAIL_TRUTH["elasticity"]
        for task in range(1, RAIL_TASKS + 1):
            for row in rail_task(time_coefficient, fare_coefficient, rng):
                yield {"id": person, "task": task, "business": business, "income": income} | row


# phones.csv: three latent classes.


class Segment(NamedTuple):
    """A class of customers: its share of the population, and its tastes."""

    share: float
    b_price: float
    b_data: float
    b_contract: float


PHONES_TRUTH = [
    Segment(share=0.5, b_price=-0.25, b_data=0.02, b_contract=-0.3),  # they want a low price
    Segment(share=0.3, b_price=-0.05, b_data=0.12, b_contract=-0.3),  # they want a lot of data
    Segment(share=0.2, b_price=-0.08, b_data=0.03, b_contract=-2.5),  # they do not want to be tied
]
CUSTOMERS = 300
PHONE_TASKS = 8  # for each person
PLANS_PER_TASK = 3
PLAN_PRICES = [10, 15, 20, 25, 30]  # euros a month
PLAN_GIGABYTES = [5, 10, 20, 40]


def phone_task(segment: Segment, rng: Generator) -> list[Row]:
    rows: list[Row] = []
    utilities = []
    for plan in range(1, PLANS_PER_TASK + 1):
        price = rng.choice(PLAN_PRICES)
        data = rng.choice(PLAN_GIGABYTES)
        contract = rng.choice([0, 1])
        rows.append({"plan": plan, "price": price, "data": data, "contract": contract})
        utilities.append(segment.b_price * price + segment.b_data * data + segment.b_contract * contract)
    return with_flag(rows, "chosen", choose(utilities, rng))


def phone_rows(rng: Generator) -> Iterator[Row]:
    shares = [segment.share for segment in PHONES_TRUTH]
    for person in range(1, CUSTOMERS + 1):
        segment = PHONES_TRUTH[rng.choice(len(shares), p=shares)]
        for task in range(1, PHONE_TASKS + 1):
            for row in phone_task(segment, rng):
                yield {"id": person, "task": task} | row


# cars.csv and drivers.csv: an attitude, which four statements measure.

CARS_TRUTH = {
    "b_price": -0.12,
    "b_range": 0.4,
    "b_electric": -0.5,
    "b_green": 1.0,
    "green.graduate": 0.6,
    "green.rural": -0.4,
}
STATEMENT_LOADINGS = {"climate": 1.8, "recycle": 1.2, "overblown": -1.5, "pay_more": 1.0}
STATEMENT_CUTS = [-2.5, -0.8, 0.6, 2.4]
CARS_TRUTH |= {f"{name}.green": loading for name, loading in STATEMENT_LOADINGS.items()}
DRIVERS = 500
CAR_TASKS = 4  # for each person
NO_OPINION = 6  # the code of that answer, which has nothing to do with the attitude
SHARE_WITHOUT_OPINION = 0.05


def drivers(rng: Generator) -> list[tuple[Row, float]]:
    """Each person's row, with the attitude that no file holds. Both files begin by drawing these."""
    people = []
    for person in range(1, DRIVERS + 1):
        row: Row = {"id": person, "graduate": int(rng.random() < 0.4), "rural": int(rng.random() < 0.3)}
        green = sum(CARS_TRUTH[f"green.{trait}"] * row[trait] for trait in ("graduate", "rural")) + rng.normal()
        for name, loading in STATEMENT_LOADINGS.items():
            level = 1 + np.searchsorted(STATEMENT_CUTS, loading * green + rng.logistic())
            row[name] = NO_OPINION if rng.random() < SHARE_WITHOUT_OPINION else level
        people.append((row, green))
    return people


def driver_rows(rng: Generator) -> Iterator[Row]:
    return (row for row, _ in drivers(rng))


def car_task(green: float, rng: Generator) -> list[Row]:
    rows: list[Row] = []
    utilities = []
    for electric, ranges in enumerate(([5, 7, 9], [2, 3, 4, 5])):
        price = rng.integers(20, 45)
        distance = rng.choice(ranges)
        rows.append({"electric": electric, "price": price, "range": distance})
        appeal = (CARS_TRUTH["b_electric"] + CARS_TRUTH["b_green"] * green) * electric
        utilities.append(appeal + CARS_TRUTH["b_price"] * price + CARS_TRUTH["b_range"] * distance)
    return with_flag(rows, "chosen", choose(utilities, rng))


def car_rows(rng: Generator) -> Iterator[Row]:
    for person, green in drivers(rng):
        for task in range(1, CAR_TASKS + 1):
            for row in car_task(green, rng):
                yield {"id": person["id"], "task": task, "car": ["petrol", "electric"][row["electric"]]} | row


# clinic_design.csv and clinic_export.csv: a survey as its tools leave it, with careless people in it.

CLINIC_TRUTH = {
    "asc_clinic": 2.5,
    "b_wait.mean": -0.12,
    "b_wait.sd": 0.06,
    "b_staff.own GP": 1.0,
    "b_staff.any GP": 0.5,
    "b_fee": -0.04,
}
CLINIC_LEVELS = {"wait": [1, 3, 7, 14], "staff": [1, 2, 3], "fee": [0, 15, 30, 45]}
CLINIC_VERSIONS = 4
CLINIC_TASKS = 11  # the last repeats the second, with its sides swapped
# The share of people who answer in each way.
CLINIC_HABITS = {"careful": 0.82, "leaves": 0.05, "rushes": 0.06, "first": 0.04, "neither": 0.03}


def clinic_design_rows(rng: Generator) -> Iterator[Row]:
    for version in range(1, CLINIC_VERSIONS + 1):
        tasks = [
            {name: rng.choice(levels, 2, replace=False) for name, levels in CLINIC_LEVELS.items()}
            for _ in range(CLINIC_TASKS - 1)
        ]
        tasks.append({name: pair[::-1] for name, pair in tasks[1].items()})
        for task, pairs in enumerate(tasks, start=1):
            shown = {f"alt{side + 1}.{name}": pair[side] for side in range(2) for name, pair in pairs.items()}
            yield {"version": version, "task": task} | shown


def clinic_answer(task: Row, b_wait: float, habit: str, rng: Generator) -> int:
    """1 or 2 for a clinic, or 3 for neither."""
    if habit in ("first", "neither"):
        return 1 if habit == "first" else 3
    if habit == "rushes":
        return int(rng.integers(1, 4))
    of_staff = {1: 0.0, 2: CLINIC_TRUTH["b_staff.any GP"], 3: CLINIC_TRUTH["b_staff.own GP"]}
    utilities = [
        CLINIC_TRUTH["asc_clinic"]
        + b_wait * task[f"alt{side}.wait"]
        + of_staff[task[f"alt{side}.staff"]]
        + CLINIC_TRUTH["b_fee"] * task[f"alt{side}.fee"]
        for side in (1, 2)
    ]
    return 1 + choose([*utilities, 0.0], rng)


def clinic_export_rows(rng: Generator) -> Iterator[Row]:
    design = list(clinic_design_rows(rng))
    questions = {f"Q{task}": "Which clinic would you go to?" for task in range(1, CLINIC_TASKS + 1)}
    about = {"ResponseId": "Response ID", "Finished": "Finished", "Duration": "Duration in seconds", "shown": "Version"}
    yield about | {"age": "How old are you?", "sex": "What is your sex?"} | questions
    for number in range(300):
        habit = rng.choice(list(CLINIC_HABITS), p=list(CLINIC_HABITS.values()))
        version = number % CLINIC_VERSIONS + 1
        b_wait = rng.normal(CLINIC_TRUTH["b_wait.mean"], CLINIC_TRUTH["b_wait.sd"])
        row = {
            "ResponseId": f"R_{number + 1:03}",
            "Finished": int(habit != "leaves"),
            "Duration": rng.integers(50, 110) if habit == "rushes" else rng.integers(200, 800),
            "shown": version,
            "age": rng.integers(18, 86),
            "sex": rng.choice(["female", "male"]),
        }
        tasks = [task for task in design if task["version"] == version][: 4 if habit == "leaves" else None]
        yield row | {f"Q{task['task']}": clinic_answer(task, b_wait, habit, rng) for task in tasks}


# river.csv: a valuation study with a status quo, in two samples.

RIVER_TRUTH = {
    "asc_now.mean": -0.5,
    "asc_now.sd": 1.2,
    "b_fish.some": 0.6,
    "b_fish.many": 1.0,
    "b_paths.mean": 0.06,
    "b_paths.sd": 0.1,
    "b_flood.5": -0.7,
    "b_flood.10": -1.5,
    "b_tax": -0.02,
    "b_tax_high": 0.008,
}
FISH_TO_VISITORS = 1.8  # those values are of residents, and visitors care so many times as much for fish
RIVER_PEOPLE = {"residents": 300, "visitors": 200}
RIVER_TASKS = 6  # for each person
RIVER_LEVELS: dict[str, list[object]] = {
    "fish": ["few", "some", "many"],
    "paths": [0, 4, 8, 12],  # kilometres
    "flood": [2, 5, 10],  # floods in a hundred years
    "tax": [10, 25, 50, 80],  # euros a year
}
RIVER_NOW: Row = {"plan": "now", "fish": "few", "paths": 0, "flood": 10, "tax": 0}


def river_task(tastes: dict[str, float], rng: Generator) -> list[Row]:
    """A row for each of two plans, and one for the river as it is."""
    rows = [{"plan": plan} | {name: rng.choice(levels) for name, levels in RIVER_LEVELS.items()} for plan in "AB"]
    rows.append(RIVER_NOW)
    utilities = [
        tastes["asc_now"] * (row is RIVER_NOW)
        + tastes.get(f"b_fish.{row['fish']}", 0.0)
        + tastes.get(f"b_flood.{row['flood']}", 0.0)
        + tastes["b_paths"] * row["paths"]
        + tastes["b_tax"] * row["tax"]
        for row in rows
    ]
    return with_flag(rows, "chosen", choose(utilities, rng))


def river_rows(rng: Generator) -> Iterator[Row]:
    samples = [sample for sample, people in RIVER_PEOPLE.items() for _ in range(people)]
    for person, sample in enumerate(samples, start=1):
        has_high_income = rng.random() < 0.4
        tastes = dict(RIVER_TRUTH)
        tastes["b_tax"] += has_high_income * RIVER_TRUTH["b_tax_high"]
        for name in ("asc_now", "b_paths"):
            tastes[name] = rng.normal(RIVER_TRUTH[f"{name}.mean"], RIVER_TRUTH[f"{name}.sd"])
        for name in ("b_fish.some", "b_fish.many"):
            tastes[name] *= FISH_TO_VISITORS if sample == "visitors" else 1
        about = {"id": person, "sample": sample, "high_income": int(has_high_income)}
        for task in range(1, RIVER_TASKS + 1):
            yield from (about | {"task": task} | row for row in river_task(tastes, rng))


DATA_SETS: dict[str, Callable[[Generator], Iterator[Row]]] = {
    "commute.csv": commute_rows,
    "coffee.csv": coffee_rows,
    "jobs.csv": job_rows,
    "rail.csv": rail_rows,
    "phones.csv": phone_rows,
    "cars.csv": car_rows,
    "drivers.csv": driver_rows,
    "clinic_design.csv": clinic_design_rows,
    "clinic_export.csv": clinic_export_rows,
    "river.csv": river_rows,
}


def write_rows(rows: list[Row], path: Path) -> None:
    """The fullest row gives the header. A row that lacks a column gets a blank there."""
    header = list(max(rows, key=len))
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, header, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_all(folder: Path) -> None:
    for name, make_rows in DATA_SETS.items():
        rng = np.random.default_rng(SEED)  # a new one for each file, so that a change to one leaves the others alone
        write_rows(list(make_rows(rng)), folder / name)
