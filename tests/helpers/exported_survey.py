"""A simulated survey of 60 people in three versions: as its design and answers, and as clean long data."""

import itertools

import numpy as np
import pandas as pd

TASKS = 6
UTILITY = "b_price * price + b_time * time"

_rng = np.random.default_rng(0)
DESIGN = pd.DataFrame(itertools.product((1, 2, 3), range(1, TASKS + 1), (1, 2, 3)), columns=["version", "task", "alt"])
DESIGN["price"] = _rng.choice([1, 2, 4], len(DESIGN))
DESIGN["time"] = _rng.choice([0.5, 1.25, 2.5], len(DESIGN))

_people = pd.DataFrame({"id": np.arange(60) + 1, "version": np.arange(60) % 3 + 1})
CLEAN = (
    _people.merge(DESIGN, on="version").sort_values(["id", "task", "alt"], ignore_index=True).drop(columns="version")
)
_utility = -0.6 * CLEAN["price"] - 0.9 * CLEAN["time"] + _rng.gumbel(size=len(CLEAN))
CLEAN["chosen"] = (_utility == _utility.groupby([CLEAN["id"], CLEAN["task"]]).transform("max")).astype(int)

_picks = CLEAN.query("chosen == 1").pivot(index="id", columns="task", values="alt").add_prefix("Q")
ANSWERS = _people.merge(_picks.reset_index())


def wide_design():
    """A row for each task, with columns such as `alt1.price`."""
    table = DESIGN.pivot(index=["version", "task"], columns="alt", values=["price", "time"])
    return table.set_axis([f"alt{alt}.{name}" for name, alt in table.columns], axis=1).reset_index()


def side_by_side():
    """A row for each person, with their answers and with columns such as `price.6.1` for task 6."""
    table = CLEAN.pivot(index="id", columns=["task", "alt"], values=["price", "time"])
    table.columns = [f"{name}.{task}.{alt}" for name, task, alt in table.columns]
    return ANSWERS.drop(columns="version").merge(table.reset_index())
