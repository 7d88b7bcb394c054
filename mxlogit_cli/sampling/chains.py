"""A whole run of the sampler: warm-up, and then draws until the chains agree or the budget is spent.

All that passes from one batch of sweeps to the next is in one `Chains`. So a run that is stopped resumes to the same
draws.
"""

import math
from dataclasses import replace

import numpy as np

from ..errors import spec_error
from ..fitting.journal.tasks import Journal, Kind, Record, Row, Runner, Task
from ..fitting.starts import starting
from ..model.model import Model
from ..model.seeds import Purpose, generator
from ..platform import clock
from ..spec.schema import BAYES
from ..state import State
from . import diagnostics
from .layout import Positions
from .passes import CHAINS
from .people_move import first_factors
from .sweeps import Lessons, Sweeper, Tuning
from .target import Target
from .tastes import KeptTastes, coefficients_of, most_kept

# What a reported parameter needs, as Vehtari and others (2021) advise.
MOST_R_HAT = 1.01
LEAST_EFFECTIVE_DRAWS = 400
PASSES_PER_BUDGET = 200_000  # over the data, for all chains at once. Normals take a tenth of that, and lognormals half

_BATCH = 10  # sweeps between two rows of the log. The lengths below are multiples of it
# The sweeps in each window of warm-up. After every window but the last, the steps are reshaped.
_WINDOWS = (10, 10, 20, 60, 20)
# If R-hat is still above this after as many sweeps again, those were warm-up too, and the last windows follow. That
# stops once this share of the budget is spent.
_UNSETTLED_R_HAT = 1.2
_WARM_UP_SHARE = 0.2

_MOST_KEPT = 256  # draws of each chain. At that, every other is dropped, so memory does not grow with the run
_LEAST_KEPT = 100  # with fewer, R-hat itself is too noisy to stop on
_FEWEST_SWEEPS = 20  # after warm-up, however small the budget: enough for some figure of every kind
_GROWTH_BETWEEN_CHECKS = 1.05

# Chains start apart, so that their agreement means something. These are standard deviations: of the locations in
# standard units, and of the spreads' logarithms. A chain that begins where the model is undefined is brought nearer.
_SCATTER = 0.25
_RETREATS = 12


class Sample(State):
    """The draws from a posterior. Its fields are part of the checkpoint's format; see docs/reference/versions.md."""

    rounds: tuple[np.ndarray, ...]  # each [chains, parameters]: a draw of every chain, as in estimates.csv
    tastes: KeptTastes
    warm_up: int = 0  # sweeps
    sweeps: int = 0  # after those
    thinning: int = 1  # sweeps for each draw
    passes: float = 0.0  # over the data

    @property
    def draws(self) -> np.ndarray:
        """[draws of a chain, chains, parameters]."""
        return np.array(self.rounds)

    @property
    def draws_with_tastes(self) -> np.ndarray:
        """The numbers, from 0, of those draws of a chain that everyone's tastes are kept with."""
        return (1 + np.arange(len(self.tastes.draws))) * (self.tastes.thinning // self.thinning) - 1


def by_parameter(draws: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
    """Return [wanted parameters, chains, draws], as the diagnostics take them, from a `Sample`'s draws."""
    return np.ascontiguousarray(draws[:, :, is_wanted].T)


def have_converged(r_hat: np.ndarray, effective_draws: np.ndarray) -> bool:
    return bool((r_hat < MOST_R_HAT).all() and (effective_draws >= LEAST_EFFECTIVE_DRAWS).all())


class Chains(State):
    """A run between two batches of sweeps."""

    positions: Positions
    factors: np.ndarray  # [chains, people, factors]
    tuning: Tuning
    windows: tuple[int, ...]  # of warm-up, that are still to be finished
    lessons: Lessons | None  # of the first of those
    sample: Sample
    r_hat: float = math.inf  # the largest at the last check
    checked_at: int = 0  # the sample's sweeps then
    has_converged: bool = False
    seconds: float = 0.0

    @property
    def all_sweeps(self) -> int:
        return self.sample.warm_up + self.sample.sweeps


class _Run:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._target = Target(model)
        self._allowance = (model.spec.draws.budget or math.inf) * PASSES_PER_BUDGET
        self._no_draws = Sample((), KeptTastes.none(model))
        self._most_sweeps = model.spec.algorithm.max_iterations

    def _rng(self, *numbers: int) -> np.random.Generator:
        return generator(self._model.spec.draws.seed, Purpose.CHAINS, *numbers)

    def first(self, typical: np.ndarray) -> Chains:
        """Return chains that are scattered about plain logit's typical[K], or about the spec's `start`."""
        target = self._target
        layout = target.layout
        rng = self._rng(0, 1)
        start = self._model.at(starting.starting_point(self._model, typical, 0)).reported()
        centre = layout.positions_of(layout.inside_boundary(start)[None])
        shifts = _SCATTER * rng.standard_normal((CHAINS, len(layout.is_free_location))) * layout.is_free_location
        stretches = _SCATTER * rng.standard_normal((CHAINS, layout.dimensions)) * layout.is_free_spread
        factors = first_factors(target, rng)
        for _ in range(_RETREATS):
            positions = Positions(centre.locations + shifts, centre.root * np.exp(stretches)[:, :, None])
            log_likelihood, slopes = target.passes.log_likelihood(positions, factors)
            is_faulty = ~np.isfinite(log_likelihood + (slopes.locations**2).sum(axis=1))
            if not is_faulty.any():
                tuning = Tuning.first(target)
                return Chains(positions, factors, tuning, _WINDOWS, Lessons.none(self._target, tuning), self._no_draws)
            shifts[is_faulty] /= 2
            factors[is_faulty, :, layout.traits.shape[1] :] /= 2
        message = "the likelihood cannot be worked out near the values in `start` and `hold`. Try milder ones."
        raise spec_error("start" if self._model.spec.start else "hold", message)

    def is_over(self, chains: Chains) -> bool:
        sample = chains.sample
        is_spent = sample.passes >= self._allowance and sample.sweeps >= _FEWEST_SWEEPS
        return chains.has_converged or is_spent or sample.sweeps >= self._most_sweeps

    def _warmed(self, chains: Chains, draws: np.ndarray) -> Chains:
        """Return the chains after a batch of warm-up, which gave these draws."""
        lessons = chains.lessons
        assert lessons
        sample = replace(chains.sample, warm_up=chains.sample.warm_up + len(draws))
        r_hat = diagnostics.rough_r_hat(by_parameter(draws, self._target.layout.is_moving)).max()
        chains = replace(chains, sample=sample, r_hat=float(r_hat))
        if lessons.sweeps < chains.windows[0]:
            return chains
        if len(chains.windows) == 1:
            return replace(chains, windows=(), lessons=None, checked_at=0)
        tuning = lessons.applied_to(chains.tuning)
        return replace(chains, tuning=tuning, windows=chains.windows[1:], lessons=Lessons.none(self._target, tuning))

    def _checked(self, chains: Chains) -> Chains:
        """Return the chains with a verdict on their sample so far, which may be that it is warm-up after all."""
        sample = chains.sample
        draws = by_parameter(sample.draws, self._target.layout.is_moving)
        r_hat = float(diagnostics.rough_r_hat(draws).max())
        is_on_trial = chains.checked_at < sample.warm_up <= sample.sweeps
        chains = replace(chains, r_hat=r_hat, checked_at=sample.sweeps)
        can_afford_more = max(sample.passes / self._allowance, sample.sweeps / self._most_sweeps) < _WARM_UP_SHARE
        if is_on_trial and r_hat > _UNSETTLED_R_HAT and can_afford_more:
            emptied = replace(self._no_draws, warm_up=chains.all_sweeps, passes=sample.passes)
            return replace(
                chains, windows=_WINDOWS[-2:], lessons=Lessons.none(self._target, chains.tuning), sample=emptied
            )
        if len(sample.rounds) < _LEAST_KEPT or not r_hat < MOST_R_HAT:
            return chains
        r_hats, effective = diagnostics.r_hat_and_effective_draws(draws)
        return replace(chains, r_hat=float(r_hats.max()), has_converged=have_converged(r_hats, effective))

    def _with_sweep(self, sample: Sample, sweeper: Sweeper, values: np.ndarray) -> Sample:
        """Return the sample after one more sweep, which ended at values[chains, parameters]."""
        sample = replace(sample, sweeps=sample.sweeps + 1)
        if sample.sweeps % sample.thinning:
            return sample
        coefficients = coefficients_of(self._model, self._target.layout, sweeper.positions, sweeper.factors)
        tastes = sample.tastes.with_sweep(sample.sweeps, coefficients, min(most_kept(self._model), _MOST_KEPT))
        sample = replace(sample, rounds=(*sample.rounds, values), tastes=tastes)
        if len(sample.rounds) > _MOST_KEPT:
            return replace(sample, rounds=sample.rounds[1::2], thinning=2 * sample.thinning)
        return sample

    def advanced(self, chains: Chains) -> tuple[Chains, Row]:
        """Return the chains after one more batch of sweeps, and its row of the log."""
        began = clock.now()
        rng = self._rng(chains.all_sweeps)
        sweeper = Sweeper(self._target, chains.positions, chains.factors, chains.tuning, chains.lessons)
        sample = chains.sample
        draws = []
        for _ in range(_BATCH if chains.lessons else min(_BATCH, self._most_sweeps - chains.sample.sweeps)):
            sweeper.sweep(rng)
            draws.append(self._target.layout.reported(sweeper.positions))
            sample = sample if chains.lessons else self._with_sweep(sample, sweeper, draws[-1])

        chains = replace(
            chains,
            positions=sweeper.positions,
            factors=sweeper.factors,
            tuning=sweeper.tuning,
            lessons=sweeper.lessons,
            sample=replace(sample, passes=sample.passes + float(sweeper.passes)),
        )
        if sweeper.lessons:
            chains = self._warmed(chains, np.array(draws))
        elif sample.sweeps >= _GROWTH_BETWEEN_CHECKS * chains.checked_at:
            chains = self._checked(chains)
        chains = replace(chains, seconds=chains.seconds + clock.now() - began)
        return chains, Row(
            start=1,
            iteration=chains.all_sweeps,
            log_likelihood=sweeper.log_likelihood,
            measure=chains.r_hat - 1,
            seconds=chains.seconds,
            values=draws[-1].mean(axis=0).tolist(),
            engine=BAYES,
            draws=len(chains.sample.rounds) * CHAINS,
            round=0 if sweeper.lessons else 1,
        )


def _run(model: Model, typical: np.ndarray, journal: Journal, task: Task) -> Record[Sample]:
    run = _Run(model)
    saved = journal.under_way.get(task, Record(None)).working
    with np.errstate(all="ignore"):  # a trajectory may run off, and is then not accepted
        chains = saved if isinstance(saved, Chains) else run.first(typical)
        while not run.is_over(chains):
            chains, row = run.advanced(chains)
            journal.commit(task, Record(None, chains), [row])
    return Record(chains.sample)


def sample_posterior(model: Model, typical: np.ndarray, runner: Runner) -> Sample:
    """Return draws of the parameters, from chains that start about plain logit's typical[K]."""
    try:
        return runner.results(Kind.CHAINS, _run, model, {0: typical})[0]
    except np.linalg.LinAlgError:
        message = (
            "a chain came to a covariance that is singular to within rounding, which this prior allows. Raise the `df` "
            "or the `scale` of `prior.covariance`, or remove `prior` and any `start` for the usual ones."
        )
        raise spec_error("prior", message) from None
