"""Each person's part-worth of every level, centred on 0 within its attribute, with the importance that follows."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..attributes import margins
from ..attributes.contrasts import Factor, by_person, find_factors
from ..attributes.margins import Margin
from ..attributes.roles import Roles
from ..money.importance import ranges_of

_OPT_OUT = "none"  # the name of one that has no label


def _as_given(roles: Roles, terms: np.ndarray) -> Margin:
    """Return what some terms add to the utility of each cell."""
    data = roles.attributes.data
    return Margin(terms, data.x[:, terms], tuple(curve for curve in data.curves if curve.term in terms))


def _masked(margin: Margin, cells: np.ndarray) -> Margin:
    """Return a margin that is 0 outside the cells of a mask[cells]."""
    curves = tuple(curve._replace(weights=curve.weights * cells) for curve in margin.curves)
    return Margin(margin.terms, np.where(cells[:, None], margin.columns, 0.0), curves)


class PartWorths:
    """The margins, by person, whose posterior means make the file of part-worths."""

    def __init__(self, roles: Roles, groups: Sequence[str], notes: list[str]) -> None:
        self._roles = roles
        found = {factor.name: (factor, factor.contrasts(roles)) for factor in find_factors(roles, groups, notes)}
        found = {name: own for name, own in found.items() if any(contrast.columns.any() for contrast in own[1])}
        if not found:
            raise InputError("--part-worths: no column describes the alternatives. Leave it out for the coefficients.")
        self.factors = [factor for factor, _ in found.values()]
        self._constants = self._constants_by_label()
        self.margins = [contrast for _, contrasts in found.values() for contrast in contrasts]
        self.margins += self._constants.values()

    def _centring(self, factor: Factor) -> tuple[Margin, np.ndarray]:
        """Return what each product would gain if it had the factor's mean part-worth, and the terms that it enters."""
        roles = self._roles
        at_levels = [one for place, one in enumerate(factor.at_levels(roles.attributes)) if place in factor.shown]
        terms = np.unique(np.concatenate([margin.terms for margin in at_levels]))
        own = _as_given(roles, terms)
        gain = margins.combined([*at_levels, own], [*[1 / len(at_levels)] * len(at_levels), -1.0])
        has_it = np.any([margins.alternatives_with(roles, factor.parts, one) for one in at_levels], axis=0)
        return _masked(gain, has_it & roles.is_product), terms

    def _constants_by_label(self) -> dict[str, Margin]:
        """Return the part-worths of any opt-out, and of the products' own constants, against the mean product's.

        A product is taken at the centre of every attribute, so that sums of part-worths are utilities.
        """
        roles = self._roles
        bound = roles.attributes.bound
        data = bound.model.data
        gains, entered = zip(*map(self._centring, self.factors), strict=True)
        every_term = np.arange(data.x.shape[1])
        at_centre = margins.combined([_as_given(roles, every_term), *gains], [1.0] * (1 + len(gains)))
        others = data.x[roles.is_product][:, np.setdiff1d(every_term, np.concatenate(entered))]

        products = {"": roles.is_product}
        opt_outs = {} if roles.is_product.all() else {bound.model.spec.data.outside or _OPT_OUT: ~roles.is_product}
        if roles.is_labelled:
            offered = {data.alternatives[j]: data.alt == j for j in np.unique(data.alt).tolist()}
            opt_outs = {label: cells for label, cells in offered.items() if not roles.is_product[cells].any()}
            if np.ptp(others, axis=0).any():
                products = {label: cells for label, cells in offered.items() if label not in opt_outs}
        own = {label: by_person(bound, at_centre, cells) for label, cells in (products | opt_outs).items()}
        mean = margins.combined([own[label] for label in products], [1 / len(products)] * len(products))
        return {label: margins.difference(margin, mean) for label, margin in own.items() if label}

    def columns(self, means: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns of the file, from the margins' means[margins, people]."""
        *by_factor, constants = np.split(means, np.cumsum([len(factor.levels) - 1 for factor in self.factors]))
        columns: dict[str, np.ndarray] = {}
        for factor, contrasts in zip(self.factors, by_factor, strict=True):
            worths = np.insert(contrasts, 0, 0.0, axis=0)[factor.shown]
            names = [f"{factor.name}.{factor.levels[place]}" for place in factor.shown]
            columns |= dict(zip(names, worths - worths.mean(axis=0), strict=True))
        columns |= {f"constant.{label}": own for label, own in zip(self._constants, constants, strict=True)}
        ranges = np.vstack([ranges_of(contrasts, np.zeros(1, dtype=int)) for contrasts in by_factor])
        with np.errstate(invalid="ignore"):  # nothing may matter to someone
            shares = ranges / ranges.sum(axis=0)
        return columns | {f"importance.{one.name}": own for one, own in zip(self.factors, shares, strict=True)}
