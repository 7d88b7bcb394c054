"""Choices drawn from a model with known parameters, on a given design."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...data.answers import kind_of
from ...errors import InputError
from ...model.seeds import Purpose, generator
from ...runs.files.stored import StoredRun
from ..common import Analysis, market_shares
from .choosers import choosers_of, draw_tastes
from .fielding import Fielding
from .indicators import drawn_indicators
from .simulated_columns import Writer
from .stated import read_stated


def simulate(
    origin: Path | StoredRun,
    data: Any = None,
    settings: Sequence[str] = (),
    seed: int | None = None,
    people: int | None = None,
    versions: str | None = None,
) -> Analysis:
    """Return simulated answers. `origin` is a run, or a spec that states every parameter in `start` or `hold`.

    With `people`, the design is given to so many. The column `versions` then tells its versions apart.
    """
    if versions and people is None:
        raise InputError("--versions says how the design is shared among --people. Give that too.")
    stated = read_stated(origin, data, settings, None if people is None else Fielding(people, versions))
    model = stated.bound.model
    estimate = stated.bound.estimate
    seed = model.spec.draws.seed if seed is None else seed
    rng = generator(seed, Purpose.SIMULATION)
    tastes = draw_tastes(model, estimate, rng)
    answers = kind_of(stated.spec.data).simulate(choosers_of(model, estimate, tastes, rng, stated.notes))
    writer = Writer(stated.bound.layout, stated.spec)
    writer.write(answers)
    writer.write_indicators(drawn_indicators(model, estimate, tastes, rng))
    shares = {"alternative": model.data.alternatives, "share": market_shares(model.data, answers.shares)}
    is_of_levels = bool(stated.spec.data.rating)
    what = "ratings" if is_of_levels else "choices"
    title = f"Simulated {what} of {model.data.people:,} people in {model.data.situations:,} situations (seed {seed})"
    notes = [*stated.notes, *writer.notes()]
    return Analysis(writer.columns, {title: shares}, notes, stated.warnings, is_of_levels=is_of_levels)
