"""From changes, new products and removals to a scenario, with every name checked against the model."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.expressions.categories import category_values
from ...data.expressions.evaluate import evaluate
from ...data.expressions.expansion import expand
from ...data.expressions.formulas import has_one_utility
from ...data.layout import Scenario
from ...errors import InputError, listing, suggestion
from ...model.responses import response_type
from ...spec.algebra import contains, substitute, subtrees
from ...spec.expression import ALT, Apply, Name, Node, names, parse, quote
from ...spec.schema import Spec
from ...spec.scope import Scope
from ...spec.uses import covariates, expressions
from ...tables.values.cells import as_text
from ...tables.values.matching import ABSENT, match_labels
from ...tables.values.spelling import fold
from ..attributes.levels import levels_of
from ..attributes.lookup import Attribute
from ..attributes.margins import at_levels, difference
from ..attributes.roles import Roles
from ..fitted import Fitted
from .scenario_texts import Change, Product, is_condition


def _names_in_model(spec: Spec) -> list[str]:
    used = [name for expression in expressions(spec) for name in names(parse(expression.text))]
    used += [covariate.name for covariate in covariates(spec)]
    return [name for name in dict.fromkeys(used) if name not in spec.unobserved]


def _texts_matched_with(spec: Spec, label: str, name: str) -> Iterator[str]:
    for expression in expressions(spec):
        for part in subtrees(parse(expression.text)):
            arguments = part.arguments if isinstance(part, Apply) else ()
            if any(isinstance(one, Name) and one.name.replace(ALT, label) == name for one in arguments):
                yield from (one for one in arguments if isinstance(one, str))


class ScenarioMaker:
    def __init__(self, fitted: Fitted, roles: Roles) -> None:
        """`roles` are those of the data as they are."""
        attributes = roles.attributes
        self._roles = roles
        self._attributes = attributes
        self._spec = attributes.spec
        self._labels = attributes.layout.labels
        self._notes = fitted.notes
        self._warnings = fitted.warnings
        # How the spec spells each column and variable, by the name without its case.
        spellings = (name.replace(ALT, label) for name in _names_in_model(self._spec) for label in (ALT, *self._labels))
        self._spellings = {fold(spelling): spelling for spelling in spellings}

    def _known_levels(self, label: str, name: str) -> Sequence[str]:
        """Return the levels that a category or a column of text may be set to. There are none for a number."""
        for own_name, (category, value) in category_values(self._spec, label).items():
            if name == own_name or value == Name(name):
                return [*(category.levels or ()), *(category.ignore or ())]
        table = self._attributes.table
        texts = list(_texts_matched_with(self._spec, label, name))
        if not texts or not table.has_one(name):
            return ()
        in_data = table.values(name).shown
        return list({fold(text): text for text in [*in_data, *texts]}.values())  # the spec's spelling wins

    def _value(self, label: str, name: str, text: str) -> str:
        """Return a new value as an expression. A level is quoted and spelled as in the model, or else refused."""
        levels = self._known_levels(label, name)
        node = parse(text)
        if not levels or isinstance(node, Apply):
            return text
        word = node.name if isinstance(node, Name) else as_text(node)
        place = match_labels([word], levels)[0]
        if place != ABSENT:
            return f"'{levels[place]}'" if '"' in levels[place] else f'"{levels[place]}"'
        if isinstance(node, Name) and self._attributes.table.has(word.replace(ALT, label)):
            return text
        raise InputError(
            f"the scenario sets `{name}` to `{word}`, which is not one of its levels. {suggestion(word, levels)}"
        )

    def _settings(self, change: Change, likes: dict[str, str]) -> dict[str, tuple[str, str]]:
        """Return the name's spelling and new value by alternative. `likes` maps each to the one that it copies."""
        spelling_for = {
            label: self._spellings.get(fold(change.name.replace(ALT, like))) for label, like in likes.items()
        }
        if not any(spelling_for.values()):
            raise InputError(
                f"the scenario changes `{change.name}`, but the model does not use `{change.name}`, so that would do "
                f"nothing. {suggestion(change.name, self._spellings.values())}"
            )
        definition = self._spec.definitions.get(self._spellings.get(fold(change.name), ""))
        if definition and self._attributes.table.has(change.name):
            self._notes.append(
                f"The scenario takes `{change.name}` as the variable `{change.name}: {definition}`, and not as the "
                "column of the data, which is what `elasticities` and `wtp` take."
            )
        return {
            label: (spelling, self._value(likes[label], spelling, change.value))
            for label, spelling in spelling_for.items()
            if spelling and change.alternative in (None, label)
        }

    def _reaches(self, label: str, name: str) -> bool:
        """Whether a name has an effect on one alternative's utility or availability, or with ALT, on tastes."""
        attributes = self._attributes
        scope = Scope(self._spec, label)
        node = scope.expand(quote(name))
        if label == ALT:
            return any(contains(scope.expand(quote(one.name)), [node]) for one in covariates(self._spec))
        available = self._spec.data.available
        condition = available.get(label) if isinstance(available, dict) else available
        if attributes.has_coefficients(node) or (condition and contains(scope.expand(condition), [node])):
            return True
        acts = attributes.acts(attributes.written_out(name))
        return bool(acts[attributes.data.alt == self._labels.index(label)].any())

    def _warn_if_idle(self, change: Change, settings: dict[str, tuple[str, str]], likes: dict[str, str]) -> None:
        """Warn if a change has no effect. A new product that copies no other may have any name of the model."""
        reached = (
            (label != ALT and likes[label] == ALT) or self._reaches(likes[label], spelling)
            for label, (spelling, _) in settings.items()
        )
        if not any(reached):
            whose = f"the utility of `{change.alternative}`" if change.alternative else "any utility"
            self._warnings.append(f"The change of `{change.name}` does nothing, since it has no effect on {whose}.")

    def _marks_products(self, attribute: Attribute) -> bool:
        """Whether it serves only to tell the products from an opt-out, so that a new one can take any product's."""
        if not self._attributes.is_label(attribute):
            return self._roles.marks_opt_out(attribute)
        levels = [[level] for level in levels_of(self._roles, attribute)]
        base, *others = at_levels(self._attributes, [attribute], levels)
        return not any(len(difference(margin, base).terms) for margin in others)

    def _check_described(self, product: Product) -> None:
        """Refuse a product that copies no other, unless it has a value for every attribute."""
        attributes = self._attributes
        if not has_one_utility(self._spec) or not self._spec.data.is_long:
            raise InputError(
                f"--add {product.label}: the alternatives have utilities or columns of their own, so say whose it "
                f'takes, as in "{product.label} like {self._labels[0]}: ...".'
            )
        inside = int(attributes.labels[0] == self._spec.data.outside)  # a utility that is not the outside option's
        spelled = [self._spellings.get(fold(value.name), value.name) for value in product.values]
        given: dict[Node, Node] = {node: 0.0 for name in spelled for node in attributes.written_out(name).nodes[inside]}
        left = [substitute(node, given) for node in attributes.utilities[inside].values()]
        left += [
            parse(self._value(ALT, name, value.value)) for name, value in zip(spelled, product.values, strict=True)
        ]
        used = [one for one in self._roles.of_alternatives if any(contains(node, one.nodes[inside]) for node in left)]
        needed = [one for one in used if not self._marks_products(one)]
        if needed:
            raise InputError(
                f"--add {product.label}: it has no value of its own for {listing(one.name for one in needed)}. Give "
                f'each one, or copy the rest from another product, as in "{product.label} like {self._labels[0]}: ...".'
            )

    def _check_products(self, products: Sequence[Product]) -> None:
        taken = {fold(label) for label in self._labels}
        for product in products:
            if not response_type(self._spec).takes_new_alternatives:
                raise InputError(f"--add: a {self._spec.kernel.type} model has no error term for a new alternative.")
            if fold(product.label) in taken:
                raise InputError(f"--add {product.label}: there is an alternative of that name. Give it another.")
            taken.add(fold(product.label))
            if product.like and product.like not in self._labels:
                advice = suggestion(product.like, self._labels)
                raise InputError(f"--add {product.label}: `{product.like}` is not an alternative. {advice}")
            if self._spec.kernel.nests:
                nests = [name for name, members in self._spec.kernel.nests.items() if product.like in members]
                self._notes.append(f"`{product.label}` is in {f'the nest {listing(nests)}' if nests else 'no nest'}.")

    def _withdrawn(self, condition: str) -> np.ndarray:
        """Return a mask[cells] of the products of which a condition of `--remove` is true, before any change."""
        layout = self._attributes.layout
        is_met = np.zeros(len(layout.row), dtype=bool)
        earlier = len(layout.table.warnings)
        for label, cells in zip(layout.labels, layout.cells_by_alternative(), strict=True):
            cells = cells[self._roles.is_product[cells]]
            if len(cells):
                node = expand(self._spec, layout.table, "--remove", condition, label)
                is_met[cells] = np.nan_to_num(evaluate(node, layout.table, layout.row[cells])) != 0
        doubts = layout.table.warnings[earlier:]
        if not is_met.any():
            raise InputError(" ".join([f"--remove {condition}: it is true of nothing that is on offer.", *doubts]))
        if is_met.all():
            raise InputError(f"--remove {condition}: it is true of everything on offer, and leaves nothing to choose.")
        self._warnings += doubts
        labels = listing(layout.labels[j] for j in np.unique(layout.alt[is_met]))
        self._notes.append(f"`{condition}` takes away {is_met.sum():,} of {len(is_met):,} offers, among {labels}.")
        return is_met

    def make(self, changes: Sequence[Change], products: Sequence[Product], removed: Sequence[str]) -> Scenario:
        """Return the scenario, over just the baseline's situations. A later change of a name replaces an earlier."""
        self._check_products(products)
        likes = {label: label for label in (ALT, *self._labels)} | {one.label: one.like or ALT for one in products}
        known = [label for label in likes if label != ALT]
        conditions = [text for text in removed if text not in known and is_condition(text)]
        removed = [text for text in removed if text not in conditions]
        for label in (*removed, *(change.alternative for change in changes if change.alternative)):
            if self._spec.data.rating:
                raise InputError(
                    f"the scenario names `{label}`, but a rating's levels share one utility. Leave it out."
                )
            if label not in known:
                raise InputError(
                    f"the scenario names `{label}`, which is not an alternative. {suggestion(label, known)}"
                )

        new_labels = [product.label for product in products]
        for_new = [change for change in changes if change.alternative in new_labels]
        own_values = [value for product in products for value in product.values]
        by_alternative: dict[str, dict[str, str]] = {}
        for change in [*(change for change in changes if change not in for_new), *own_values, *for_new]:
            settings = self._settings(change, likes)
            self._warn_if_idle(change, settings, likes)
            for label, (spelling, value) in settings.items():
                by_alternative.setdefault(label, {})[spelling] = value
        for product in products:
            if not product.like:
                values = [*product.values, *(change for change in for_new if change.alternative == product.label)]
                self._check_described(product._replace(values=values))
        added = {product.label: product.like for product in products}
        layout = self._attributes.layout
        product_rows = np.bincount(layout.row, self._roles.is_product, len(layout.table)) > 0
        withdrawn = layout.cell_keys[np.any(list(map(self._withdrawn, conditions)), axis=0)] if conditions else None
        return Scenario(by_alternative, removed, layout.rows_in_use(), added, product_rows, withdrawn)
