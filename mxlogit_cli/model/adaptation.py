"""Fitting each person's proposal to their posterior; equation (7) of docs/mathematics.md."""

import numpy as np

from ..kernels import threads
from ..kernels.mixed import Sums
from ..spec.schema import Draws
from .integration import ADAPTING, Integrator, Proposal
from .model import Model
from .parameters import Distribution

_PASSES = 30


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


def adapt(model: Model, theta: np.ndarray, previous: Proposal | None = None) -> Proposal | None:
    """Proposals for every class and person, from the previous ones or from the population's distribution."""
    parameters = model.parameters
    if not parameters.random:
        return None
    count = max(64, 1 << (16 * len(parameters.random) - 1).bit_length())  # enough to regress on every dimension
    integrator = Integrator(model, adaptive_options(model), count, ADAPTING)
    shape, size = (parameters.classes, model.data.people), len(parameters.random)
    previous = previous or Proposal(np.zeros((*shape, size)), np.tile(np.eye(size), (*shape, 1, 1)), np.zeros(shape))
    proposals = Proposal(*(array.copy() for array in previous))
    natural = parameters.natural(theta)
    kernel = model.kernel(natural[parameters.kernel_index])
    for c, factors in enumerate(model.term_values(parameters.fixed_values(natural))[0]):
        _adapt_class(integrator, kernel, factors, parameters.distribution(natural, c), proposals.of_class(c))
    return proposals


def _adapt_class(
    integrator: Integrator, kernel: object, factors: np.ndarray, at: Distribution, proposal: Proposal
) -> None:
    people, power = np.arange(len(proposal.centre)), np.ones(len(proposal.centre))
    moved = np.zeros(len(people))
    enough = max(integrator.count / 8, 2 * len(at.factor))
    for turn in range(_PASSES):
        sums = integrator.run(kernel, factors, at, proposal, cross=True, moments=True, people=people, power=power)
        # Where a few draws take all the weight, flatten the weights until there are enough to regress on.
        covered = sums.effective_draws[people] >= enough
        ready = people[covered]

        def improve(part: slice, sums: Sums = sums, ready: np.ndarray = ready) -> None:
            with np.errstate(all="ignore"):
                moved[ready[part]] = _improve(sums, at.factor, proposal, ready[part])

        threads.for_each(improve, threads.slices(len(ready), len(ready) // 2000 + 1) if len(ready) else [])
        settled = covered & (power[people] == 1) & (moved[people] < 0.25 + 0.02 * turn)
        power[people] = np.where(covered, np.minimum(power[people] * 4, 1), power[people] / 8)
        people = people[~settled]
        if not len(people):
            break
