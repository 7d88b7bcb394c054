"""What the draws from a posterior say: its summaries, how much they owe to the prior, and the warnings on both."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..model.model import Model
from ..model.parameters.table import Role
from ..model.parameters.values import point_of
from ..results.entry import HELD, INTERVAL_QUANTILES, Z_95
from ..results.posterior import ParameterPrior, PosteriorRun
from ..sampling import diagnostics
from ..sampling.chains import LEAST_EFFECTIVE_DRAWS, MOST_R_HAT, PASSES_PER_BUDGET, Sample, by_parameter, have_converged
from ..sampling.layout import Layout
from ..sampling.prior import Priors
from .covariance import Uncertainty
from .findings.caveats import Finding
from .parametric_quantities import ParametricQuantities
from .replicates import Replicates

_ONE_CLASS = np.zeros(1, dtype=int)
_TRIED_DRAWS = 3  # a quantity that equals a parameter in so many draws is that parameter
_SAME = 1e-9  # relative

# A prior twice as wide moves an estimate by this many posterior standard deviations, or more, where it decides it.
_NOTABLE_SHIFT = 0.5
_SHIFT_ERRORS = 2  # so many Monte Carlo errors of such a shift do not count
_APART_R_HAT = 1.2  # chains that are this far apart after a whole budget will not soon agree


class Summary:
    def __init__(self, model: Model, sample: Sample) -> None:
        self.model = model
        self.sample = sample
        self.by_chain = sample.draws
        self.replicates = Replicates.of_chains(self.by_chain)
        self.draws = self.replicates.values
        self._layout = Layout(model)
        moving = self._layout.is_moving
        self.means = np.where(moving, self.draws.mean(axis=0), self.draws[0])
        self.r_hat, self.effective_draws = np.full((2, len(moving)), np.nan)
        with np.errstate(all="ignore"):
            found = diagnostics.r_hat_and_effective_draws(by_parameter(self.by_chain, moving))
        self.r_hat[moving], self.effective_draws[moving] = found
        self.has_converged = have_converged(*found)

    @property
    def with_tastes(self) -> Replicates:
        """Those of the draws that people's tastes are kept with. If no coefficient is random, that is all of them."""
        if not self.model.is_simulated:
            return self.replicates
        return Replicates.of_chains(self.by_chain[self.sample.draws_with_tastes], np.array(self.sample.tastes.draws))

    def _quantities_at(self, quantities: ParametricQuantities, draws: np.ndarray) -> np.ndarray:
        return np.array([quantities.at(point_of(self.model.parameters, values), _ONE_CLASS) for values in draws])

    def uncertainty(self, quantities: ParametricQuantities) -> Uncertainty:
        """Return the quantities' posterior means, covariance and central intervals.

        Those that are not simply parameters are slower to work out, and come from some of the draws. Their covariance
        with the others is not needed, and is left at 0.
        """
        count = quantities.parameters.stop
        columns = list(self.draws.T)
        tried = self._quantities_at(quantities, self.draws[:_TRIED_DRAWS])
        changes = None
        for k in range(count, quantities.size):
            is_same = np.isclose(self.draws[:_TRIED_DRAWS], tried[:, [k]], rtol=_SAME, atol=0).all(axis=0)
            if is_same.any():
                columns.append(columns[is_same.argmax()])
                continue
            if changes is None:  # on a sample of very many people, whose own error cancels in a change
                sampled = quantities.sampled()
                changes = self._quantities_at(sampled, self.replicates.some().values)
                changes -= self._quantities_at(sampled, self.draws[:1])
            columns.append(tried[0, k] + changes[:, k])

        covariance = np.diag([column.var(ddof=1) for column in columns])
        covariance[:count, :count] = np.cov(self.draws.T)
        is_still = [bool(np.ptp(column) <= _SAME * abs(column[0])) for column in columns]
        intervals = np.array([np.quantile(column, INTERVAL_QUANTILES) for column in columns])
        means = np.array(
            [column[0] if still else column.mean() for column, still in zip(columns, is_still, strict=True)]
        )
        uncertainty = Uncertainty.of(covariance, [HELD if still else None for still in is_still], intervals)
        return uncertainty._replace(means=means)

    @functools.cached_property
    def _priors(self) -> Priors:
        assert self.model.spec.prior
        return Priors(self.model.spec.prior, self._layout)

    @functools.cached_property
    def _prior_shifts(self) -> dict[int, tuple[float, float]]:
        """For each free location and spread, how far doubling its prior's width moves it, and that figure's error.

        The slope of a posterior mean in a parameter of the prior is its covariance with the log prior's own slope;
        equation (32). Both figures are in posterior standard deviations.
        """
        layout = self._layout
        positions = layout.positions_of(self.draws)
        precisions = (np.linalg.inv(positions.root) ** 2).sum(axis=1)
        values = np.hstack([positions.locations, self.draws[:, layout.spread_places]])
        of_locations = self._priors.location_precision * positions.locations**2
        slopes = np.hstack([of_locations, self._priors.wishart.by_log_width(precisions)]) * math.log(2)
        shifts = {}
        for k, own, slope in zip([*layout.location_places, *layout.spread_places], values.T, slopes.T, strict=True):
            if layout.is_moving[k]:
                shift = np.mean((own - own.mean()) * (slope - slope.mean())) / own.std()
                shifts[int(k)] = float(shift), float(slope.std() / np.sqrt(self.effective_draws[k]))
        return dict(sorted(shifts.items()))

    def _described_priors(self) -> Iterator[tuple[int, ParameterPrior]]:
        layout = self._layout
        assert self.model.spec.prior
        scale = self.model.spec.prior.means.scale
        for k, centre, unit in zip(layout.location_places, layout.location_origins, layout.location_units, strict=True):
            normal = ParameterPrior(type="normal", centre=centre, scale=scale * unit) if scale else None
            yield k, normal or ParameterPrior(type="flat")
        yield from zip(layout.spread_places, self._priors.wishart.described(), strict=True)

    @functools.cached_property
    def record(self) -> PosteriorRun:
        spec = self.model.spec
        names = self.model.reported_names
        sample = self.sample
        priors = dict(self._described_priors())
        return PosteriorRun(
            chains=self.replicates.chains,
            warm_up=sample.warm_up,
            sweeps=sample.sweeps,
            thinning=sample.thinning,
            draws=len(self.draws),
            people_draws=len(sample.tastes.draws) * self.replicates.chains if spec.has_random else 0,
            seed=spec.draws.seed,
            budget=spec.draws.budget,
            work=sample.passes / PASSES_PER_BUDGET,
            r_hat=self.r_hat[self._layout.is_moving].max(),
            effective_draws=self.effective_draws[self._layout.is_moving].min(),
            priors={names[k]: priors[k] for k in self._prior_shifts},
            prior_shifts={names[k]: shift for k, (shift, _) in self._prior_shifts.items()},
        )

    def _not_converged(self) -> str:
        spec = self.model.spec
        is_short = (
            ~((self.r_hat < MOST_R_HAT) & (self.effective_draws >= LEAST_EFFECTIVE_DRAWS)) & self._layout.is_moving
        )
        worst_first = [k for k in np.argsort(-np.nan_to_num(self.r_hat, nan=np.inf), kind="stable") if is_short[k]]
        names = [self.model.reported_names[k] for k in worst_first]
        r_hat = self.r_hat[worst_first[0]]
        text = (
            f"Not converged: the chains do not yet agree on {listing(names)}. `{names[0]}` has an R-hat of {r_hat:.5g} "
            f"and {self.effective_draws[worst_first[0]]:,.0f} effective draws, where under {MOST_R_HAT} and at least "
            f"{LEAST_EFFECTIVE_DRAWS} are wanted. Do not report these estimates."
        )
        if self.sample.sweeps >= spec.algorithm.max_iterations:
            return f"{text} The sampler stopped at `max_iterations` ({spec.algorithm.max_iterations}); raise that."
        work = self.sample.passes / PASSES_PER_BUDGET
        if not r_hat < _APART_R_HAT and work >= 1:
            return (
                f"{text} They are so far apart that the posterior may have several peaks, or the data may hardly "
                "identify these parameters. Look at the chains in `mxlogit report`, and simplify the model."
            )
        # R-hat's distance from 1 falls in proportion to the sweeps. The budget is rounded up to a power of 2.
        multiple = max(np.nan_to_num((r_hat - 1) / (MOST_R_HAT - 1), nan=0.0, posinf=0.0), 1)
        wanted = 2 ** max(math.ceil(math.log2(2 * multiple * work)), 0)
        return f"{text} The budget of work is spent. Fit again with `--force --set draws.budget={wanted}`."

    def _about_priors(self) -> Iterator[Finding]:
        parameters = self.model.parameters
        notable = {
            k: abs(shift)
            for k, (shift, error) in self._prior_shifts.items()
            if abs(shift) - _SHIFT_ERRORS * error > _NOTABLE_SHIFT
        }
        for is_spread, key in ((True, "prior.covariance"), (False, "prior.means")):
            own = [k for k in notable if (parameters.table[k].role is Role.SECOND) == is_spread]
            own.sort(key=notable.__getitem__, reverse=True)
            if own:
                yield Finding(
                    f"The prior, and not the data alone, decides {listing([parameters.names[k] for k in own])}: one "
                    f"twice as wide would move `{parameters.names[own[0]]}` by about {notable[own[0]]:.1f} posterior "
                    f"standard deviations. Fit again with another `{key}`, and report whatever changes."
                )

    def _about_spreads(self) -> Iterator[Finding]:
        places = self._layout.spread_places[self._layout.is_free_spread]
        weak = [self.model.reported_names[k] for k in places if self.means[k] < Z_95 * self.draws[:, k].std()]
        if weak:
            yield Finding(
                f"The data cannot tell {listing(weak)} from 0. A spread's interval never reaches 0, so that is no sign "
                "that tastes vary. A coefficient with such a spread may as well be `fixed`.",
                is_serious=False,
            )

    def findings(self) -> Iterator[Finding]:
        if not self.has_converged:
            yield Finding(self._not_converged())
            return
        yield from self._about_priors()
        yield from self._about_spreads()
