"""The utility of an outside option under one expression for all: just the terms that single it out by its label."""

from collections.abc import Iterable

from ..spec.algebra import contains, substitute, subtrees
from ..spec.expression import Apply, Name, Node, parse, show
from ..spec.schema import Spec
from ..spec.terms import TermSum
from ..tables.cells import as_text
from ..tables.spelling import fold


def _comparisons(spec: Spec, nodes: Iterable[Node]) -> list[Apply]:
    """Those of the column of alternatives with the outside option's label or code, such as `alt == "none"`."""
    label = spec.data.outside or ""
    spellings = {fold(label), fold((spec.alternatives or {}).get(label, label))}
    found = []
    for part in (part for node in nodes for part in subtrees(node)):
        match part:
            case Apply("==" | "!=", (Name(name), str() | float() as value) | (str() | float() as value, Name(name))):
                if fold(name) == fold(spec.data.alternative or "") and fold(as_text(value)) in spellings:
                    found.append(part)
    return found


def decided_for(spec: Spec, terms: TermSum, label: str) -> TermSum:
    """One alternative's terms. The outside option has no row, so what is asked about its label is answered here."""
    is_outside = label == spec.data.outside
    comparisons = _comparisons(spec, terms.values())
    if is_outside:
        marks: list[Node] = [Apply("==", (label, label)), *(part for part in comparisons if part.operator == "==")]
        terms = {term: column for term, column in terms.items() if contains(column, marks)}
    truths: dict[Node, Node] = {part: float((part.operator == "==") == is_outside) for part in comparisons}
    return {term: substitute(column, truths) for term, column in terms.items()}


def with_outside_told_by(spec: Spec, column: str | None) -> Spec:
    """The spec, with its one utility asking another column which is the outside option. With None, none is."""

    def rewritten(text: str) -> str:
        node = parse(text)
        subject: Node = Name(column) if column else ""
        comparisons = _comparisons(spec, [node])
        return show(
            substitute(node, {one: Apply(one.operator, (subject, spec.data.outside or "")) for one in comparisons})
        )

    if not spec.data.outside or not isinstance(spec.utility, str):
        return spec
    variables = {name: rewritten(text) for name, text in spec.variables.items()}
    return spec.model_copy(update={"utility": rewritten(spec.utility), "variables": variables})
