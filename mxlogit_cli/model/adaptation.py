"""Fitting each person's proposal to their posterior; equation (7) of docs/mathematics.md."""

import functools
from collections.abc import Callable

import numpy as np

from ..kernels import threads
from ..kernels.mixed import Sums
from ..spec.schema import Draws
from .integration import ADAPTING, WIDENING, Integrator, Proposal
from .model import Model
from .parameters import Distribution

_LOCATING_PASSES, _WIDENING_PASSES = 30, 4


def adaptive_options(model: Model) -> Draws:
    """The run's options for draws, made adaptive."""
    return model.spec.draws.model_copy(update={"type": "adaptive"})


def _improve(sums: Sums, factor: np.ndarray, proposal: Proposal, people: np.ndarray) -> np.ndarray:
    """Move these people's proposals by a Newton step on their log posteriors, and return how far each moved.

    The step and the curvature come from regressing the gradient on the draws. For a normal posterior that is exact
    from any draws; for any posterior, its fixed point matches the mean and covariance.
    """
    centre, root, mean, square = (array[people] for array in (proposal.centre, proposal.root, sums.mean, sums.square))
    identity = np.eye(len(factor))
    gradient = root.mT @ (sums.pull[people] @ factor - centre - (root @ mean[..., None])[..., 0])[..., None]
    cross = root.mT @ (factor.T @ sums.cross[people] - centre[:, :, None] * mean[:, None] - root @ square)
    covariance = square - mean[:, :, None] * mean[:, None] + 1e-9 * identity
    precision = np.nan_to_num(
        np.linalg.solve(covariance, (gradient * mean[:, None] - cross).mT), nan=0.0, posinf=1e9, neginf=-1e9
    )
    curvatures, axes = np.linalg.eigh((precision + precision.mT) / 2)
    newton = (axes @ ((axes.mT @ np.nan_to_num(gradient)) / np.maximum(curvatures, 0.3)[..., None]))[..., 0]
    step = mean + newton / np.maximum(np.linalg.norm(newton, axis=1, keepdims=True) / 3, 1)
    widths = np.clip(curvatures, 0.3, 25) ** -0.5
    proposal.centre[people] = centre + (root @ step[..., None])[..., 0]
    proposal.root[people] = root @ (axes * widths[:, None]) @ axes.mT
    proposal.log_volume[people] += np.log(widths).sum(axis=1)
    return np.maximum(np.abs(step).max(axis=1), np.abs(np.log(widths)).max(axis=1))


def _match_moments(sums: Sums, proposal: Proposal, people: np.ndarray, most_trust: float = 1.0) -> None:
    """Move these people's proposals to the weighted moments of their draws, as far as the draws can be trusted."""
    mean, effective, identity = sums.mean[people], sums.effective_draws[people], np.eye(sums.mean.shape[1])
    trust = np.minimum(effective / (effective + len(identity) * max(1, len(identity) / 6) ** 2), most_trust)[
        :, None, None
    ]
    outer = mean[:, :, None] * mean[:, None]
    margin = 1 + min(0.1, 0.6 / len(identity))  # too narrow a proposal costs far more than too wide a one
    factor = margin * np.linalg.cholesky(trust * (sums.square[people] - trust * outer) + (1 - trust) * identity)
    proposal.centre[people] += (proposal.root[people] @ (trust * mean[..., None]))[..., 0]
    proposal.root[people] = proposal.root[people] @ factor
    proposal.log_volume[people] += np.log(np.einsum("nii->ni", factor)).sum(axis=1)


def _regress(sums: Sums, at: Distribution, proposal: Proposal, people: np.ndarray) -> np.ndarray:
    """`_improve` on threads."""
    moved = np.zeros(len(proposal.centre))

    def work(part: slice) -> None:
        with np.errstate(all="ignore"):
            moved[people[part]] = _improve(sums, at.factor, proposal, people[part])

    threads.for_each(work, threads.blocks(len(people), at.factor.size))
    return moved


def _locate(model: Model, run: Callable[..., Sums], at: Distribution, proposal: Proposal) -> None:
    """Find each posterior from far away, with few draws."""
    integrator = Integrator(model, adaptive_options(model), _fewest_draws(model), ADAPTING)
    people, power = np.arange(len(proposal.centre)), np.ones(len(proposal.centre))
    for turn in range(_LOCATING_PASSES):
        sums = run(integrator, people=people, power=power)
        # Where a few draws take all the weight, flatten the weights until there are enough to regress on.
        covered = sums.effective_draws[people] >= integrator.count / 8
        moved = _regress(sums, at, proposal, people[covered])
        settled = covered & (power[people] == 1) & (moved[people] < 0.3 + 0.05 * turn)
        power[people] = np.where(covered, np.minimum(power[people] * 4, 1), power[people] / 8)
        people = people[~settled]
        if not len(people):
            break


def _widen(model: Model, run: Callable[..., Sums], at: Distribution, proposal: Proposal, count: int) -> np.ndarray:
    """Give the moments of more draws to skewed or curved posteriors, which curvature misjudges. Returns whose."""
    options, size = adaptive_options(model), len(at.factor)
    integrator = Integrator(model, options, count, WIDENING)
    sums = run(integrator)
    ideal = 1 / np.exp(2 * integrator.draws.nodes(np.arange(min(8, len(sums.mean))))[1]).sum(axis=1).mean()
    spread = np.einsum("nii->ni", sums.square).max(axis=1)
    awkward = (sums.effective_draws < 0.75 ** max(1, size / 6) * ideal) | (spread > 1.2 + 0.025 * size)
    _regress(sums, at, proposal, np.flatnonzero(~awkward))
    people = np.flatnonzero(awkward & np.isfinite(spread))
    for turn in range(1, _WIDENING_PASSES + 1 if len(people) else 0):
        _match_moments(sums, proposal, people)
        if turn < _WIDENING_PASSES:
            sums = run(Integrator(model, options, 2 * count, WIDENING + turn), people=people)
    return people


def _cover_outliers(fitting: Integrator, run: Callable[..., Sums], proposal: Proposal, people: np.ndarray) -> None:
    """A draw of the fit that takes much of a person's weight would steer the estimates. Lean the proposal its way."""
    for _ in range(_WIDENING_PASSES):
        if len(people):
            sums = run(fitting, people=people)
            people = people[sums.effective_draws[people] < 4 * fitting.count**0.5 - 40]
            _match_moments(sums, proposal, people, 0.1)


def _fewest_draws(model: Model) -> int:
    """Enough to regress on every dimension."""
    return max(64, 1 << (16 * len(model.parameters.random) - 1).bit_length())


def adapt(
    model: Model,
    theta: np.ndarray,
    previous: Proposal | None = None,
    count: int = 0,
    near: bool = False,
    fitting: bool = False,
) -> Proposal | None:
    """Proposals for every class and person, fit for `count` draws.

    `near` says that the previous ones are nearly right, and `fitting` that these are for the fit's own draws.
    """
    parameters = model.parameters
    if not parameters.random:
        return None
    shape, size = (parameters.classes, model.data.people), len(parameters.random)
    prior = Proposal(np.zeros((*shape, size)), np.tile(np.eye(size), (*shape, 1, 1)), np.zeros(shape))
    proposals = Proposal(*(array.copy() for array in previous)) if previous else prior
    natural = parameters.natural(theta)
    kernel = model.kernel(natural[parameters.kernel_index])
    for c, factors in enumerate(model.term_values(parameters.fixed_values(natural))[0]):
        at, proposal = parameters.distribution(natural, c), proposals.of_class(c)
        run = functools.partial(
            Integrator.run, kernel=kernel, factors=factors, at=at, proposal=proposal, cross=True, moments=True
        )
        if not (near and previous):
            _locate(model, run, at, proposal)
        awkward = _widen(model, run, at, proposal, max(_fewest_draws(model), min(max(count // 2, 128), 4096)))
        if fitting:
            _cover_outliers(Integrator(model, model.spec.draws, count), run, proposal, awkward)
    return proposals
